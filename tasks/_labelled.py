"""What clouds and signal sets share: classes, accuracy, and the scenarios `single` and `classes`."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from torch import Tensor, nn

from fsbench.contract import Experience, Spec, Task, TrainSize
from fsbench.data.types import Samples
from fsbench.errors import InputError

from ._splitting import TEST_SHARE, Experiences, generator, ladder, stratified, subset

VALIDATION_SHARE = 0.1
Inputs = Callable[[np.ndarray], np.ndarray]  # sample indices -> float32 inputs


@dataclass(frozen=True)
class Split:
    """Inputs are made on demand, so that planning a sweep costs nothing."""

    indices: np.ndarray
    inputs: Inputs

    def __len__(self) -> int:
        return len(self.indices)


class LabelledTask(Task):
    metric = "accuracy"
    scenarios: ClassVar[tuple[str, ...]] = ("single", "classes")
    unit: ClassVar[str] = "samples"
    sizes: ClassVar[tuple[int, ...]] = ()  # else a ladder that fits the data

    @abstractmethod
    def load(self) -> Samples: ...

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

    def _inputs(self, indices: np.ndarray) -> np.ndarray:
        return self._dataset.x[indices]

    @cached_property
    def _parts(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Indices of the training pool, the validation set and the test set."""
        labels, is_test = self._labels, self._dataset.is_test
        if is_test is None:
            is_test = stratified(labels, round(TEST_SHARE * len(labels)), generator("test", self.data_seed))
        rest = np.flatnonzero(~is_test)
        if len(rest) < 3 or not is_test.any():
            raise InputError(
                f"{len(rest)} training and {is_test.sum()} test {self.unit} are too few. Add data."
            )
        count = max(1, int(VALIDATION_SHARE * len(rest)))
        held = stratified(labels[rest], count, generator("validation", self.data_seed))
        return rest[~held], rest[held], np.flatnonzero(is_test)

    @property
    def spec(self) -> Spec:
        return Spec(self.kind, self._dataset.x.shape[1:], len(self._dataset.classes))

    @property
    def fingerprint(self) -> str:
        return self._dataset.fingerprint

    @property
    def notes(self) -> Sequence[str]:
        return self._dataset.notes

    @property
    def description(self) -> str:
        pool, validation, test = map(len, self._parts)
        return (
            f"{pool:,} training, "
            f"{validation:,} validation and {test:,} test {self.unit} in {self.spec.outputs} classes"
        )

    def train_sizes(self, scenario: str, **settings: Any) -> Sequence[TrainSize]:
        return self.sizes or ladder(len(self._parts[0]), max(10, 2 * self.spec.outputs))

    def _stream(self, train_size: TrainSize, seed: int, *stages: Inputs) -> list[Experience]:
        """The same samples in every stage, seen through its inputs."""
        pool, validation, test = self._parts
        train = subset(pool, train_size, seed, f"training {self.unit}")
        return [Experience(*(Split(part, inputs) for part in (train, validation, test))) for inputs in stages]

    def single(self, train_size: TrainSize, seed: int) -> list[Experience]:
        """One experience."""
        return self._stream(train_size, seed, self._inputs)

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

    def samples(
        self, splits: Sequence[Split], limit: int | None = None
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        return [
            (split.inputs(split.indices[:limit]), self._labels[split.indices[:limit]]) for split in splits
        ]

    def table(self, split: Split, limit: int | None = None) -> tuple[np.ndarray, np.ndarray]:
        ((x, y),) = self.samples([split], limit)
        return x.reshape(len(x), -1), y

    def loss(self, outputs: Tensor, targets: Tensor) -> Tensor:
        expected = (len(targets), self._classes)
        if not isinstance(outputs, Tensor) or outputs.shape != expected:
            got = (
                f"shape {tuple(outputs.shape)}"
                if isinstance(outputs, Tensor)
                else f"a {type(outputs).__name__}"
            )
            raise InputError(
                f"it returns {got}, but must return one logit per class and sample, shape {expected}. "
                "Pool over the set, and end in spec.outputs units."
            )
        return nn.functional.cross_entropy(outputs, targets)

    @cached_property
    def _classes(self) -> int:
        return self.spec.outputs

    def predictions(self, outputs: Tensor, targets: Tensor) -> tuple[Tensor, Tensor]:
        return outputs.argmax(1), targets

    def score(self, predicted: np.ndarray, truth: np.ndarray) -> float:
        return float(np.mean(predicted == truth))

    def _examples(self, most: int) -> np.ndarray:
        """A training sample from each of the first classes."""
        pool = self._parts[0]
        return pool[np.unique(self._labels[pool], return_index=True)[1][:most]]
