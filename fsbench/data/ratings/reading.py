"""The user's own ratings: choose the tables, gather their cells, and make one entry of each pair."""

from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np

from fsbench.data.cache import cached
from fsbench.data.io.archives import Files
from fsbench.data.io.text import quoted
from fsbench.data.labels import held_out, split_of
from fsbench.data.ratings.cells import Cells, Column, TimeColumn
from fsbench.data.ratings.choosing import Part, choose_parts
from fsbench.data.ratings.columns import REMEDY, ROLES
from fsbench.data.ratings.ids import number_ids
from fsbench.data.ratings.marks import as_mark, suspected_marks_note
from fsbench.data.ratings.opening import Settings
from fsbench.data.ratings.screening import Screen
from fsbench.data.types import Ratings
from fsbench.errors import InputError, unknown

Duplicates = Literal["error", "last", "mean"]

_MAX_LEVELS = 1000  # more whole numbers than this are ids or times, and no scale


def read_ratings(
    path: Path | str,
    columns: list[str] | None = None,
    encoding: str | None = None,
    duplicates: Duplicates = "error",
    unrated: float | str | list[float | str] | None = None,
) -> Ratings:
    """Entries sorted by user, then item. Ids are text, numbered by length and then alphabet.

    columns: those of user, item, rating and perhaps time, by name or counted from 1.
    duplicates: what to do when a user rated an item twice. "last" goes by time, then by line.
    unrated: what stands for "not rated". Such rows are read as if they were not there.
    """
    if duplicates not in ("error", "last", "mean"):
        raise unknown("value of duplicates", str(duplicates), ("error", "last", "mean"))
    if columns is not None and not isinstance(columns, list | tuple):
        raise InputError(f"columns={columns} must be a list in brackets: --set columns=[user,item,rating].")
    names = [str(column) for column in columns] if columns else None
    if names and (len(names) not in (3, 4) or len(set(names)) < len(names)):
        raise InputError(f"columns must be three or four different columns, not {names}. {REMEDY}")
    marks = unrated if isinstance(unrated, list | tuple) else [unrated]
    settings = Settings(names, encoding, tuple(sorted({as_mark(mark) for mark in marks if mark is not None})))
    files = Files(path)
    key = ("ratings", files.key, settings, duplicates)
    return cached(Ratings, key, files.stamp, lambda: _read(files, settings, duplicates))


def _read(files: Files, settings: Settings, duplicates: Duplicates) -> Ratings:
    parts, notes = choose_parts(files, settings)
    notes += _layout_notes(parts)
    cells, sizes, row_notes = _gather(parts, settings)
    layout = parts[0].table.layout

    users, user_ids, user_notes = number_ids(cells.columns["user"], "user")
    items, item_ids, item_notes = number_ids(cells.columns["item"], "item")
    values = cells.columns["rating"].numbers("rating")
    notes += row_notes + user_notes + item_notes + suspected_marks_note(values, settings.marks)
    times = None
    if isinstance(column := cells.columns.get("time"), TimeColumn):
        title = layout.header[layout.index["time"]] if layout.header else ""
        times, time_notes = column.seconds(title, is_optional=settings.columns is None)
        notes += time_notes
    is_test = None
    if _is_split(parts):
        is_test, split_notes = _split_by_part(parts, sizes)
        notes += split_notes
    elif "split" in cells.columns:
        is_test, split_notes = _split_by_column(cells.columns["split"])
        notes += split_notes
    notes += _check_columns(values, times, item_ids, parts[0])

    shape = (len(user_ids), len(item_ids))
    rows = Ratings(users, items, values, shape, times, is_test, (), user_ids, item_ids)
    rows = replace(rows, notes=(*notes, *_stray_row_notes(rows, cells)))
    return _one_entry_a_pair(rows, cells, duplicates)


def _is_split(parts: list[Part]) -> bool:
    return len({part.split for part in parts}) > 1


def _layout_notes(parts: list[Part]) -> list[str]:
    """What all tables have in common is said once."""
    common = [
        note for note in parts[0].table.layout.notes if all(note in p.table.layout.notes for p in parts)
    ]
    own = [f"{quoted(p.name)}: {note}" for p in parts for note in p.table.layout.notes if note not in common]
    return common + own


def _gather(parts: list[Part], settings: Settings) -> tuple[Cells, list[int], list[str]]:
    """The cells of all ratings, how many ratings each part has, and notes."""
    roles, notes = list(ROLES[:3]), []
    for role in ("time", "split"):
        lacking = [part for part in parts if role not in part.table.layout.index]
        if not lacking:
            roles.append(role)
        elif len(lacking) < len(parts):
            notes.append(f"The {role} column is left out, since {quoted(lacking[0].name)} has none.")
    cells, screen, sizes = Cells(roles), Screen(list(settings.marks)), []
    for part in parts:
        table = part.table
        rows = screen.ratings(table.rows, table.layout, table.above, table.where, part.name)
        sizes.append(cells.add(rows, table.layout.index, table.where))
    left_out = screen.notes(sum(sizes))
    if not any(sizes):
        raise InputError(" ".join([f"{parts[0].table.where}: there are no ratings in the table.", *left_out]))
    return cells, sizes, notes + left_out


def _split_by_part(parts: list[Part], sizes: list[int]) -> tuple[np.ndarray, list[str]]:
    filled = {part.split for part, size in zip(parts, sizes, strict=True) if size}
    for part in parts:
        if part.split not in filled:
            raise InputError(f"{part.table.where}: the {part.split} part has no ratings. Fill or remove it.")
    is_test, notes = held_out([part.split for part in parts])
    if any("split" in part.table.layout.index for part in parts):
        notes.append("The names of the parts give the split, and the split column is not used.")
    return np.repeat(np.asarray(is_test), sizes), notes


def _split_by_column(column: Column) -> tuple[np.ndarray | None, list[str]]:
    texts = column.texts()
    splits = [split_of([text]) for text in texts]
    if None in splits:
        code = splits.index(None)
        raise column.blame(
            code, f"the split {quoted(texts[code])} is not train or test. Repair it, or rename the column."
        )
    is_test, notes = held_out(splits)
    if is_test is None:
        return None, [f"The split column is not used, since all ratings are in the {splits[0]} part."]
    return column.spread(is_test), notes


def _check_columns(
    values: np.ndarray, times: np.ndarray | None, item_ids: tuple[str, ...], part: Part
) -> list[str]:
    """Where the values speak against the columns: an error if their order was assumed, else a note."""
    levels = np.unique(values)
    is_whole = (levels % 1 == 0).all()
    like_ids = is_whole and (len(levels) > _MAX_LEVELS or levels.max() > 1e6)
    if part.table.layout.is_assumed and (like_ids or (times is not None and np.abs(times).max() <= 100)):
        raise InputError(
            f"{part.table.where}: it has no header, and its columns do not look like user, item, rating and "
            "time. Give their positions in that order: --set columns=[1,2,3] or [1,2,3,4] if the third is "
            "the rating, [1,2,4] if the fourth is, or [2,3,4] after row numbers. If 3,5 stands for 3.5 "
            "in a file with commas between cells, save it with decimal points."
        )
    items_like_scale = len(item_ids) <= 11 and all(len(item) <= 3 and item[0].isdigit() for item in item_ids)
    if like_ids or (part.table.layout.is_assumed and is_whole and len(levels) > 11 and items_like_scale):
        return [
            f"The ratings are {len(levels):,} whole numbers up to {levels[-1]:.0f}, which look like "
            "ids, counts or times. If they are, choose another column with --set columns=[...]."
        ]
    return []


def _stray_row_notes(rows: Ratings, cells: Cells) -> list[str]:
    """A first or last row of counts or sums without any word cannot be told from a rating for sure."""
    count = len(rows.values)
    notes: list[str] = []
    if count < 4:
        return notes
    for row in (0, count - 1):
        others, value = np.delete(rows.values, row), rows.values[row]
        sides = ((rows.user_ids, rows.users), (rows.item_ids, rows.items))
        is_new = all((numbers == numbers[row]).sum() == 1 for _, numbers in sides)
        is_sum = value > others.max() and np.isclose(value, [others.sum(), count - 1]).any()
        if is_new and (is_sum or all(_is_only_number(ids, numbers[row]) for ids, numbers in sides)):
            notes.append(
                f"Line {cells.lines[row]} is unlike the others, but was read as a rating. "
                "If it holds counts or totals, remove it."
            )
    return notes


def _is_only_number(ids: tuple[str, ...], place: int) -> bool:
    return ids[place].isdigit() and sum(map(str.isdigit, ids)) == 1


def _one_entry_a_pair(rows: Ratings, cells: Cells, duplicates: Duplicates) -> Ratings:
    """Sort the rows of `cells` by user and item, and merge or refuse those of one pair."""
    values, times, is_test, notes = rows.values, rows.times, rows.is_test, list(rows.notes)
    pairs = rows.users * rows.shape[1] + rows.items
    order = np.argsort(pairs, kind="stable")
    repeats = np.diff(pairs[order]) == 0
    if repeats.any():
        if duplicates == "error":
            at = np.flatnonzero(repeats)[order[1:][repeats].argmin()]
            raise _repeat_error(rows, cells, order[at], order[at + 1], repeats.sum())
        kept: str = duplicates
        if duplicates == "last":
            kept += " by line" if times is None else " by time"
        notes.append(f"Merged {repeats.sum():,} repeated rating(s) of one user and item, keeping the {kept}.")
        if is_test is not None and (both := (repeats & np.diff(is_test[order])).sum()):
            notes.append(
                f"{both:,} of them were in both train and test; each stays in the part of its last rating."
            )
        if times is not None:
            order = np.lexsort((times, pairs))
    last = order[np.append(~repeats, True)]
    if duplicates == "mean":
        group = np.cumsum(np.append(False, ~repeats))
        values[last] = np.bincount(group, values[order]) / np.bincount(group)
    return replace(
        rows,
        users=rows.users[last],
        items=rows.items[last],
        values=values[last],
        times=None if times is None else times[last],
        is_test=None if is_test is None else is_test[last],
        notes=tuple(notes),
    )


def _repeat_error(rows: Ratings, cells: Cells, first: int, again: int, count: int) -> InputError:
    user, item = rows.user_ids[rows.users[first]], rows.item_ids[rows.items[first]]
    place = f"line {cells.lines[first]}"
    if cells.where(first) != cells.where(again):
        place += f" of {cells.where(first)}"
    return cells.error(
        again,
        f"user {quoted(user)} rated item {quoted(item)} on {place} already ({count:,} repeat(s) in all). "
        "Remove them, or use --set duplicates=last or --set duplicates=mean.",
    )
