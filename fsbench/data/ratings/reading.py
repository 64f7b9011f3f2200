"""The user's own ratings, from delimited text or a workbook."""

import io
import re
from array import array
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain, count, islice
from pathlib import Path
from typing import Literal

import numpy as np

from fsbench.data.cache import cached
from fsbench.data.io import limits
from fsbench.data.io.archives import Files
from fsbench.data.io.tables import HEAD_ROWS, Row, text_rows, workbook_rows
from fsbench.data.io.text import choose_encoding, clean, line_error, quoted, to_number
from fsbench.data.labels import held_out, some, split_of
from fsbench.data.ratings.columns import Layout, find_layout
from fsbench.data.ratings.times import dates_to_seconds, stamps_to_seconds
from fsbench.data.types import Ratings
from fsbench.errors import InputError, unknown

Duplicates = Literal["error", "last", "mean"]

_BATCH_ROWS = 250  # few enough to stay in the processor's cache, and to spare the garbage collector
_MAX_LEVELS = 1000  # more whole numbers than this are ids or times, and no scale
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file",
    b"\x1f\x8b": "compressed with gzip",
    b"PAR1": "a Parquet file",
    b"\x89HDF": "an HDF5 file",
    b"MATLAB": "a MATLAB file",
    b"\x80": "a pickle",
}


def read_ratings(
    path: Path | str,
    columns: list[str] | None = None,
    encoding: str | None = None,
    duplicates: Duplicates = "error",
) -> Ratings:
    """Entries sorted by user, then item. Ids are text, numbered by length and then alphabet.

    columns: those of user, item, rating and perhaps time, by name or counted from 1.
    duplicates: what to do when a user rated an item twice. "last" goes by time, then by line.
    """
    if duplicates not in ("error", "last", "mean"):
        raise unknown("value of duplicates", str(duplicates), ("error", "last", "mean"))
    if columns is not None and not isinstance(columns, list | tuple):
        raise InputError(f"columns={columns} must be a list in brackets: --set columns=[user,item,rating].")
    names = [str(column) for column in columns] if columns else None
    files = Files(path)
    key = ("ratings", files.key, names, encoding, duplicates)
    return cached(Ratings, key, files.stamp, lambda: _read(files, names, encoding, duplicates))


class _Column:
    """A column of text, held as its distinct texts, so that each is parsed once."""

    def __init__(self, where: str, lines: array) -> None:
        self._where, self._lines = where, lines
        self._code_of: dict[str, int] = defaultdict(count().__next__)  # a new text gets the next code
        self._codes = array("i")

    def extend(self, cells: list[str]) -> None:
        self._codes.fromlist(list(map(self._code_of.__getitem__, cells)))

    def texts(self) -> list[str]:
        """In the order in which they first appear."""
        return [clean(text) for text in self._code_of]

    def spread(self, per_text: np.ndarray) -> np.ndarray:
        """(texts,) -> (rows,)."""
        return per_text[np.asarray(self._codes)]

    def blame(self, code: int, cause: str) -> InputError:
        return line_error(self._where, self._lines[self._codes.index(code)], cause)


class _TimeColumn(_Column):
    """Unix times are nearly all distinct, so batches of plain numbers are kept as numbers."""

    def __init__(self, where: str, lines: array) -> None:
        super().__init__(where, lines)
        self._stamps: list[np.ndarray] = []
        self._has_text = False

    def extend(self, cells: list[str]) -> None:
        if not self._has_text:
            try:
                if np.isfinite(stamps := np.array(cells, float)).all():
                    self._stamps.append(stamps)
                    return
            except ValueError:
                pass
            self._has_text = True
            for batch in self._stamps:
                super().extend([repr(stamp) for stamp in batch.tolist()])
        super().extend(cells)

    def seconds(self, title: str) -> np.ndarray:
        if not self._has_text:
            return stamps_to_seconds(np.concatenate(self._stamps), title)
        if to_number(self.texts()[0]) is None:
            return self.spread(dates_to_seconds(self.texts(), self.blame))
        return stamps_to_seconds(_numbers(self, "time"), title)


def _read(files: Files, columns: list[str] | None, encoding: str | None, duplicates: Duplicates) -> Ratings:
    if len(files.names) != 1:
        raise InputError(f"{files.path} holds {some(files.names, 5) or 'nothing'}. Give one file of ratings.")
    [(name, content)] = files.read(files.names)
    where = files.where(name)
    layout, rows, notes = _open_table(content, where, columns, encoding)
    lines, found = _collect(rows, layout, where)

    users, user_ids = _ids(found["user"], "user")
    items, item_ids = _ids(found["item"], "item")
    values = _numbers(found["rating"], "rating")
    times = None
    if isinstance(column := found.get("time"), _TimeColumn):
        times = column.seconds(layout.header[layout.index["time"]] if layout.header else "")
    is_test, split_notes = _split(found["split"]) if "split" in found else (None, [])
    if columns is None and layout.header is None:
        _check_assumed_order(values, times, where)
    notes += [f"Columns{'' if layout.header else ' (no header)'}: {layout.describe()}.", *split_notes]

    pairs = users * len(item_ids) + items
    order = np.argsort(pairs, kind="stable")
    repeats = np.diff(pairs[order]) == 0
    if repeats.any():
        if duplicates == "error":
            at = np.flatnonzero(repeats)[order[1:][repeats].argmin()]
            first, again = order[at], order[at + 1]
            cause = (
                f"user {quoted(user_ids[users[first]])} rated item {quoted(item_ids[items[first]])} on line "
                f"{lines[first]} already ({repeats.sum():,} repeat(s) in all). "
                "Remove them, or use --set duplicates=last or --set duplicates=mean."
            )
            raise line_error(where, lines[again], cause)
        notes.append(
            f"Merged {repeats.sum():,} repeated rating(s) of one user and item, keeping the {duplicates}."
        )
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
    return Ratings(
        users[last],
        items[last],
        values[last],
        (len(user_ids), len(item_ids)),
        None if times is None else times[last],
        None if is_test is None else is_test[last],
        tuple(notes),
    )


def _open_table(
    content: bytes, where: str, columns: list[str] | None, encoding: str | None
) -> tuple[Layout, Iterator[Row], list[str]]:
    """The layout, the rows of data, and notes. Of a workbook, the one sheet that holds ratings."""
    for magic, what in _OTHER_FORMATS.items():
        if content.startswith(magic):
            raise InputError(f"{where}: this is {what}. Save the ratings as CSV or xlsx.")
    notes: list[str] = []
    if content.startswith(b"PK\x03\x04"):
        sheets = workbook_rows(content, where)
    else:
        encoding, notes = choose_encoding(content, where, encoding)
        sheets = {"": text_rows(io.TextIOWrapper(io.BytesIO(content), encoding), where)}
    heads = {sheet: head for sheet, rows in sheets.items() if (head := list(islice(rows, HEAD_ROWS)))}
    layouts, errors = {}, []
    for sheet, head in heads.items():
        try:
            layouts[sheet] = find_layout(head, columns, where)
        except InputError as error:
            errors.append(error)
    if not layouts:
        raise errors[0] if errors else InputError(f"{where}: the file is empty. Save the ratings again.")
    with_header = {sheet: layout for sheet, layout in layouts.items() if layout.header} or layouts
    if len(with_header) > 1:
        raise InputError(
            f"{where}: the sheets {some(list(with_header))} all hold ratings. Keep or export one."
        )
    [(sheet, layout)] = with_header.items()
    if len(heads) > 1:
        notes.append(f"Read the sheet {quoted(sheet)}, and skipped {some([s for s in heads if s != sheet])}.")
    return layout, chain(heads[sheet][layout.start :], sheets[sheet]), notes + layout.notes


def _collect(rows: Iterator[Row], layout: Layout, where: str) -> tuple[array, dict[str, _Column]]:
    """The line of each row, and the columns by role."""
    lines = array("q")
    found = {role: (_TimeColumn if role == "time" else _Column)(where, lines) for role in layout.index}
    needed = max(layout.index.values()) + 1
    while batch := list(islice(rows, _BATCH_ROWS)):
        for line, cells in batch:
            if len(cells) > layout.width:
                cause = f"{len(cells)} cells, but the table has {layout.width} columns: {some(cells, 8)}."
                raise line_error(where, line, f"{cause} Put quotes around a cell that holds the separator.")
            if len(cells) < needed:
                role = next(role for role, index in layout.index.items() if index >= len(cells))
                raise line_error(
                    where, line, f"{some(cells, 8)} has no {role}. Fill it in, or remove the row."
                )
        lines.fromlist([line for line, _ in batch])
        limits.check_limit(where, len(lines), limits.RATINGS, "ratings or more")
        for role, index in layout.index.items():
            found[role].extend([cells[index] for _, cells in batch])
    if not lines:
        raise InputError(f"{where}: there is a header, but no ratings below it.")
    return lines, found


def _ids(column: _Column, role: str) -> tuple[np.ndarray, list[str]]:
    texts = column.texts()
    if "" in texts:
        raise column.blame(texts.index(""), f"the {role} is empty. Fill it in, or remove the row.")
    ids = sorted(sorted(set(texts)), key=len)  # so 9 comes before 10
    number_of = {text: number for number, text in enumerate(ids)}
    return column.spread(np.array([number_of[text] for text in texts], np.int64)), ids


def _numbers(column: _Column, role: str) -> np.ndarray:
    texts = column.texts()
    numbers = [to_number(text) for text in texts]
    for code, number in enumerate(numbers):
        if number is None or abs(number) >= limits.MAGNITUDE:
            raise column.blame(
                code, f"the {role} {quoted(texts[code])} is not a number. Repair or remove the row."
            )
    # 1,234 is a decimal only if the column shows that its commas are; 1.234 likewise beside them.
    commas = [code for code, text in enumerate(texts) if "," in text]
    grouped = {code for code, text in enumerate(texts) if _THOUSANDS.fullmatch(text.replace(".", ","))}
    doubtful = commas if grouped.issuperset(commas) else sorted(grouped.difference(commas))
    if doubtful:
        cause = f"the {role} {quoted(texts[doubtful[0]])} could have a decimal mark or a thousands separator."
        raise column.blame(doubtful[0], f"{cause} Save numbers with a decimal point and no separators.")
    return column.spread(np.array(numbers, np.float64) + 0.0)  # adding zero turns -0 into 0


def _split(column: _Column) -> tuple[np.ndarray | None, list[str]]:
    texts = column.texts()
    splits = [split_of([text]) for text in texts]
    if None in splits:
        code = splits.index(None)
        raise column.blame(
            code, f"the split {quoted(texts[code])} is not train or test. Repair it, or rename the column."
        )
    is_test, notes = held_out(splits)
    return None if is_test is None else column.spread(is_test), notes


def _check_assumed_order(values: np.ndarray, times: np.ndarray | None, where: str) -> None:
    """Without a header the order is assumed, so stop where the values speak against it."""
    levels = np.unique(values)
    like_ids = (levels % 1 == 0).all() and (len(levels) > _MAX_LEVELS or levels.max() > 1e6)
    if like_ids or (times is not None and np.abs(times).max() <= 100):
        raise InputError(
            f"{where}: it has no header, and its columns do not look like user, item, rating and time. "
            "Give their positions in that order, as in --set columns=[1,2,4]. If 3,5 stands for 3.5 "
            "in a file with commas between cells, save it with decimal points."
        )
