"""Suites: TOML files of plain values that name grids of runs. See docs/suites.md."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import fsbench
from fsbench.data.io.text import marked_encoding
from fsbench.errors import InputError, unknown
from fsbench.sources import is_reference
from fsbench.sweep.grids import NAMED_AXES, Grid

FORMAT = 1
ALL_TRACKS = "standard"


@dataclass(frozen=True)
class Suite:
    """`must_apply` holds the settings that are an error if no run takes them."""

    name: str
    description: str
    grids: tuple[Grid, ...]
    must_apply: frozenset[str]


def built_in_folder(name: str) -> Path:
    """Found by path, since importing the tasks would load torch."""
    return next(path for top in fsbench.__path__ if (path := Path(top, "tasks", name)).is_dir())


def built_in_suites() -> dict[str, Path]:
    return {file.stem: file for file in sorted(built_in_folder("suites").glob("*.toml"))}


def built_in_tracks() -> dict[str, dict[int, Path]]:
    """The file of each version of each track. They are run like suites, by `fsbench.standard`."""
    tracks: dict[str, dict[int, Path]] = {}
    for file in sorted(built_in_folder("tracks").glob("*.toml")):
        name, _, version = file.stem.rpartition("-")
        tracks.setdefault(name, {})[int(version)] = file
    return tracks


def is_track(name: str | Path | None) -> bool:
    return name == ALL_TRACKS or name in built_in_tracks()


def read_suite(name: str | Path) -> Suite:
    path, known = Path(name).expanduser(), built_in_suites()
    if str(name) in known:
        path = known[str(name)]
    elif not path.is_file():
        if path.suffix.lower() == ".toml":
            raise InputError(f"There is no suite file {path}.")
        raise unknown("suite", str(name), [*known, *built_in_tracks(), ALL_TRACKS])
    try:
        return _parse(path)
    except (InputError, OSError) as error:
        raise InputError(f"{path}: {error}") from None


def _parse(path: Path) -> Suite:
    content = path.read_bytes()
    try:
        top = tomllib.loads(content.decode(marked_encoding(content) or "utf-8"))
    except (tomllib.TOMLDecodeError, UnicodeError) as error:
        raise InputError(f"not valid TOML in UTF-8: {error}. Text needs straight quotes.") from None
    version = top.pop("format", FORMAT)
    if str(version).strip() not in (f"{FORMAT}", f"{FORMAT}.0"):
        raise InputError(
            f"suite format {version!r} is not one that this fsbench reads ({FORMAT}). Upgrade fsbench."
        )
    description, tables = str(top.pop("description", "")), top.pop("grid", [{}])
    if not isinstance(tables, list) or not tables or not all(isinstance(table, dict) for table in tables):
        raise InputError("start each grid with [[grid]], in double brackets.")
    shared = Grid().updated(top)
    grids = tuple(_beside(shared.updated(table), path.parent) for table in tables)
    return Suite(path.stem, description, grids, frozenset(key for grid in grids for key in grid.settings))


def _beside(grid: Grid, folder: Path) -> Grid:
    """A suite's own Python files are found relative to it."""

    def placed(name: str) -> str:
        return str(folder / name) if name.rpartition(":")[0].lower().endswith(".py") else name

    return grid.updated(
        {key: list(map(placed, names)) for key in NAMED_AXES if (names := getattr(grid, key))}
    )


def choose_suite(name: str | Path | None, flags: Mapping[str, Any]) -> Suite:
    """The suite with the flags applied. With neither a suite nor a task, that is `quick`."""
    flags = {key: value for key, value in flags.items() if value is not None}
    asked = Grid().updated(flags)
    if name is None and asked.task:
        names = (task.rpartition(":")[2] if is_reference(task) else task for task in asked.task)
        return Suite("+".join(names), "", (asked,), frozenset(asked.settings))
    suite = read_suite(name or "quick")
    grids = suite.grids
    # Asking for some of a suite's own tasks or scenarios selects their grids, with the sizes that fit them.
    for axis in ("task", "scenario"):
        wanted = getattr(asked, axis) if axis in flags else ()
        if wanted and set(wanted) <= {value for grid in grids for value in getattr(grid, axis)}:
            narrowed = ((grid, [value for value in getattr(grid, axis) if value in wanted]) for grid in grids)
            grids = tuple(grid.updated({axis: values}) for grid, values in narrowed if values)
        elif wanted:
            grids = tuple(grid.updated({axis: wanted}) for grid in grids)
    grids = tuple(
        grid.updated({k: v for k, v in flags.items() if k not in ("task", "scenario")}) for grid in grids
    )
    if not all(grid.task for grid in grids):
        raise InputError(f'{name}: a grid has no task. Add task = "..." to it, or pass --task.')
    own = (
        set()
        if flags.keys() & set(NAMED_AXES)
        else {k for k in suite.must_apply if any(k in g.settings for g in grids)}
    )
    return Suite(suite.name, suite.description, grids, frozenset({*own, *asked.settings}))
