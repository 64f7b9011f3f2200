"""Sort runs into what may be pooled (a cell) and what may be compared (a study)."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from math import nan
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from fsbench._utils.grouping import differences, group_by, hashable, value_order, varying
from fsbench._utils.text import printable
from fsbench.records import Record
from fsbench.report.analysis.folds import fold_count, pool_seeds
from fsbench.report.analysis.measures import (
    FORGETTING,
    Measure,
    MetricMeasures,
    all_measures,
    headline_measures,
    is_stream,
    measure_values,
    measures_of,
)
from fsbench.report.analysis.statistics import BySeed, Estimate, estimate
from fsbench.report.analysis.strategies import JOINT, PLAIN
from fsbench.settings import settings_text

Size = int | str


class Method(NamedTuple):
    """What a study ranks. `variant` names the settings that tell it from others of its kind."""

    model: str
    strategy: str
    variant: str


@dataclass(eq=False)
class Cell:
    """The runs that differ by seed alone, or by seed and fold."""

    runs: list[Record]
    variant: dict[str, Any] = field(default_factory=dict)
    joint: "Cell | None" = None
    influences: dict[Measure, dict[int, np.ndarray]] = field(default_factory=dict)  # `held_out` fills it

    @property
    def record(self) -> Record:
        return self.runs[0]

    @property
    def size(self) -> Size:
        return self.record["train_size"]

    @cached_property
    def method(self) -> Method:
        return Method(self.record["model"], self.record["strategy"], settings_text(self.variant))

    @property
    def method_order(self) -> tuple[Any, ...]:
        """By value, since as text a width of 128 comes before one of 36."""
        return self.record["model"], self.record["strategy"], [*map(value_order, self.variant.values())]

    @cached_property
    def settings(self) -> dict[str, Any]:
        """Those that decide the result. The thread count changes the rounding only."""
        return {name: value for name, value in self.record["settings"].items() if name != "threads"}

    @cached_property
    def done(self) -> dict[int, Record]:
        """By seed. Under cross-validation, the pooled folds of each seed that has them all."""
        return {run["seed"]: run for run in pool_seeds(self.runs)}

    @property
    def failed(self) -> int:
        """Seeds with a failed run."""
        return len({run["seed"] for run in self.runs if run["status"] == "failed"})

    @property
    def lacking_folds(self) -> dict[int, list[int]]:
        """For each seed that has a record of some folds only, the others."""
        all_folds = set(range(1, fold_count(self.record) + 1))
        by_seed = group_by(self.runs, lambda run: run["seed"])
        lacking = {seed: all_folds - {run.get("fold", 1) for run in runs} for seed, runs in by_seed.items()}
        return {seed: sorted(folds) for seed, folds in lacking.items() if folds}

    @cached_property
    def values(self) -> dict[Measure, BySeed]:
        values: dict[Measure, BySeed] = defaultdict(dict)
        for seed, run in self.done.items():
            for measure, value in measure_values(
                run, self.joint.done.get(seed) if self.joint else None
            ).items():
                values[measure][seed] = value
        return dict(values)

    def values_of(self, run: Record) -> dict[Measure, float]:
        """Of one of its runs alone, which may be a single fold."""
        if "fold" not in run:
            return {measure: own[run["seed"]] for measure, own in self.values.items() if run["seed"] in own}
        joint = self.joint._done_folds.get((run["seed"], run["fold"])) if self.joint else None
        return measure_values(run, joint) if run["status"] == "done" else {}

    @cached_property
    def _done_folds(self) -> dict[tuple[int, int], Record]:
        return {(run["seed"], run["fold"]): run for run in self.runs if run["status"] == "done"}

    def estimate(self, measure: Measure) -> Estimate:
        return self._estimates.get(measure) or Estimate()

    @cached_property
    def _estimates(self) -> dict[Measure, Estimate]:
        return {measure: estimate(by_seed.values()) for measure, by_seed in self.values.items()}

    def cost(self, name: str) -> float:
        """The mean over the done runs."""
        known = [value for run in self.done.values() if (value := dict(run["cost"])[name]) is not None]
        return fmean(known) if known else nan  # type: ignore[arg-type]


@dataclass(eq=False)
class Study:
    """The cells that saw the same data in the same way, so that a seed pairs their runs."""

    cells: list[Cell]
    # What tells it from the other studies of its task and scenario.
    variant: dict[str, Any] = field(default_factory=dict)

    @property
    def record(self) -> Record:
        return self.cells[0].record

    @property
    def kind(self) -> tuple[str, str]:
        return self.record["task"], self.record["scenario"]

    @property
    def task_label(self) -> str:
        generated = " (generated data)" if self.record["data"]["generated"] else ""
        return printable(f"{self.record['task']}{generated}, {self.record['scenario']}")

    @property
    def title(self) -> str:
        return ", ".join(filter(None, [self.task_label, self.subtitle()]))

    def subtitle(self, *details: str) -> str:
        return printable(", ".join(filter(None, [settings_text(self.variant), *details])))

    @property
    def scores(self) -> MetricMeasures:
        return measures_of(self.record)

    @cached_property
    def measures(self) -> dict[str, Measure]:
        """All that its runs can have, by name."""
        return {measure.name: measure for measure in all_measures(self.record)}

    @cached_property
    def headline(self) -> list[Measure]:
        return headline_measures(self.record)

    @property
    def measure(self) -> Measure:
        """The one that decides the rank."""
        return self.headline[-1]

    @property
    def tested_measures(self) -> list[Measure]:
        return [self.measure, FORGETTING] if is_stream(self.record) else [self.measure]

    @cached_property
    def by_size(self) -> dict[Size, list[Cell]]:
        return group_by(self.cells, lambda cell: cell.size)

    @cached_property
    def by_method(self) -> dict[Method, list[Cell]]:
        return group_by(self.cells, lambda cell: cell.method)

    @cached_property
    def strategies(self) -> list[str]:
        return sorted({method.strategy for method in self.by_method})

    @cached_property
    def seeds(self) -> set[int]:
        return {run["seed"] for cell in self.cells for run in cell.runs}

    def missing(self, cell: Cell) -> int:
        """Seeds that other cells have a record of, and this one has not, or not of every fold."""
        return len(self.seeds) - len(cell.done) - cell.failed

    def name(self, method: Method) -> str:
        joiner = " " if self.strategies == [PLAIN] else " + "
        return joiner.join(filter(None, [printable(method.model), self.detail(method)]))

    def detail(self, method: Method) -> str:
        """What a method's name says beyond its model."""
        strategy = "" if self.strategies == [PLAIN] else method.strategy
        return printable(f"{strategy} {method.variant}".strip())


def find_studies(records: Iterable[Record]) -> list[Study]:
    """In an order that does not depend on the order of the records."""
    by_seed = sorted(records, key=lambda record: (record["seed"], record.get("fold", 1)))
    cells = [Cell(runs) for runs in group_by(by_seed, _cell_key).values()]
    studies = [Study(members) for members in group_by(cells, _study_key).values()]
    for study in studies:
        _name_variants(study.cells)
        study.cells.sort(key=lambda cell: (value_order(cell.size), cell.method_order))
        _link_joint(study.cells)
    for relatives in group_by(studies, lambda study: study.kind).values():
        _name_studies(relatives)
    return sorted(studies, key=lambda study: (study.kind, [*map(value_order, study.variant.values())]))


def task_settings(record: Record) -> dict[str, Any]:
    """With the metric that applied, whether it was the task's own or a setting."""
    settings = {name: record["settings"].get(name) for name in sorted(record["task_settings"])}
    return settings | {"metric": record["metric"]}


def _frozen(row: Mapping[str, Any]) -> frozenset[tuple[str, Hashable]]:
    return frozenset((name, hashable(value)) for name, value in row.items())


def _versions(record: Record, *parts: str) -> dict[str, str]:
    return {f"{part}_version": record["versions"].get(part, "") for part in parts}


def _cell_key(record: Record) -> Hashable:
    return record["cell_id"], record["metric"], record["higher_is_better"]


def _study_key(cell: Cell) -> Hashable:
    record = cell.record
    # A task's later settings default to none, so that records from before them stay in their study.
    settings = {name: value for name, value in task_settings(record).items() if value is not None}
    data = record["data"]["fingerprint"], record["versions"].get("task"), _frozen(settings)
    return record["task"], record["scenario"], record["higher_is_better"], data


def _short(hashes: Sequence[Mapping[str, str]]) -> list[dict[str, str]]:
    """The hashes that differ, cut to the 8 characters that a person can read if those tell them apart."""
    whole = differences(hashes)
    short = [{name: value[:8] for name, value in row.items()} for row in whole]
    return short if len(set(map(_frozen, short))) == len(set(map(_frozen, whole))) else whole


def _name_variants(cells: list[Cell]) -> None:
    # Models have their own tuned settings, so a setting makes variants only where one model has several
    # values of it. Epochs are a budget and not a tuning: unequal ones are named between models too.
    unequal_epochs = "epochs" in varying(cell.settings for cell in cells)
    for kin in group_by(cells, lambda cell: (cell.record["model"], cell.record["strategy"])).values():
        settings = differences([cell.settings for cell in kin])
        versions = _short([_versions(cell.record, "model", "strategy") for cell in kin])
        for cell, own_settings, own_versions in zip(kin, settings, versions, strict=True):
            cell.variant = own_settings | own_versions
            if unequal_epochs and "epochs" in cell.settings:
                cell.variant["epochs"] = cell.settings["epochs"]
        # Records of different releases can differ in a setting that only one of them knows.
        for alike in group_by(kin, lambda cell: (cell.size, settings_text(cell.variant))).values():
            for cell, ids in zip(
                alike, _short([{"cell_id": c.record["cell_id"]} for c in alike]), strict=True
            ):
                cell.variant |= ids


def _name_studies(studies: list[Study]) -> None:
    settings = [task_settings(study.record) for study in studies]
    shared = frozenset.intersection(*map(_frozen, settings))
    versions = _short([_versions(study.record, "task") for study in studies])
    for study, own_settings, version in zip(studies, settings, versions, strict=True):
        study.variant = {k: v for k, v in own_settings.items() if (k, hashable(v)) not in shared} | version
        if "fold" in study.record:
            study.variant["folds"] = fold_count(study.record)
    for alike in group_by(studies, lambda study: study.record["metric"]).values():
        directions = differences([{"higher_is_better": study.record["higher_is_better"]} for study in alike])
        for study, direction in zip(alike, directions, strict=True):
            study.variant |= direction
    # Settings such as `points` change the fingerprint, so it is named only where nothing else explains it.
    for alike in group_by(studies, lambda study: _frozen(study.variant)).values():
        data = _short([{"data": study.record["data"]["fingerprint"]} for study in alike])
        for study, fingerprint in zip(alike, data, strict=True):
            study.variant |= fingerprint


def _link_joint(cells: list[Cell]) -> None:
    """Give each cell the `joint` cell whose settings it shares; its own strategy may add more."""

    def key(cell: Cell, names: Iterable[str]) -> Hashable:
        model = cell.record["model"], cell.record["versions"].get("model")
        return model, cell.size, _frozen({name: cell.settings.get(name) for name in names})

    joint = {key(cell, cell.settings): cell for cell in cells if cell.record["strategy"] == JOINT}
    for names in {frozenset(cell.settings) for cell in joint.values()}:
        for cell in cells:
            if cell.record["strategy"] != JOINT:
                cell.joint = joint.get(key(cell, names), cell.joint)
