"""An entry: an output folder whose entry.json says which of its runs enter a track, with their code."""

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from filelock import FileLock
from pydantic import BaseModel, Field, StringConstraints, ValidationError

from fsbench._utils.files import write_atomically
from fsbench._utils.text import printable
from fsbench.errors import InputError
from fsbench.records import Record, read_records
from fsbench.standard.tracks import Track, find_track

FORMAT = 1
FILE_NAME = "entry.json"
Division = Literal["closed", "open"]
CodeRole = Literal["model", "strategy"]
CODE_ROLES: tuple[CodeRole, ...] = ("model", "strategy")
# It names a folder, and so must not be a path. A class of Avalanche that fsbench mends has a suffix.
_Version = Annotated[str, StringConstraints(pattern=r"^\w+(\.\d+)?$")]
_FileName = Annotated[str, StringConstraints(pattern=r"(?i)^[^/\\:]+\.py$")]
_Stored = TypeVar("_Stored", bound=BaseModel)


class Candidate(BaseModel):
    settings: dict[str, Any]
    validation_score: float | None  # None if one of its runs failed


class Search(BaseModel):
    """How one entrant's recipe for one part of a track was chosen."""

    model: str
    strategy: str
    versions: dict[CodeRole, str]
    part: str
    candidates: list[Candidate]
    recipe: dict[str, Any]


class EnteredCell(BaseModel):
    id: str
    settings: dict[str, Any]


class Entrant(BaseModel):
    """A model with a strategy on one track."""

    track: str
    track_version: Annotated[int, Field(ge=1)]
    division: Division
    model: str
    strategy: str
    versions: dict[CodeRole, _Version]
    code: dict[CodeRole, _FileName]  # the file to start from, for a model or strategy that is not built in
    cells: dict[str, EnteredCell]  # by the name of a step
    searches: list[Search]

    @property
    def key(self) -> tuple[str, int, str, str]:
        """An entry has one entrant for each."""
        return self.track, self.track_version, self.model, self.strategy

    def code_folder(self, folder: Path, role: CodeRole) -> Path:
        return folder / "code" / self.versions.get(role, "")


@dataclass(eq=False)
class Result:
    """An entrant with its runs. `folder` is its entry, or None if it ships with fsbench."""

    entrant: Entrant
    runs: dict[str, list[Record]]  # by the name of a step, in the order of their seeds
    folder: Path | None

    @classmethod
    def among(cls, records: list[Record], entrant: Entrant, folder: Path | None) -> "Result":
        seeds = range(find_track(entrant.track, entrant.track_version).seeds)
        runs = {}
        for name, cell in entrant.cells.items():
            own = [run for run in records if run["cell_id"] == cell.id and run["seed"] in seeds]
            runs[name] = sorted(own, key=lambda run: run["seed"])
        return cls(entrant, runs, folder)

    @cached_property
    def track(self) -> Track:
        return find_track(self.entrant.track, self.entrant.track_version)

    @property
    def name(self) -> str:
        strategy = f" + {self.entrant.strategy}" if self.track.has_streams else ""
        return printable(self.entrant.model + strategy)

    @property
    def done(self) -> list[Record]:
        return [run for runs in self.runs.values() for run in runs if run["status"] == "done"]


def read_entry(folder: Path) -> list[Result]:
    records = read_records(folder)
    if not (entrants := read_list(folder / FILE_NAME, Entrant)):
        raise InputError(
            f"{folder} is no entry: it has no {FILE_NAME} that names an entrant. Run a track to its end "
            f"with --out {folder}; the runs that are there and fit it are kept."
        )
    return [Result.among(records, entrant, folder) for entrant in entrants]


def add_entrants(folder: Path, entrants: list[Entrant], keep_division: bool) -> None:
    """Each replaces the one of its name. With the same code, it keeps the steps that it did not run now."""
    with FileLock(folder / ".work" / "entry.lock"):
        known = {entrant.key: entrant for entrant in read_list(folder / FILE_NAME, Entrant)}
        for entrant in entrants:
            earlier = known.get(entrant.key)
            if earlier and earlier.versions == entrant.versions:
                was_declared_open = earlier.division == "open" and not augments(earlier)
                entrant.cells = earlier.cells | entrant.cells
                entrant.searches = list({s.part: s for s in earlier.searches + entrant.searches}.values())
                if keep_division and was_declared_open:
                    entrant.division = "open"
            if augments(entrant):
                entrant.division = "open"
            entrant.searches = [search for search in entrant.searches if _follows(entrant, search)]
            known[entrant.key] = entrant
        write_atomically(folder / FILE_NAME, list_text(list(known.values())))


def _follows(entrant: Entrant, search: Search) -> bool:
    """False if flags have replaced a part of the recipe."""
    steps = find_track(entrant.track, entrant.track_version).steps
    cells = [entrant.cells.get(step.name) for step in steps if step.part.name == search.part]
    return all(search.recipe.items() <= cell.settings.items() for cell in cells if cell)


def augments(entrant: Entrant) -> bool:
    return any(cell.settings.get("augment") for cell in entrant.cells.values())


def list_text(items: list[_Stored]) -> str:
    """The JSON that `parse_list` reads."""
    return json.dumps({"format": FORMAT, "items": [item.model_dump() for item in items]}, indent=1) + "\n"


def read_list(path: Path, kind: type[_Stored]) -> list[_Stored]:
    """Empty if there is no such file."""
    return parse_list(path.read_bytes(), kind, path) if path.is_file() else []


def parse_list(content: bytes, kind: type[_Stored], path: Path) -> list[_Stored]:
    try:
        top = json.loads(content)
        if top["format"] != FORMAT:
            raise InputError(
                f"{path}: format {top['format']!r} is not one that this fsbench reads ({FORMAT}). "
                "Upgrade fsbench."
            )
        return [kind.model_validate(item) for item in top["items"]]
    except InputError:
        raise
    except ValidationError as error:
        first = error.errors()[0]
        cause = f"{'.'.join(map(str, first['loc']))}: {first['msg']}"
    except (ValueError, KeyError, TypeError):
        cause = "it is not the JSON that fsbench wrote"
    raise InputError(
        f"{path} is damaged ({printable(cause)}). Remove it, and repeat the command that made it."
    )
