"""Tracks: what each one fixes, who enters it with the package, and how they are tuned.

A track is a file NAME-VERSION.toml beside the built-in tasks. Its shipped results are NAME-VERSION.zip.
"""

import tomllib
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from fsbench.errors import InputError, unknown
from fsbench.report.analysis.strategies import PLAIN
from fsbench.runs import Values, digest
from fsbench.sweep import suites


@dataclass(frozen=True, eq=False)
class Part:
    """One task and scenario of a track. An entrant has one recipe for all of its train sizes."""

    task: str
    train_sizes: list[int]
    search_size: int
    fingerprint: str
    truth: str  # a hash of the test labels, so that an entry can be checked without the data
    settings: Values  # fixed, with those of the whole track
    scenario: str = "single"
    task_version: str = "1"

    @property
    def name(self) -> str:
        return self.task if self.scenario == "single" else f"{self.task} {self.scenario}"


class Step(NamedTuple):
    """A part at one train size. All steps count alike in the headline score."""

    part: Part
    train_size: int

    @property
    def name(self) -> str:
        return f"{self.part.name} n={self.train_size}"


@dataclass(frozen=True)
class BuiltIn:
    """An entrant whose results ship. `settings` hold before and after its search."""

    model: str
    strategy: str = PLAIN
    settings: Values = field(default_factory=dict)
    remark: str = ""


@dataclass(frozen=True, eq=False)
class Track:
    path: Path
    name: str
    version: int
    description: str
    metric: str
    seeds: int
    parts: list[Part]
    built_ins: list[BuiltIn]
    search_seeds: int
    search_grids: list[Values]
    data_set: str | None = None  # the copy to take, where its task can read several
    # On streams: the partners of a strategy or a model that enters alone.
    model: str | None = None
    strategy: str = PLAIN

    @property
    def steps(self) -> list[Step]:
        return [Step(part, size) for part in self.parts for size in part.train_sizes]

    @property
    def has_streams(self) -> bool:
        return self.model is not None

    @property
    def results_path(self) -> Path:
        return self.path.with_suffix(".zip")

    @property
    def is_draft(self) -> bool:
        """A track may change until results ship with it."""
        return not self.results_path.exists()

    @property
    def title(self) -> str:
        return f"{self.name}, {'draft of ' if self.is_draft else ''}version {self.version}"

    @property
    def rules(self) -> str:
        """A hash of all that an entry must keep to."""
        return digest([self.metric, self.seeds, [asdict(part) for part in self.parts]])

    def built_in(self, model: str, strategy: str) -> BuiltIn | None:
        return next((e for e in self.built_ins if (e.model, e.strategy) == (model, strategy)), None)

    def search_grid(self, settings: Mapping[str, Any]) -> Values | None:
        """The first grid whose settings an entrant has, around the values that `settings` give them."""
        for grid in self.search_grids:
            if grid.keys() <= settings.keys():
                return {name: _candidates(values, settings[name]) for name, values in grid.items()}
        return None


def _candidates(values: list[Any] | dict[str, list[float]], own: Any) -> list[Any]:
    if isinstance(values, dict):
        return [float(f"{factor * own:.3g}") for factor in values["times"]]
    return values


def find_track(name: str, version: int | None = None) -> Track:
    """Without a version, the latest."""
    known = suites.built_in_tracks()
    if name not in known:
        raise unknown("track", name, known)
    if version is not None and version not in known[name]:
        raise InputError(f"This fsbench has no version {version} of {name}. Upgrade fsbench.")
    version = version or max(known[name])
    return _read(known[name][version], name, version)


def tracks_called(name: str) -> list[Track]:
    """One track, or all of them."""
    names = suites.built_in_tracks() if name == suites.ALL_TRACKS else [name]
    return [find_track(each) for each in names]


@cache
def _read(path: Path, name: str, version: int) -> Track:
    top = tomllib.loads(path.read_text("utf-8"))
    fixed, search = top.pop("settings"), top.pop("search")
    parts = [Part(**{**part, "settings": fixed | part.get("settings", {})}) for part in top.pop("part")]
    built_ins = [
        BuiltIn(model, strategy, group.get("settings", {}), group.get("remark", ""))
        for group in top.pop("entrants")
        for model in group["models"]
        for strategy in group.get("strategies", [PLAIN])
    ]
    return Track(
        path,
        name,
        version,
        parts=parts,
        built_ins=built_ins,
        search_seeds=search["seeds"],
        search_grids=search["grids"],
        **top,
    )
