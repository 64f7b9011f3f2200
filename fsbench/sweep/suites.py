"""Suites: TOML files of plain values that name grids of runs. See docs/suites.md."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import fsbench
from fsbench.contract import TrainSize
from fsbench.data.io.text import marked_encoding
from fsbench.errors import InputError, unknown
from fsbench.sources import is_reference

FORMAT = 1
NAMED_AXES = ("task", "scenario", "model", "strategy")
GRID_KEYS = (*NAMED_AXES, "train_size", "seeds", "epochs", "settings")
MAX_SEEDS = 100_000


@dataclass(frozen=True)
class Grid:
    """An empty `model` or `train_size` is left to the task."""

    task: tuple[str, ...] = ()
    scenario: tuple[str, ...] = ("single",)
    model: tuple[str, ...] = ()
    strategy: tuple[str, ...] = ("naive",)
    train_size: tuple[TrainSize, ...] = ()
    seeds: int = 3
    settings: Mapping[str, Any] = field(default_factory=dict)

    def updated(self, values: Mapping[str, Any]) -> "Grid":
        """With `values`, as a suite file or the flags give them, in place of its own."""
        changes: dict[str, Any] = {}
        for key, value in values.items():
            if key not in GRID_KEYS:
                raise unknown("key", key, GRID_KEYS)
            if key in NAMED_AXES:
                changes[key] = tuple(_name(key, item) for item in _items(key, value))
            elif key == "train_size":
                changes[key] = tuple(map(_train_size, _items(key, value)))
            elif key == "seeds":
                if isinstance(value, bool) or not hasattr(value, "__index__") or not 1 <= value <= MAX_SEEDS:
                    raise InputError(
                        f"seeds is {value!r}. Give a count from 1 to {MAX_SEEDS:,}: 5 means seeds 0 to 4."
                    )
                changes[key] = int(value)
        given = settings_in(values)
        # `lr` given later also replaces `fskan.lr`.
        kept = {key: value for key, value in self.settings.items() if key.rpartition(".")[2] not in given}
        return replace(self, **changes, settings={**kept, **given})


@dataclass(frozen=True)
class Suite:
    """`must_apply` holds the settings that are an error if no run takes them."""

    name: str
    description: str
    grids: tuple[Grid, ...]
    must_apply: frozenset[str]


def settings_in(values: Mapping[str, Any]) -> dict[str, Any]:
    """The settings, with `epochs` among them and `[settings.fskan]` tables turned into dotted names."""
    table = values.get("settings", {})
    if not isinstance(table, Mapping):
        raise InputError("settings must be a table of names and values.")
    flat = {"epochs": values["epochs"]} if "epochs" in values else {}
    for key, value in table.items():
        flat.update(
            {f"{key}.{k}": v for k, v in value.items()} if isinstance(value, Mapping) else {key: value}
        )
    return flat


def _items(key: str, value: Any) -> list[Any]:
    items = (
        value.split(",") if isinstance(value, str) else list(value) if hasattr(value, "__iter__") else [value]
    )
    if not items:
        raise InputError(f"{key} is an empty list. Give it a value, or leave it out.")
    return items


def _name(key: str, value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{key} must be a name or a list of names, not {value!r}.")
    return value.strip()


def _train_size(value: Any) -> TrainSize:
    text = str(value).strip().lower()
    if text == "all":
        return "all"
    if not text.isdecimal() or int(text) < 2:
        raise InputError(
            f"Train size '{value}' must be a whole number from 2 up, or all. Commas separate sizes."
        )
    return int(text)


def built_in_suites() -> dict[str, Path]:
    """Found by path, since importing the tasks would load torch."""
    folder = next(path for top in fsbench.__path__ if (path := Path(top, "tasks", "suites")).is_dir())
    return {file.stem: file for file in sorted(folder.glob("*.toml"))}


def read_suite(name: str | Path) -> Suite:
    path, known = Path(name).expanduser(), built_in_suites()
    if str(name) in known:
        path = known[str(name)]
    elif not path.is_file():
        if path.suffix.lower() == ".toml":
            raise InputError(f"There is no suite file {path}.")
        raise unknown("suite", str(name), known)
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
    if (version := top.pop("format", FORMAT)) != FORMAT:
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
