"""Which files of a folder or an archive, and which sheets of a workbook, hold the ratings."""

import posixpath
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import PurePosixPath

from fsbench.data.io.archives import Files, stem_of, suffix_of
from fsbench.data.io.sheets import open_sheets, table_names
from fsbench.data.io.text import quoted
from fsbench.data.labels import SPLIT_WORDS, some
from fsbench.data.ratings.opening import Settings, Table, open_table
from fsbench.errors import InputError

_SPLIT_WORDS = {**SPLIT_WORDS, "base": "train", "tr": "train", "te": "test"}  # of MovieLens and LIBMF
# Pieces of one table, as Spark, Dask, Hugging Face and the Netflix Prize name them.
_SHARD = re.compile(r"(?<![a-z])part[-_.]?[0-9]+[^/.]*|[0-9]+-of-[0-9]+[^/.]*|(mv|combined_data)_[0-9]+")


@dataclass(frozen=True)
class Part:
    """A table to read. `name` is its file or sheet if there are several, and `split` what that name says."""

    table: Table
    name: str = ""
    split: str | None = None


def is_named_ratings(name: str) -> bool:
    """Whether a file is named as the one with all ratings is in each of MovieLens's downloads."""
    stem = stem_of(name).lower()
    return stem in ("ratings", "rating") or (stem, suffix_of(name)) == ("u", ".data")


def choose_parts(files: Files, settings: Settings) -> tuple[list[Part], list[str]]:
    """The tables that make up the data, and notes on all that was chosen, joined or skipped."""
    if files.is_single:
        [(name, content)] = files.read(files.names)
        return _parts_of_file(content, files.where(name), settings)
    names = table_names(files)
    if not names:
        raise InputError(f"{files.path} holds {some(files.names, 5) or 'nothing'}, but no table of ratings.")
    groups = _groups(names)
    named = [group for group in groups if all(map(is_named_ratings, group))]
    groups = named or groups

    opened, errors = {}, {}
    for name, content in files.read(name for group in groups for name in group):
        try:
            opened[name] = _parts_of_file(content, files.where(name), settings)
        except InputError as error:
            errors[name] = error
    groups = [group for group in groups if opened.keys() & group.keys()]
    if not groups:
        raise _nothing_found(files, errors)
    has_header = {name for name, (parts, _) in opened.items() if not parts[0].table.layout.is_assumed}
    group = _only_group(groups, has_header, files)
    for name in group:
        if name in errors:
            raise InputError(f"{errors[name]} To go without this file, move it away.")
    return _joined(group, opened, files)


def _joined(
    group: dict[str, str | None], opened: dict[str, tuple[list[Part], list[str]]], files: Files
) -> tuple[list[Part], list[str]]:
    notes = [_reading_note(group, "file", [name for name in files.names if name not in group])]
    if len(group) == 1:
        parts, file_notes = opened[next(iter(group))]
        return parts, notes + file_notes
    parts = []
    for name, split in group.items():
        file_parts, file_notes = opened[name]
        parts += [Part(part.table, name, split or part.split) for part in file_parts]
        notes += [f"{quoted(name)}: {note}" for note in file_notes]
    return parts, notes


def _nothing_found(files: Files, errors: dict[str, InputError]) -> InputError:
    likeliest = min(errors, key=lambda name: ("rat" not in stem_of(name).lower(), "train" not in name, name))
    if len(errors) == 1:
        return errors[likeliest]
    return InputError(
        f"{files.path}: none of {some(sorted(errors), 5)} reads as ratings. {errors[likeliest]}"
    )


def _only_group(
    groups: list[dict[str, str | None]], has_header: set[str], files: Files
) -> dict[str, str | None]:
    """A train and test pair comes first, then a name with 'rating' in it, then a header. A tie is refused."""
    pairs = [group for group in groups if _is_pair(group)]
    if not pairs:
        groups = [group for group in groups if "rating" in stem_of(min(group)).lower()] or groups
        groups = [group for group in groups if has_header.issuperset(group)] or groups
    groups = pairs or groups
    if len(groups) == 1:
        return groups[0]
    unpack = "" if files.is_folder else "Unpack the archive first. "
    if pairs:
        raise InputError(
            f"{files.path} holds {len(pairs)} pairs of train and test files: "
            f"{some([' + '.join(pair) for pair in pairs], 5)}. Which pair is meant? "
            f"{unpack}Put it in a folder of its own, and give that folder."
        )
    raise InputError(
        f"{files.path}: {some([min(group) for group in groups], 5)} all hold ratings. Which is meant? "
        f"{unpack}Give the path of one file. "
        "To have files joined, name them train and test, or part-1, part-2 and so on."
    )


def _parts_of_file(content: bytes, where: str, settings: Settings) -> tuple[list[Part], list[str]]:
    """Of a workbook, the one sheet that holds ratings, or its sheets for training and test."""
    sheets, notes = open_sheets(content, where, settings.encoding)
    tables, errors = {}, []
    for sheet, rows in sheets.items():
        try:
            tables[sheet] = open_table(
                rows, where if len(sheets) == 1 else f"{where}, sheet {quoted(sheet)}", settings
            )
        except InputError as error:
            errors.append(error)
    if not tables:
        raise errors[0] if errors else InputError(f"{where}: the file is empty. Save the ratings again.")
    groups = _groups([sheet for sheet, table in tables.items() if table.layout.header] or tables)
    groups = [group for group in groups if _is_pair(group)] or groups
    if len(groups) > 1:
        names = [sheet for group in groups for sheet in group]
        raise InputError(f"{where}: the sheets {some(names)} all hold ratings. Keep or export one.")
    [group] = groups
    if len(sheets) > 1:
        notes.append(_reading_note(group, "sheet", [sheet for sheet in sheets if sheet not in group]))
    if len(group) == 1:
        return [Part(tables[next(iter(group))])], notes
    return [Part(tables[sheet], sheet, split) for sheet, split in group.items()], notes


def _groups(names: Iterable[str]) -> list[dict[str, str | None]]:
    """Names that differ only as train and test or as numbered pieces do, each with its split, train first."""
    names = list(names)
    top = posixpath.commonpath([PurePosixPath(name.lstrip("/")).parent for name in names])
    by_key: dict[tuple[str, ...], dict[str, str | None]] = defaultdict(dict)
    for name in names:
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name.removeprefix(top))  # trainData
        spaced = re.sub(r"\b(train|test)(?=set|data)", r"\1 ", spaced.lower())
        words = re.findall(r"[^\W\d_]+|\d+|#", _SHARD.sub(" # ", spaced))
        splits = [_SPLIT_WORDS[word] for word in words if word in _SPLIT_WORDS]
        key = tuple("*" if word in _SPLIT_WORDS else word for word in words)
        split = splits[-1] if splits else None
        if "#" not in key and split in by_key[key].values():
            key = (name,)  # another spelling of a name is no further piece
        by_key[key][name] = split
    order = [None, "train", "validation", "test"]
    return [
        dict(sorted(group.items(), key=lambda entry: (order.index(entry[1]), len(entry[0]), entry[0])))
        for group in by_key.values()
    ]


def _is_pair(group: dict[str, str | None]) -> bool:
    return len(set(group.values())) > 1


def _reading_note(group: dict[str, str | None], what: str, skipped: list[str]) -> str:
    if _is_pair(group):
        by_split = defaultdict(list)
        for name, split in group.items():
            by_split[split].append(name)
        note = "Read " + " and ".join(
            f"{some(names)} as the {split} part" for split, names in by_split.items()
        )
    elif len(group) > 1:
        note = f"Joined the {len(group):,} {what}s {some(list(group))}"
    else:
        note = f"Read the {what} {some(list(group))}"
    return f"{note}, and skipped {some(skipped, 8)}." if skipped else f"{note}."
