"""Sets of any size with any features, in classes or with a numeric target."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from math import ceil
from typing import Annotated, Any, ClassVar, Literal

import numpy as np

from fsbench._utils.text import count
from fsbench.contract import Experience, Objective, TrainSize
from fsbench.contract.preparation import Preparation
from fsbench.data.labels import some
from fsbench.data.ragged import sizes_of, split_rows
from fsbench.data.types import Sets, fingerprint_of
from fsbench.errors import InputError
from fsbench.settings import GivesWay

from ._any_size import AnySizeTask
from ._objectives import Classification, Regression
from ._own_data import OwnSamples, required_path
from ._sample_task import Inputs, Split
from ._scaling import Scaling
from ._set_checks import checked_sets
from ._set_preparations import NewSets
from ._splitting import Experiences, ladder, quantile_strata

MOST_VALUES, PERIODS = 10, 5  # a column with more values than the first is cut into as many as the second
LEAST_IN_EXPERIENCE = 10  # training sets that the smallest experience can expect at a default train size
EPOCHS, LEAST_EPOCHS = 100, 10
ELEMENT_PASSES = 10_000_000  # elements times epochs that a run gets by default: about a minute on a CPU
MANY_SETS, LARGE_BATCH = 20_000, 256


class Scaled:
    """The `Inputs` of one run: sets that are scaled by the statistics of the sets `training`."""

    def __init__(self, raw: Inputs, y: np.ndarray, training: np.ndarray) -> None:
        self.raw, self.y, self.training = raw, y, training

    @cached_property
    def scaling(self) -> Scaling:
        sets = self.raw(self.training)
        return Scaling.fit(np.concatenate(sets), sizes_of(sets))

    @cached_property
    def target(self) -> Scaling:
        """Of a numeric target."""
        return Scaling.fit(self.y[self.training, None])

    def __call__(self, indices: np.ndarray) -> np.ndarray:
        sets = self.raw(indices)
        return split_rows(self.scaling(np.concatenate(sets)), sizes_of(sets))


class SetTask(AnySizeTask):
    """Sets of any size, in classes or with a numeric target. Subclass it and write `load`.

    Annotated class attributes become settings, which `--set` changes.

    Example:
        >>> class Bags(SetTask):
        ...     def load(self):
        ...         return fsbench.Sets(np.random.rand(120, 7), np.arange(41) * 3, np.arange(40) % 2)
        >>> Bags().spec.input_shape
        (3, 7)
    """

    kind = "sets"
    related_kinds = ("clouds",)
    unit = "sets"
    scenarios = ("single", "classes", "stream")
    defaults: ClassVar[Mapping[str, Any]] = {"epochs": EPOCHS, "schedule": "cosine"}
    search: ClassVar = {"lr": (1e-2, 3e-3, 1e-3, 3e-4), "reg": (1e-3, 1e-5, 0.0)}

    by: Annotated[str | None, GivesWay(), "the column that orders the scenario stream, such as a site"] = None

    @abstractmethod
    def load(self) -> Sets:  # type: ignore[override]
        """The data. It must be the same every time."""

    @cached_property
    def _dataset(self) -> Sets:  # type: ignore[override]
        return checked_sets(self.load())

    @property
    def _keeps_copies_together(self) -> bool:
        return True

    # What is learned

    @property
    def metric(self) -> str:  # type: ignore[override]
        return "accuracy" if self._dataset.classes else "rmse"

    @cached_property
    def learning_objective(self) -> Objective:
        return Classification(self._dataset.classes) if self._dataset.classes else Regression()

    @property
    def _strata(self) -> np.ndarray:
        y = self._dataset.y
        return y if self._dataset.classes else quantile_strata(y, min(10, 1 + len(y) // 10))

    def _targets(self, split: Split, indices: np.ndarray) -> np.ndarray:
        y = self._dataset.y[indices]
        if self._dataset.classes:
            return y
        assert isinstance(split.inputs, Scaled)
        target = split.inputs.target
        return np.stack(np.broadcast_arrays(y, target.mean, target.scale), axis=1, dtype=np.float32)

    def defaults_for_data(self, training: Mapping[str, Any]) -> Mapping[str, Any]:
        pool = self._parts[0]
        affordable = max(LEAST_EPOCHS, ELEMENT_PASSES // int(self._dataset.sizes[pool].sum()))
        changes = {}
        if affordable < EPOCHS:
            changes["epochs"] = min(training["epochs"], affordable)
        if len(pool) > MANY_SETS:
            changes["batch_size"] = max(training["batch_size"], LARGE_BATCH)
        return changes

    def preparation(self, trained_on: Sequence[Split], is_network: bool) -> Preparation:
        from fsbench.data.io.columns import positions

        scaled = trained_on[0].inputs
        assert isinstance(scaled, Scaled)
        data = self._dataset
        names = data.features or tuple(positions(data.rows.shape[1]))  # a user's `load` need not give any
        layout = replace(data, features=names, columns=data.columns or names).layout
        target = None if data.classes else scaled.target
        return NewSets(spec=self.spec, scaling=scaled.scaling, target=target, layout=layout)

    # Streams

    def _prepared(self, stream: list[Experience]) -> list[Experience]:
        """Scaled by the first experience's training sets: all that is known when the stream begins."""
        inputs = Scaled(self._inputs, self._dataset.y, stream[0].train.indices)  # type: ignore[attr-defined]
        return [Experience(*(replace(split, inputs=inputs) for split in each)) for each in stream]  # type: ignore[type-var]

    def _class_groups(self, experiences: int) -> list[np.ndarray]:
        if not self._dataset.classes:
            raise InputError(
                "The scenario classes needs classes, but the target is a number. Use --scenario stream, "
                "or --set target=classes if the numbers name classes."
            )
        return super()._class_groups(experiences)

    def stream(
        self, train_size: TrainSize, seed: int, experiences: Experiences | None = None
    ) -> list[Experience]:
        """An experience for each value, or period, of the column `by`. The train size is the total."""
        periods = self._periods(experiences)
        return self._in_turn(train_size, seed, periods, _each_alone(periods))

    @cached_property
    def _places_in_stream(self) -> np.ndarray:
        """(sets,): the rank of each set's value in the column `by`."""
        from fsbench.data.metadata import in_order, values_of

        if self.by is None:
            found = f", such as {some(list(self._dataset.metadata))}" if self._dataset.metadata else ""
            raise InputError(f"The scenario stream needs a column{found}. Name it with --set by=COLUMN.")
        values = values_of(self._dataset, self.by)
        ranks = {value: rank for rank, value in enumerate(in_order(values))}
        return np.array([ranks[value] for value in values], np.int64)

    def _periods(self, experiences: int | None) -> np.ndarray:
        """(sets,): the experience of each. Neighbouring values join into periods of about equal size."""
        sets_up_to = np.bincount(self._places_in_stream).cumsum()
        values = len(sets_up_to)
        if values < (experiences or 2):
            remedy = f"Use --set experiences={values}" if values > 1 else "Name another column"
            raise InputError(
                f"by={self.by} has only {count(values, 'value')}, too few for the stream. {remedy}."
            )
        experiences = experiences or (values if values <= MOST_VALUES else PERIODS)
        ends = [0]
        for still_to_come in range(experiences - 1, 0, -1):
            done = sets_up_to[ends[-1] - 1] if ends[-1] else 0
            fair_end = done + (sets_up_to[-1] - done) / (still_to_come + 1)
            nearest = 1 + int(np.abs(sets_up_to - fair_end).argmin())
            ends.append(min(max(nearest, ends[-1] + 1), values - still_to_come))
        return np.searchsorted(ends[1:], self._places_in_stream, side="right")

    def train_sizes(self, scenario: str, **settings: Any) -> Sequence[TrainSize]:
        if self.sizes or scenario != "stream":
            return super().train_sizes(scenario, **settings)
        periods = self._periods(settings.get("experiences"))
        pool = self._parts_for(periods, _each_alone(periods))[0]
        smallest = np.bincount(periods[pool], minlength=periods.max() + 1).min()
        return ladder(len(pool), ceil(LEAST_IN_EXPERIENCE * len(pool) / max(smallest, 1)))

    # What the user sees

    @cached_property
    def fingerprint(self) -> str:
        if self.by is None:
            return super().fingerprint
        return fingerprint_of(np.array(super().fingerprint.encode()), self._places_in_stream)

    @property
    def description(self) -> str:
        data = self._dataset
        target = f"in {len(data.classes)} classes" if data.classes else "with a numeric target"
        features = count(data.rows.shape[1], "feature")
        return f"{self._split_text} {target}, of {self._size_text} elements with {features}"

    def draw(self, figure: Any) -> None:
        from ._set_figure import draw_sets

        pool = self._parts[0]
        draw_sets(figure, Scaled(self._inputs, self._dataset.y, pool), pool, self._dataset)


def _each_alone(periods: np.ndarray) -> list[np.ndarray]:
    return list(np.unique(periods)[:, None])


class OwnSets(SetTask, OwnSamples):
    """Your own sets of any size: a table with an id and a label per set, a folder of tables, or arrays."""

    name = "sets"

    columns: Annotated[
        list[str] | None,
        GivesWay(),
        "the columns of the id, the label and any features; none: by their names",
    ] = None
    target: Annotated[
        Literal["classes", "number"] | None, GivesWay(), "classes or number; none: decided from the labels"
    ] = None

    def load(self) -> Sets:  # type: ignore[override]
        from fsbench.data.sets.reading import read_sets

        metadata = [name for name in dict.fromkeys([self.by, self._group_column]) if name]
        return read_sets(required_path(self), self.columns, self.target, metadata)

    def _periods(self, experiences: int | None) -> np.ndarray:
        if self.by is not None and self.by == self._group_column:
            raise InputError(
                f"group={self.by} keeps each value out of either training or test, but the stream "
                "needs it in both. Name smaller groups, or leave that setting out."
            )
        return super()._periods(experiences)
