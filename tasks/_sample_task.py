"""Splits and streams for data that is a list of samples, whatever their targets mean."""

import copy
import inspect
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import ClassVar, NamedTuple, Self

import numpy as np

from fsbench._utils.text import count
from fsbench.contract import Experience, Task, TrainSize
from fsbench.contract.preparation import Preparation
from fsbench.data.datasets.registry import is_own_data
from fsbench.data.labels import some
from fsbench.data.types import Samples, fingerprint_of
from fsbench.errors import InputError

from ._groups import copies, joined
from ._preparations import NewArrays
from ._splitting import TEST_SHARE, deal, generator, hold_out, subset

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


class Fold(NamedTuple):
    number: int  # from 1
    of_sample: np.ndarray  # (samples,): the number of the fold that tests each


class SampleTask(Task):
    scenarios: ClassVar[tuple[str, ...]] = ("single",)
    unit: ClassVar[str] = "samples"
    # A fold keeps these cached values. It works out all others anew, since they may depend on the split.
    _same_in_all_folds: ClassVar[tuple[str, ...]] = ("_dataset", "_named_groups", "_groups")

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

    # Samples that belong together

    @property
    def _is_own_data(self) -> bool:
        return self.name is None or is_own_data(self.name, self.generated)

    def _group_names(self) -> np.ndarray | None:
        """(samples,): the group that the user names for each."""
        names = self._dataset.metadata.get("group")
        if names is not None and np.shape(names) != self._dataset.y.shape:
            raise InputError(
                f"metadata['group'] needs one name for each of the {len(self._dataset.y):,} samples."
            )
        return names

    @property
    def _keeps_copies_together(self) -> bool:
        """Without folds or named groups, the splits of release 0.1.0 stay as they are."""
        return False

    @cached_property
    def _named_groups(self) -> np.ndarray | None:
        names = self._group_names()
        return None if names is None else joined([np.asarray(names)])

    @cached_property
    def _groups(self) -> np.ndarray | None:
        """(samples,): equal for copies, and for the samples of a named group. None if all stand alone."""
        if not self._is_own_data:
            return None
        named = [] if self._named_groups is None else [self._named_groups]
        return joined([*copies(self._dataset), *named])

    @property
    def _unbroken_groups(self) -> np.ndarray | None:
        """Those that a split must keep whole."""
        is_asked_for = self._fold or self._named_groups is not None or self._keeps_copies_together
        return self._groups if is_asked_for else None

    def sample_groups(self, split: Split) -> np.ndarray | None:
        return None if self._groups is None else self._groups[split.indices]

    # Splits

    @cached_property
    def _fold(self) -> Fold | None:
        return None

    @cached_property
    def _folds(self) -> dict[int, list[Self]]:
        """By their count."""
        return {}

    def cross_validated(self, folds: int) -> Sequence[Self]:
        if not self._is_own_data:
            return super().cross_validated(folds)
        if folds not in self._folds:
            available = len(self._strata) if self._groups is None else int(self._groups.max()) + 1
            if folds > available:
                what = self.unit if self._groups is None else f"groups of {self.unit} that belong together"
                remedy = f"Use --set folds={available} or fewer" if available > 2 else "Add data"
                raise InputError(f"{available:,} {what} cannot fill {folds:,} folds. {remedy}.")
            of_sample = 1 + deal(self._strata, self._groups, folds, generator("folds", self.data_seed))
            self._folds[folds] = [self._in(Fold(k, of_sample)) for k in range(1, folds + 1)]
        return self._folds[folds]

    def _in(self, fold: Fold) -> Self:
        shared = {name: value for name, value in vars(self).items() if name in self._same_in_all_folds}
        task = copy.copy(self)
        for name in vars(self):
            if isinstance(inspect.getattr_static(type(self), name, None), cached_property):
                del vars(task)[name]
        vars(task).update(shared, _fold=fold)
        return task

    @property
    def _draws_test_set(self) -> bool:
        """If not, the data or a fold gives it, and it must stay as it is."""
        return self._dataset.is_test is None and self._fold is None

    @cached_property
    def _parts(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Indices of the training pool, the validation set and the test set."""
        is_test = self._fold.of_sample == self._fold.number if self._fold else self._dataset.is_test
        if is_test is None:
            everything = np.arange(len(self._strata))
            is_test = self._held_out("test", everything, round(TEST_SHARE * len(everything)))
        rest = np.flatnonzero(~is_test)
        if len(rest) < 3 or not is_test.any():
            raise InputError(
                f"{len(rest)} training and {is_test.sum()} test {self.unit} are too few. Add data."
            )
        held = self._held_out("validation", rest, max(1, int(VALIDATION_SHARE * len(rest))))
        return rest[~held], rest[held], np.flatnonzero(is_test)

    def _held_out(self, purpose: str, among: np.ndarray, samples: int) -> np.ndarray:
        """A mask of about that many `samples`, of those `among`."""
        groups = None if self._unbroken_groups is None else self._unbroken_groups[among]
        if groups is not None and np.ptp(groups) == 0:
            raise InputError(
                f"The {self.unit} form too few groups: training, validation and test each need one of their "
                f"own. Name smaller groups, {'use more folds, ' if self._fold else ''}or add data."
            )
        return hold_out(self._strata[among], groups, samples, generator(purpose, self.data_seed))

    # What the user hears

    @property
    def fingerprint(self) -> str:
        if self._named_groups is None:
            return self._dataset.fingerprint
        return fingerprint_of(np.array(self._dataset.fingerprint.encode()), self._named_groups.astype("<i8"))

    @property
    def _split_text(self) -> str:
        if self._fold:
            return f"{self._fold.of_sample.max()} folds of {len(self._strata):,} {self.unit}"
        pool, validation, test = map(len, self._parts)
        return f"{pool:,} training, {validation:,} validation and {test:,} test {self.unit}"

    @property
    def notes(self) -> Sequence[str]:
        notes = list(self._dataset.notes)
        if self._fold and self._dataset.is_test is not None:
            notes.append("The folds take the place of the data's own split into train and test.")
        if self._named_groups is None and self._group_names() is not None:
            notes.append(f"No two {self.unit} have the same group. Check how the groups are named.")
        if (groups := self._unbroken_groups) is not None and not self.split_warnings:
            sizes = np.bincount(groups)
            kind = "copies" if self._named_groups is None else f"up to {sizes.max():,}"
            notes.append(
                f"{sizes[sizes > 1].sum():,} {self.unit} form {count(int(np.sum(sizes > 1)), 'group')} of "
                f"{kind}. Each group stays on one side of every split."
            )
        return notes

    @property
    def split_warnings(self) -> Sequence[str]:
        if (groups := self._groups) is None:
            return ()
        pool, validation, test = self._parts
        relative = "a copy" if self._named_groups is None else "a copy or a member of their group"
        remedy = "Use --set folds=5, or --set group=copies"
        if self.name is None:
            remedy = "Use --set folds=5"
        sides = {"test": (test, np.concatenate([pool, validation])), "validation": (validation, pool)}
        warnings = []
        for name, (held, others) in sides.items():
            if len(leaked := held[np.isin(groups[held], groups[others])]):
                pair = [leaked[0], others[groups[others] == groups[leaked[0]]][0]]
                names = [self._dataset.ids[i] if self._dataset.ids else f"sample {i}" for i in pair]
                is_given = name == "test" and not self._draws_test_set
                advice = "Move them in the data, or use --set folds=5" if is_given else remedy
                where = "outside the test set" if name == "test" else "in the training data"
                verb = "has" if len(leaked) == 1 else "have"
                warnings.append(
                    f"{len(leaked):,} of the {len(held):,} {name} {self.unit} {verb} "
                    f"{relative} {where}, which flatters the {name} scores: {some(names[:1])} and "
                    f"{some(names[1:])} belong together. {advice}, to keep them on one side."
                )
        return warnings

    # Streams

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
        parts = train, validation, test
        return self._prepared([Experience(*(Split(part, inputs) for part in parts)) for inputs in views])

    def _prepared(self, stream: list[Experience]) -> list[Experience]:
        """The stream with whatever preparation of the inputs follows from its training data."""
        return stream

    def single(self, train_size: TrainSize, seed: int) -> list[Experience]:
        """One experience."""
        return self._stream(train_size, seed, self._inputs)

    def all_labelled(self, seed: int, keep_validation: bool) -> Experience:
        everything = np.arange(len(self._strata))
        self._check_size(len(everything))
        held = self._held_out("validation", everything, max(1, int(VALIDATION_SHARE * len(everything))))
        train = subset(everything[~held] if keep_validation else everything, "all", seed, self.unit)
        parts = train, everything[held], everything[held]
        return self._prepared([Experience(*(Split(part, self._inputs) for part in parts))])[0]

    @property
    def labelled_text(self) -> str:
        return f"{len(self._dataset.y):,} {self.unit}"

    def preparation(self, trained_on: Sequence[Split], is_network: bool) -> Preparation:
        return NewArrays(shape=self.spec.input_shape)

    def samples(
        self, splits: Sequence[Split], limit: int | None = None
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        return [
            (split.inputs(split.indices[:limit]), self._dataset.y[split.indices[:limit]]) for split in splits
        ]

    def table(self, split: Split, limit: int | None = None) -> tuple[np.ndarray, np.ndarray]:
        ((x, y),) = self.samples([split], limit)
        return x.reshape(len(x), -1), y
