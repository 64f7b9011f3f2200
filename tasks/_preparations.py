"""How saved models read new signal sets, and other arrays of one shape."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import nn

from fsbench.contract.preparation import Answers, Preparation
from fsbench.data.unlabelled.arrays import as_stored, read_arrays
from fsbench.data.unlabelled.inputs import Inputs, Source
from fsbench.errors import InputError

BATCH_SIZE = 32


def class_answers(logits: torch.Tensor) -> Answers:
    """(samples, classes). Outputs that are not finite give probabilities that are not."""
    return Answers(logits.argmax(1).numpy(), logits.double().softmax(1).numpy())


class NewArrays(Preparation):
    """Samples of one shape, given as the task's `load` gives them. They are scaled, and padded all round."""

    name = "arrays"

    shape: tuple[int, ...]
    mean: float = 0.0
    deviation: float = 1.0
    margin: int = 0

    def read(self, sources: Sequence[Source]) -> Inputs:
        inputs = self._read_unchecked(sources)
        inputs.convert(self._fitted)
        return inputs

    def _read_unchecked(self, sources: Sequence[Source]) -> Inputs:
        return read_arrays(sources, as_stored)

    def _fitted(self, sample: np.ndarray) -> tuple[np.ndarray, list[str]]:
        """The sample in the model's shape, and notes."""
        if sample.shape != self.shape:
            raise InputError(f"it has the shape {sample.shape}, but the model takes {self.shape}.")
        return sample, []

    def _batch(self, samples: Sequence[Any]) -> np.ndarray:
        with np.errstate(over="ignore"):
            scaled = (np.array(samples, np.float32) - self.mean) / self.deviation
        return np.pad(scaled, [(0, 0), *[(self.margin, self.margin)] * len(self.shape)])

    def table(self, samples: Sequence[Any]) -> np.ndarray:
        return self._batch(samples).reshape(len(samples), -1)

    def ask(self, network: nn.Module, samples: Sequence[Any]) -> Answers:
        batches = torch.from_numpy(self._batch(samples)).split(BATCH_SIZE)
        return class_answers(torch.cat([network(batch) for batch in batches]))


def filled(sample: np.ndarray, count: int, what: str) -> tuple[np.ndarray, list[str]]:
    """The first `count` elements of a set. One that has at least half as many repeats them."""
    if len(sample) >= count:
        return sample[:count], []
    if 2 * len(sample) < count:
        raise InputError(
            f"it has {len(sample):,} {what}, but the model was trained on {count:,}, and needs at least half "
            "as many. Give more, or fit a model on fewer."
        )
    note = f"There are fewer than the model's {count:,} {what}, so some are repeated. That can cost accuracy."
    return sample[np.arange(count) % len(sample)], [note]


class NewSignalSets(NewArrays):
    """Cut to the copies and time steps that training kept."""

    name = "signal sets"

    def _read_unchecked(self, sources: Sequence[Source]) -> Inputs:
        from fsbench.data.signals import without_padding

        return read_arrays(sources, without_padding)

    def _fitted(self, sample: np.ndarray) -> tuple[np.ndarray, list[str]]:
        copies, steps = self.shape
        if sample.shape[1] < steps or (sample.shape == (steps, copies) and steps != copies):
            raise InputError(
                f"it is read as {len(sample):,} copies of {sample.shape[1]:,} time steps, but the model "
                f"takes {copies:,} of {steps:,}. Give it as (copies, time), with at least as many time steps."
            )
        kept, notes = filled(sample[:, :steps], copies, "copies")
        if len(sample) > copies or sample.shape[1] > steps:
            notes.append(
                f"Only the first {copies:,} copies and {steps:,} time steps are used, as in training."
            )
        return kept, notes
