"""Where new inputs come from, what they are called, and what became of each."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from fsbench.data.io.archives import Files, is_archive, is_litter
from fsbench.data.labels import some
from fsbench.data.notes import merged
from fsbench.errors import InputError


class Source(NamedTuple):
    """`data` is a `Path` or an object in memory. `name` starts the names of its inputs, and may be empty."""

    name: str
    data: Any

    @property
    def where(self) -> str:
        """How messages name an object in memory."""
        return f"input {self.name}" if self.name else "the input"

    @property
    def is_path(self) -> bool:
        return isinstance(self.data, Path)


class InputFile(NamedTuple):
    """`member` is its name within `files`. It `was_named` if the user gave it, rather than its folder."""

    name: str
    files: Files
    member: str
    was_named: bool

    @property
    def where(self) -> str:
        return self.files.where(self.member)

    def content(self) -> bytes:
        [(_, content)] = self.files.read([self.member])
        return content


@dataclass
class Inputs:
    """`samples` has, for each of `names`, its sample or the `InputError` that says why there is none."""

    names: list[str] = field(default_factory=list)
    samples: list[Any] = field(default_factory=list)
    general_notes: list[str] = field(default_factory=list)
    notes_by_name: dict[str, list[str]] = field(default_factory=dict)
    skipped: list[str] = field(default_factory=list)

    def add(self, name: str, sample: Any, notes: Sequence[str] = ()) -> None:
        self.names.append(name)
        self.samples.append(sample)
        self.note(name, notes)

    def note(self, name: str, notes: Sequence[str]) -> None:
        if notes:
            self.notes_by_name.setdefault(name or "the input", []).extend(notes)

    def convert(self, change: Callable[[Any], tuple[Any, Sequence[str]]]) -> None:
        """Replace each sample by what `change` makes of it. That gives notes too, or raises InputError."""
        for index, (name, sample) in enumerate(zip(self.names, self.samples, strict=True)):
            if isinstance(sample, InputError):
                continue
            try:
                self.samples[index], notes = change(sample)
                self.note(name, notes)
            except InputError as error:
                self.samples[index] = InputError(f"{name}: {error}")

    @property
    def notes(self) -> list[str]:
        notes = [*self.general_notes, *merged(self.notes_by_name)]
        if self.skipped:
            notes.append(f"Skipped {len(self.skipped):,} file(s) that hold no input: {some(self.skipped)}.")
        return notes


def sources_of(given: Any) -> list[Source]:
    """From a path or an object, a list of them, or a mapping from names to them.

    A file goes by its name, and one in a folder by its path within that. Where such names could be
    mistaken for one another, all go by their paths as given.
    """
    if isinstance(given, Mapping):
        return [Source(str(name), _as_data(each)) for name, each in given.items()]
    if isinstance(given, str | os.PathLike):
        given = [given]
    elif not _is_collection(given):
        return [Source("", given)]
    items = [_as_data(each) for each in (sorted(given, key=str) if isinstance(given, set) else given)]
    short = [_short_name(each) for each in items if isinstance(each, Path)]
    is_clear = len(set(short)) == len(short) and (all(short) or len(items) == 1)
    path_name: Callable[[Path], str] = _short_name if is_clear else Path.as_posix
    return [
        Source(path_name(each) if isinstance(each, Path) else str(index), each)
        for index, each in enumerate(items)
    ]


def _is_collection(given: Any) -> bool:
    """An array or a data frame is one source, unless it is a column of paths or of sets."""
    if hasattr(given, "shape"):
        return len(given.shape) == 1 and getattr(given.dtype, "kind", "f") in "OU"
    return isinstance(given, Iterable)


def _as_data(given: Any) -> Any:
    return Path(given) if isinstance(given, str | os.PathLike) else given


def _short_name(path: Path) -> str:
    return "" if os.path.isdir(path.expanduser()) or is_archive(path.name) else path.name  # noqa: PTH112


def joined(source_name: str, inner: str) -> str:
    return f"{source_name}/{inner}" if source_name else inner


def files_of(source: Source, is_input: Callable[[str], bool], inputs: Inputs) -> Iterator[InputFile]:
    """The file at a path, or those in its folder or archive. The faulty and the others go to `inputs`."""
    path = source.data.expanduser()
    if os.path.isdir(path):  # noqa: PTH112 (unlike Path's, it takes a name too long for a missing file)
        places = [(joined(source.name, each.relative_to(path).as_posix()), each) for each in _walk(path)]
    else:
        places = [(source.name, path)]
    found = False
    for name, place in places:
        was_named = place == path
        if not (was_named or is_input(name)):
            inputs.skipped.append(name)
            continue
        try:
            files = Files(place)
            members = files.names
        except InputError as error:
            inputs.add(name or place.name, error)
            found = True
            continue
        for member in members:
            if files.is_single or is_input(member):
                own_name = name if files.is_single else joined(name, member)
                yield InputFile(own_name, files, member, was_named and files.is_single)
                found = True
            else:
                inputs.skipped.append(joined(name, member))
    if not found:
        cause = "it holds no file of a format that this model reads. Check the path."
        inputs.add(source.name or path.name, InputError(f"{path}: {cause}"))


def _walk(folder: Path, above: tuple[Path, ...] = ()) -> Iterator[Path]:
    """Unlike `Files`, which refuses a whole data set, it hands on a broken link or a closed folder."""
    if folder.resolve() in above:  # a link may lead in a circle
        return
    try:
        entries = sorted(entry for entry in folder.iterdir() if not is_litter(entry.name))
    except OSError:
        yield folder
        return
    for entry in entries:
        if entry.is_dir():
            yield from _walk(entry, (*above, folder.resolve()))
        else:
            yield entry
