"""Read what papers published, each from its folder. See fsbench/report/published/README.md."""

import csv
import json
import tomllib
from dataclasses import dataclass, field
from functools import cache
from math import nan
from pathlib import Path
from typing import Any, NamedTuple

from fsbench._utils.grouping import group_by
from fsbench.errors import InputError
from fsbench.report.analysis.strategies import PLAIN

FORMAT = 1
FOLDER = Path(__file__).parent


class Experiment(NamedTuple):
    """What was run, in fsbench's names."""

    task: str
    scenario: str
    model: str
    strategy: str


class PublishedValue(NamedTuple):
    place: str  # the paper's table or figure
    experiment: Experiment
    size: int
    measure: str
    mean: float
    std: float
    read: str
    settings: dict[str, Any]
    parameters: int | None  # of the model, if the paper gives them


@dataclass
class Protocol:
    """What a paper's rules say of one experiment."""

    settings: dict[str, tuple[Any, str]] = field(default_factory=dict)  # value; "stated" or "assumed"
    notes: list[str] = field(default_factory=list)
    generated: bool = False
    full_size: int | None = None
    size_tolerance: int = 0


@dataclass(eq=False)
class Source:
    name: str
    citation: str
    short_citation: str
    seeds: int
    minor_settings: list[str]
    rules: list[dict[str, Any]]
    values: dict[Experiment, list[PublishedValue]]

    @property
    def credit(self) -> str:
        return f"{self.name} ({self.citation})"

    def protocol(self, experiment: Experiment) -> Protocol:
        protocol = Protocol()
        for rule in self.rules:
            if not all(name in rule.get(key, [name]) for key, name in experiment._asdict().items()):
                continue
            for basis in ("assumed", "stated"):
                for name, value in rule.get(basis, {}).items():
                    protocol.settings[name] = None if value == "none" else value, basis  # TOML has no none
            if "note" in rule:
                protocol.notes.append(rule["note"])
            protocol.generated = rule.get("generated", protocol.generated)
            protocol.full_size = rule.get("full_size", protocol.full_size)
            protocol.size_tolerance = rule.get("size_tolerance", protocol.size_tolerance)
        return protocol


def published_sources() -> list[Source]:
    return [_read_source(path) for path in sorted(FOLDER.glob("*/source.toml"))]


@cache
def _read_source(path: Path) -> Source:
    try:
        facts = tomllib.loads(path.read_text("utf-8"))
        if facts["format"] != FORMAT:
            raise ValueError(f"its format is {facts['format']}, and this fsbench reads format {FORMAT}")
        rows = [
            row
            for name in facts["files"]
            for row in csv.DictReader((path.parent / name).read_text("utf-8").splitlines())
        ]
        return Source(
            name=facts["name"],
            citation=facts["citation"],
            short_citation=facts["short_citation"],
            seeds=facts["seeds"],
            minor_settings=facts.get("minor_settings", []),
            rules=facts.get("rule", []),
            values=group_by(_values(rows, facts), lambda value: value.experiment),
        )
    except (KeyError, OSError, TypeError, ValueError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(
            f"Cannot read the published source {path.parent}: {cause}. See {FOLDER / 'README.md'}."
        ) from error


def _values(rows: list[dict[str, str]], facts: dict[str, Any]) -> list[PublishedValue]:
    def our_name(kind: str, name: str) -> str:
        return facts.get("names", {}).get(kind, {}).get(name, name)

    def settings(row: dict[str, str]) -> dict[str, Any]:
        return {name: _setting(row[name]) for name in facts.get("settings", []) if row.get(name)}

    # A count that depends on a setting is left out. One without a data set holds for its whole task.
    counts = {
        (row["dataset"] or row["task"], row["model"]): int(row["mean"])
        for row in rows
        if row["metric"] == "parameters" and not settings(row)
    }
    return [
        PublishedValue(
            place=row["source"],
            experiment=Experiment(
                task=our_name("tasks", row["dataset"]),
                scenario=our_name("scenarios", row["task"]),
                model=our_name("models", row["model"]),
                strategy=our_name("strategies", row.get("strategy") or PLAIN),
            ),
            size=int(row["train_size"]),
            measure=our_name("metrics", row["metric"]),
            mean=float(row["mean"]),
            std=float(row["std"] or nan),
            read=row["read"],
            settings=settings(row),
            parameters=counts.get((row["dataset"], row["model"]), counts.get((row["task"], row["model"]))),
        )
        for row in rows
        if row["train_size"] and row["metric"] != "parameters"
    ]


def _setting(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        return text
