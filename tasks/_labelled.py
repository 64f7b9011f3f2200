"""Samples in classes, and the scenario `classes`."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from fsbench.contract import Experience, Objective, Spec, TrainSize
from fsbench.data.labels import some
from fsbench.data.types import Samples
from fsbench.errors import InputError

from ._objectives import Classification
from ._sample_task import SampleTask, Split
from ._splitting import Experiences, generator, ladder, subset, top_up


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
        return replace(
            loaded, x=self._prepare(x), y=y.astype(np.int64), classes=tuple(classes), is_test=is_test
        )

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
    def notes(self) -> Sequence[str]:
        data = self._dataset
        _, validation, test = self._parts
        drawn = {"validation": validation} | ({"test": test} if self._draws_test_set else {})
        gaps = []
        for name, part in drawn.items() if data.classes else ():
            if missing := [data.classes[label] for label in np.setdiff1d(data.y, data.y[part])]:
                gaps.append(f"no {name} sample of class {some(missing)}")
        if not gaps:
            return super().notes
        return (
            *super().notes,
            f"With so few {self.unit}, the split has {' and '.join(gaps)}. If that leaves an experience of "
            "the scenario classes without any, that scenario takes the missing ones from the training data.",
        )

    @property
    def split_warnings(self) -> Sequence[str]:
        warnings, classes = list(super().split_warnings), self._dataset.classes
        if classes and (groups := self._unbroken_groups) is not None:
            spread = np.bincount(np.unique([self._labels, groups], axis=1)[0])
            if confined := [classes[label] for label in np.flatnonzero(spread == 1)]:
                warnings.append(
                    f"The class {some(confined)} lies in a single group, so no run can both learn it and be "
                    "tested on it. Add samples from another group."
                )
        return warnings

    @property
    def description(self) -> str:
        return f"{self._split_text} in {self.spec.outputs} classes"

    def train_sizes(self, scenario: str, **settings: Any) -> Sequence[TrainSize]:
        if self.sizes:
            return self.sizes
        pool = self._parts[0]
        if scenario == "classes" and "experiences" in settings:
            pool = self._parts_for(self._labels, self._class_groups(settings["experiences"]))[0]
        return ladder(len(pool), max(10, 2 * self.spec.outputs))

    def _class_groups(self, experiences: int) -> list[np.ndarray]:
        """The labels of each experience."""
        count = self.spec.outputs
        if experiences > count:
            raise InputError(
                f"{count} classes cannot fill {experiences} experiences. Use --set experiences={count}."
            )
        return np.array_split(generator("classes", self.data_seed).permutation(count), experiences)

    def _parts_for(
        self, labels: np.ndarray, groups: list[np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """`_parts`, topped up if some group of labels lacks validation or test samples, and only then."""
        pool, validation, test = self._parts
        if all(np.isin(labels[part], group).any() for part in (validation, test) for group in groups):
            return pool, validation, test
        random = generator("top-up", self.data_seed)
        if self._draws_test_set:
            pool, test = top_up(pool, test, labels, np.unique(labels)[:, None], random, self._unbroken_groups)
        pool, validation = top_up(pool, validation, labels, groups, random, self._unbroken_groups)
        return pool, validation, test

    def classes(self, train_size: TrainSize, seed: int, experiences: Experiences = 5) -> list[Experience]:
        """New classes in each experience, with one shared head. The train size is the total."""
        return self._in_turn(train_size, seed, self._labels, self._class_groups(experiences))

    def _in_turn(
        self, train_size: TrainSize, seed: int, labels: np.ndarray, groups: list[np.ndarray]
    ) -> list[Experience]:
        """An experience for each group of `labels`, which are the samples' classes or any other numbering."""
        pool, validation, test = self._parts_for(labels, groups)
        parts = {
            "training": subset(pool, train_size, seed, f"training {self.unit}"),
            "validation": validation,
            "test": test,
        }
        self._check_size(sum(map(len, parts.values())))
        stream: list[Experience] = []
        for group in groups:
            splits = [Split(part[np.isin(labels[part], group)], self._inputs) for part in parts.values()]
            for name, split, least in zip(parts, splits, (2, 1, 1), strict=True):
                if len(split) < least:
                    fewer = "experiences or folds" if self._fold else "experiences"
                    raise InputError(
                        f"At train size {train_size}, seed {seed} leaves experience {len(stream) + 1} with "
                        f"{len(split)} {name} {self.unit}. Use more data, or fewer {fewer}."
                    )
            stream.append(Experience(*splits))
        return self._prepared(stream)

    def _examples(self, most: int) -> np.ndarray:
        """A training sample from each of the first classes."""
        pool = self._parts[0]
        return pool[np.unique(self._labels[pool], return_index=True)[1][:most]]
