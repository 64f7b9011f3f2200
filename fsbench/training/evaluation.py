"""A network's predictions on held-out data."""

from collections.abc import Sequence, Sized
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from fsbench.contract import Task
from fsbench.training.scoring import Predicted
from fsbench.training.steps import Diverged


class HeldOutSamples(NamedTuple):
    """One split as `Task.samples` gives it, with its `Task.predicted_rows` and `Task.sample_groups`."""

    inputs: Tensor
    targets: Tensor
    rows: np.ndarray | None
    groups: np.ndarray | None


def held_out_samples(task: Task, splits: Sequence[Sized]) -> list[HeldOutSamples]:
    return [
        HeldOutSamples(
            torch.from_numpy(x), torch.from_numpy(y), task.predicted_rows(split), task.sample_groups(split)
        )
        for split, (x, y) in zip(splits, task.samples(splits), strict=True)
    ]


@torch.no_grad()
def evaluate(task: Task, network: nn.Module, samples: HeldOutSamples, batch_size: int) -> Predicted:
    was_training, device = network.training, next(network.parameters()).device
    network.eval()
    pairs = []
    for x, y in zip(samples.inputs.split(batch_size), samples.targets.split(batch_size), strict=True):
        outputs = network(x.to(device))
        if not outputs.isfinite().all():
            raise Diverged("the model's outputs are not finite")
        pairs.append(task.predictions(outputs, y.to(device)))
    network.train(was_training)
    predicted, truth = (torch.cat(column).cpu().numpy() for column in zip(*pairs, strict=True))
    rows = np.arange(len(truth)) if samples.rows is None else samples.rows
    return Predicted(predicted, truth, rows, samples.groups)
