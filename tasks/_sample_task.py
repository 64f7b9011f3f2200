"""Splits and streams for data that is a list of samples, whatever their targets mean."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import ClassVar

import numpy as np

from fsbench.contract import Experience, Task, TrainSize
from fsbench.data.types import Samples
from fsbench.errors import InputError

from ._splitting import TEST_SHARE, generator, stratified, subset

VALIDATION_SHARE = 0.1
MAX_VALUES = 2**32  # in the inputs of one run: 16 GB
Inputs = Callable[[np.ndarray], np.ndarray]  # sample indices -> float32 inputs


@dataclass(frozen=True)
class Split:
    """Inputs are made on demand, so that planning a sweep costs nothing."""

    indices: np.ndarray
    inputs: Inputs

    def __len__(self) -> int:
        return len(self.indices)


class SampleTask(Task):
    scenarios: ClassVar[tuple[str, ...]] = ("single",)
    unit: ClassVar[str] = "samples"

    @property
    @abstractmethod
    def _dataset(self) -> Samples:
        """The checked data."""

    @property
    def _strata(self) -> np.ndarray:
        """(samples,): groups that each split holds in their shares. By default all samples are one group."""
        return np.zeros(len(self._dataset.y), int)

    def _inputs(self, indices: np.ndarray) -> np.ndarray:
        return self._dataset.x[indices]

    @cached_property
    def _parts(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Indices of the training pool, the validation set and the test set."""
        strata, is_test = self._strata, self._dataset.is_test
        if is_test is None:
            is_test = stratified(strata, round(TEST_SHARE * len(strata)), generator("test", self.data_seed))
        rest = np.flatnonzero(~is_test)
        if len(rest) < 3 or not is_test.any():
            raise InputError(
                f"{len(rest)} training and {is_test.sum()} test {self.unit} are too few. Add data."
            )
        count = max(1, int(VALIDATION_SHARE * len(rest)))
        held = stratified(strata[rest], count, generator("validation", self.data_seed))
        return rest[~held], rest[held], np.flatnonzero(is_test)

    @property
    def fingerprint(self) -> str:
        return self._dataset.fingerprint

    @property
    def notes(self) -> Sequence[str]:
        return self._dataset.notes

    def _check_size(self, samples: int) -> None:
        if (values := samples * prod(self.spec.input_shape)) > MAX_VALUES:
            raise InputError(
                f"A run would hold {samples:,} {self.unit} of shape {self.spec.input_shape}, which is "
                f"{values:,} values, but the limit is {MAX_VALUES:,}. Lower the train size, the setting "
                "experiences, or the settings that decide that shape."
            )

    def _stream(self, train_size: TrainSize, seed: int, *views: Inputs) -> list[Experience]:
        """The same samples in every experience, each seen through its own inputs."""
        pool, validation, test = self._parts
        train = subset(pool, train_size, seed, f"training {self.unit}")
        self._check_size(len(views) * (len(train) + len(validation) + len(test)))
        return [Experience(*(Split(part, inputs) for part in (train, validation, test))) for inputs in views]

    def single(self, train_size: TrainSize, seed: int) -> list[Experience]:
        """One experience."""
        return self._stream(train_size, seed, self._inputs)

    def samples(
        self, splits: Sequence[Split], limit: int | None = None
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        return [
            (split.inputs(split.indices[:limit]), self._dataset.y[split.indices[:limit]]) for split in splits
        ]

    def table(self, split: Split, limit: int | None = None) -> tuple[np.ndarray, np.ndarray]:
        ((x, y),) = self.samples([split], limit)
        return x.reshape(len(x), -1), y
