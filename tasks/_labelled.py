"""What clouds and signal sets share: samples in classes, and the scenario `classes`."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from fsbench.contract import Experience, Objective, Spec, TrainSize
from fsbench.data.types import Samples
from fsbench.errors import InputError

from ._objectives import Classification
from ._sample_task import SampleTask, Split
from ._splitting import Experiences, generator, ladder, subset


class LabelledTask(SampleTask):
    metric = "accuracy"
    scenarios: ClassVar[tuple[str, ...]] = ("single", "classes")
    sizes: ClassVar[tuple[int, ...]] = ()  # else a ladder that fits the data

    @abstractmethod
    def load(self) -> Samples:
        """The data. It must be the same every time."""

    def _prepare(self, x: np.ndarray) -> np.ndarray:
        return x

    @cached_property
    def _dataset(self) -> Samples:
        loaded = self.load()
        if not isinstance(loaded, Samples):
            raise InputError(f"load() must return fsbench.Samples, not {type(loaded).__name__}.")
        x, y = np.asarray(loaded.x, np.float32), np.asarray(loaded.y).reshape(-1)
        is_test = None if loaded.is_test is None else np.asarray(loaded.is_test, bool)
        if x.ndim != 3 or len(x) != len(y) or (is_test is not None and is_test.shape != y.shape):
            raise InputError(
                f"Samples need x with three axes and one label each; got {x.shape} and {y.shape}."
            )
        if not np.isfinite(x).all():
            raise InputError(f"Sample {np.argwhere(~np.isfinite(x))[0, 0]} holds NaN or infinity. Remove it.")
        classes = loaded.classes
        if not classes:
            names, y = np.unique(y, return_inverse=True)
            classes = tuple(map(str, names))
        if len(classes) < 2 or y.dtype.kind not in "iu" or y.min() < 0 or y.max() >= len(classes):
            raise InputError("Samples need two classes or more, and labels that count them from 0.")
        return Samples(self._prepare(x), y.astype(np.int64), tuple(classes), is_test, loaded.notes)

    @property
    def _labels(self) -> np.ndarray:
        return self._dataset.y

    @property
    def _strata(self) -> np.ndarray:
        return self._labels

    @cached_property
    def learning_objective(self) -> Objective:
        return Classification(self._dataset.classes)

    @property
    def spec(self) -> Spec:
        return Spec(self.kind, self._dataset.x.shape[1:], len(self._dataset.classes))

    @property
    def description(self) -> str:
        pool, validation, test = map(len, self._parts)
        return (
            f"{pool:,} training, "
            f"{validation:,} validation and {test:,} test {self.unit} in {self.spec.outputs} classes"
        )

    def train_sizes(self, scenario: str, **settings: Any) -> Sequence[TrainSize]:
        return self.sizes or ladder(len(self._parts[0]), max(10, 2 * self.spec.outputs))

    def classes(self, train_size: TrainSize, seed: int, experiences: Experiences = 5) -> list[Experience]:
        """New classes in each experience, with one shared head. The train size is the total."""
        count = self.spec.outputs
        if experiences > count:
            raise InputError(
                f"{count} classes cannot fill {experiences} experiences. Use --set experiences={count}."
            )
        pool, validation, test = self._parts
        parts = {
            "training": subset(pool, train_size, seed, f"training {self.unit}"),
            "validation": validation,
            "test": test,
        }
        self._check_size(sum(map(len, parts.values())))
        stream: list[Experience] = []
        for group in np.array_split(generator("classes", self.data_seed).permutation(count), experiences):
            splits = [
                Split(part[np.isin(self._labels[part], group)], self._inputs) for part in parts.values()
            ]
            for name, split, least in zip(parts, splits, (2, 1, 1), strict=True):
                if len(split) < least:
                    raise InputError(
                        f"At train size {train_size}, seed {seed} leaves experience {len(stream) + 1} with "
                        f"{len(split)} {name} {self.unit}. Use more data, or fewer experiences."
                    )
            stream.append(Experience(*splits))
        return stream

    def _examples(self, most: int) -> np.ndarray:
        """A training sample from each of the first classes."""
        pool = self._parts[0]
        return pool[np.unique(self._labels[pool], return_index=True)[1][:most]]
