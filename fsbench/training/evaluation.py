"""A network's predictions on held-out data."""

import math
from collections.abc import Sequence, Sized
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from fsbench.contract import Task
from fsbench.training.scoring import Predicted
from fsbench.training.steps import Diverged, eval_mode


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
def network_outputs(network: nn.Module, inputs: Tensor, batch_size: int) -> Tensor:
    """On the CPU, and without any strategy."""
    device = next(network.parameters()).device
    with eval_mode(network):
        return torch.cat([network(x.to(device)).cpu() for x in inputs.split(batch_size)])


def predictions_from(task: Task, outputs: Tensor, samples: HeldOutSamples) -> Predicted:
    # Minus infinity is how a classifier rules out the classes that it has not seen.
    if not (outputs < math.inf).all():
        raise Diverged("the model's outputs are not finite")
    predicted, truth = (column.numpy() for column in task.predictions(outputs, samples.targets))
    rows = np.arange(len(truth)) if samples.rows is None else samples.rows
    return Predicted(predicted, truth, rows, samples.groups)
