"""Pair cells with the numbers that the FS-KAN paper published for them."""

import csv
import tomllib
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from math import log, nan
from typing import Any, NamedTuple

import pandas as pd

from fsbench._utils.grouping import group_by
from fsbench._utils.text import clauses, count, listing, printable
from fsbench.report.analysis.scores import METRICS
from fsbench.report.analysis.statistics import Estimate
from fsbench.report.analysis.studies import Cell, Study
from fsbench.report.tables.frames import KEYS, cell_keys
from fsbench.settings import show

CREDIT = "the FS-KAN paper (Elbaz et al., ICLR 2026, arXiv 2509.24472)"
_FOLDER = files("fsbench.report") / "published"
_TASKS = {"synthetic": "signals", "yahoo": "yahoo-music"}  # our names of the paper's data sets
_SEEDS = 5
_ALL_CLOUDS = 8859  # the paper's train size for the whole of ModelNet40
_AXIS_ERROR = 2  # of the rating counts, which were read from a plot


class Published(NamedTuple):
    source: str
    task: str
    scenario: str
    model: str
    size: int
    metric: str
    mean: float
    std: float
    read: str
    settings: dict[str, int]


class Twin(NamedTuple):
    study: Study
    cell: Cell
    published: Published
    measured: Estimate
    departures: list[str]

    @property
    def difference(self) -> float:
        return self.measured.mean - self.published.mean


def find_twins(studies: list[Study]) -> list[Twin]:
    twins = []
    for study in studies:
        for cell in study.cells:
            for row in _nearest(cell):
                if row.metric in cell.values:
                    twins.append(Twin(study, cell, row, cell.estimate(row.metric), _departures(cell, row)))
    return twins


def published_table(twins: list[Twin]) -> pd.DataFrame:
    columns = [*KEYS, "study", "variant", "metric", "seeds", "measured", "ci_low", "ci_high"]
    columns += ["published", "published_std", "difference", "source", "read", "departures"]
    rows = []
    for twin in twins:
        ours, theirs = twin.measured, twin.published
        numbers = ours.seeds, ours.mean, ours.low, ours.high, theirs.mean, theirs.std, twin.difference
        origin = f"{theirs.source}, Elbaz et al. 2026", theirs.read, "; ".join(twin.departures)
        rows.append([*cell_keys(twin.study, twin.cell).values(), theirs.metric, *numbers, *origin])
    return pd.DataFrame(rows, columns=columns)


def departures_sentence(twins: list[Twin]) -> str:
    """Names each once, with the models that it holds for unless that is all of them."""
    pairs = dict.fromkeys((text, twin.published.model) for twin in twins for text in twin.departures)
    everyone = len({twin.published.model for twin in twins})
    texts = [
        text if len(own) == everyone else f"{text} for {listing(model for _, model in own)}"
        for text, own in group_by(pairs, lambda pair: pair[0]).items()
    ]
    return f"Departures from the paper's protocol: {clauses(texts, 12) or 'none known'}."


def _nearest(cell: Cell) -> list[Published]:
    """The paper's rows for this cell's model and size whose settings are nearest to its own."""
    record = cell.record
    # `signals` is the one task whose data the paper generates too, and by the same recipe.
    if record["strategy"] != "naive" or (record["data"]["generated"] and record["task"] != "signals"):
        return []
    size = _ALL_CLOUDS if (record["task"], cell.size) == ("modelnet40", "all") else cell.size
    slack = _AXIS_ERROR if record["metric"] == "rmse" else 0
    rows = _published().get((record["task"], record["scenario"], record["model"]), [])
    rows = [row for row in rows if isinstance(size, int) and abs(row.size - size) <= slack]
    rows = [row for row in rows if row.settings.keys() - {"points"} <= cell.settings.keys()]
    distances = [_distance(cell, row) for row in rows]
    least = min(distances, default=None)
    return [row for row, distance in zip(rows, distances, strict=True) if distance == least]


def _distance(cell: Cell, row: Published) -> tuple[int, float]:
    """The model's shape counts before the number of points, which hardly moves the paper's scores."""
    points, theirs = cell.settings.get("points"), row.settings.get("points")
    return len(_other_settings(cell, row).keys() - {"points"}), abs(
        log(points / theirs)
    ) if points and theirs else 0


def _other_settings(cell: Cell, row: Published) -> dict[str, tuple[Any, str]]:
    """The paper's value of each setting in which the cell differs, and how sure we are of it."""
    protocol, _ = _protocol(row.task, row.scenario, row.model)
    paper = protocol | {name: (value, "stated") for name, value in row.settings.items()}
    return {name: known for name, known in paper.items() if cell.settings.get(name, known[0]) != known[0]}


def _departures(cell: Cell, row: Published) -> list[str]:
    found = [
        f"{name}={show(cell.settings[name])} "
        f"(paper: {'presumably ' if basis == 'assumed' else ''}{show(value)})"
        for name, (value, basis) in _other_settings(cell, row).items()
    ]
    if len(cell.done) < _SEEDS:
        found.append(f"{count(len(cell.done), 'seed')} (paper: {_SEEDS})")
    ours = cell.cost("parameters")
    theirs = _parameter_counts().get(("ratings" if row.metric == "rmse" else row.task, row.model))
    if theirs and "width" not in row.settings and abs(ours - theirs) > 0:
        found.append(f"{ours:,.0f} parameters (paper: {theirs:,})")
    _, notes = _protocol(row.task, row.scenario, row.model)
    caveats = (sentence.rstrip(".") for sentence in cell.record["data"]["caveats"])
    return [printable(text) for text in [*found, *notes, *caveats]]


@cache
def _protocol(task: str, scenario: str, model: str) -> tuple[dict[str, tuple[Any, str]], list[str]]:
    run = {"task": task, "scenario": scenario, "model": model}
    rules = tomllib.loads((_FOLDER / "protocol.toml").read_text("utf-8"))["rule"]
    rules = [rule for rule in rules if all(name in rule.get(key, [name]) for key, name in run.items())]
    settings = {
        name: (None if value == "none" else value, basis)  # TOML has no none
        for rule in rules
        for basis in ("assumed", "stated")
        for name, value in rule.get(basis, {}).items()
    }
    return settings, [rule["note"] for rule in rules if "note" in rule]


def _rows(*names: str) -> Iterator[dict[str, str]]:
    for name in names:
        for row in csv.DictReader((_FOLDER / f"{name}.csv").read_text("utf-8").splitlines()):
            yield row | {"dataset": _TASKS.get(row["dataset"], row["dataset"])}


@cache
def _published() -> dict[tuple[str, str, str], list[Published]]:
    rows = [
        Published(
            source=row["source"],
            task=row["dataset"],
            scenario="shift" if row["task"] == "continual" else "single",
            model=row["model"],
            size=int(row["train_size"]),
            metric=row["metric"],
            mean=float(row["mean"]),
            std=float(row["std"] or nan),
            read=row["read"],
            settings={name: int(row[name]) for name in ("points", "depth", "width", "grid") if row.get(name)},
        )
        for row in _rows("points", "modelnet40_full", "ablation", "continual", "signals", "ratings")
        if row["metric"] in METRICS
    ]
    return group_by(rows, lambda row: (row.task, row.scenario, row.model))


@cache
def _parameter_counts() -> dict[tuple[str, str], int]:
    """Without the plain KAN, whose count depends on the number of points."""
    rows = (row for row in _rows("parameters") if not row["points"])
    return {(row["dataset"] or row["task"], row["model"]): int(row["mean"]) for row in rows}
