"""Tables with one point a row: delimited text and Parquet."""

import io
import re
from collections.abc import Sequence

import numpy as np

from fsbench.data.clouds.columns import Columns, is_header
from fsbench.data.clouds.stored import AXES, NoPoints, Stored
from fsbench.data.io import limits
from fsbench.data.io.archives import reading, suffix_of
from fsbench.data.io.lines import Lines, is_gap
from fsbench.data.io.tables import HEAD_ROWS, Row, open_parquet, text_rows
from fsbench.data.io.text import clean, line_error, numeric_text, quoted, to_number
from fsbench.data.notes import dropped
from fsbench.errors import InputError

_SEPARATOR = "\x1f"  # ASCII's own, which no cell holds
_NAMED_BY_SUFFIX = (".xyzn", ".xyzi", ".xyzrgb", ".xyzrgba")
_SUMMARY = re.compile(r"((grand |sub)?total|summe?|mean|average|min|max|std):?", re.IGNORECASE)


def read_text_points(content: bytes, where: str, columns: Columns) -> Stored:
    text = numeric_text(content)
    if not text.strip():
        raise InputError(f"{where}: the file is empty. Replace or remove it.")
    rows = list(text_rows(io.StringIO(text), where))
    header, start = _header(rows[:HEAD_ROWS], columns, where)
    above = [row for row in rows[:start] if row != header and not _is_comment(row[1])]
    body = [row for row in rows[start:] if not _is_comment(row[1])]
    names = _names(header[1]) if header else []
    width = _width(body, names, text, where)
    if width < 3:
        cause = "a point needs a line of its own, with x, y and z. A flat shape needs a column z of zeros."
        raise line_error(where, body[0][0], cause)
    if above and len(above[-1][1]) == 1 and (claimed := clean(above[-1][1][0])).isdecimal():  # as in PTS
        if claimed != str(len(body)):
            cause = f"the file counts {quoted(claimed)} points, but has {len(body):,}. Export it again."
            raise line_error(where, body[-1][0], cause)
        above.pop()
    if not any(names) and suffix_of(where) in _NAMED_BY_SUFFIX:
        names = [*AXES, *[""] * (width - 3)]
    if names:  # which may stop short of the last columns
        names = _with_row_names(names, body)
        names += [""] * (width - len(names))
    notes = dropped(len(above), "line(s) above the points")
    if header and all(cell.isdecimal() for cell in header[1] if cell):
        notes.append("The first row counts from 0, and is taken for a header as pandas writes it.")
    while len(body) > 1 and _is_summary(body[-1][1], body[0][1]):
        notes += dropped(1, "row(s) of totals below the points")
        body.pop()
    numbers = [line for line, _ in body]

    def load(indices: Sequence[int]) -> np.ndarray:
        texts = [_SEPARATOR.join([cells[index] for index in indices]) for _, cells in body]
        return Lines(where, texts, numbers).table(range(len(indices)), _SEPARATOR, gaps=True)

    head = [cells for _, cells in body[:HEAD_ROWS]]
    text_columns = [index for index in range(width) if not any(_is_number(cells[index]) for cells in head)]
    return Stored(names or [""] * width, load, notes=notes, lines=numbers, text_columns=text_columns)


def text_names_axes(content: bytes) -> bool:
    """Whether a header in the first lines names x, y and z."""
    lines = numeric_text(content[:20_000]).split("\n")[:HEAD_ROWS]
    try:
        return any(is_header(_names(cells)) for _, cells in text_rows(io.StringIO("\n".join(lines)), ""))
    except InputError:
        return False


def _header(head: list[Row], columns: Columns, where: str) -> tuple[Row | None, int]:
    """The row that names the columns, if any, and the index of the first point."""
    named = None
    for row in head:
        cells = row[1]
        is_expected = named is not None and not _is_comment(named[1]) and len(cells) >= len(_names(named[1]))
        if _is_point(cells, is_expected) and not _is_comment(cells):
            break
        if is_header(_names(cells), columns):
            named = row
    else:
        raise NoPoints(f"{where}: found no rows of x, y and z.")
    start = head.index(row)
    if named:
        fits = len(_with_row_names(_names(named[1]), head[start:])) == len(cells)
        if fits or not _is_comment(named[1]):  # a comment may speak of x, y and z without being a header
            return named, start
    if start + 1 < len(head) and _is_pandas_header(cells, head[start + 1][1]):
        return row, start + 1
    above = next((row for row in reversed(head[:start]) if not _is_comment(row[1])), None)
    if above is None or len(above[1]) != len(cells) or len(cells) == 1:
        return None, start
    if to_number(above[1][0]) is not None or all(map(is_gap, above[1])):
        return None, head.index(above)  # a broken point, which must be reported
    return above, start


def _names(cells: list[str]) -> list[str]:
    """A header's names, without the mark of a comment, and with a unit joined to its name."""
    names = [clean(cell) for cell in cells]
    if all(name.isdecimal() for name in names):  # pandas' numbers from 0 are no names
        return [""] * len(names)
    if re.match("#|//|%", names[0]):
        words = names[0].lstrip("#/% ")
        if len(names) == 1:  # as np.savetxt writes it, whatever the delimiter
            names = re.split(r"[\s,;]+", words)
        else:
            names = [words, *names[1:]] if words else names[1:]
    joined: list[str] = []
    for name in names:
        if joined and re.fullmatch(r"[(\[]\D+[)\]]", name):
            joined[-1] += f" {name}"
        else:
            joined.append(name)
    return joined


def _with_row_names(names: list[str], body: list[Row]) -> list[str]:
    """R gives its column of row names no heading."""
    if len(names) != len(body[0][1]) - 1:
        return names
    firsts = [cells[0].strip() for _, cells in body]
    are_rising = all(map(str.isdecimal, firsts)) and (np.diff([float(cell) for cell in firsts]) > 0).all()
    return ["", *names] if are_rising or not any(map(_is_number, firsts)) else names


def _width(body: list[Row], names: list[str], text: str, where: str) -> int:
    """The number of columns. Rows whose last cells are empty are filled up to it."""
    first, width = body[0][0], len(body[0][1])
    if all(len(cells) == width for _, cells in body) and width >= len(names):
        return width
    width = max(width, len(names))
    lines = text.split("\n")
    for line, cells in body:
        ending = re.search(r'(?:[,;\t|] *(?:"")?)*$', lines[line - 1])
        empty = len(re.findall(r"[,;\t|]", ending[0])) if ending else 0
        if not len(cells) <= width <= len(cells) + empty:
            against = "the header" if width == len(names) else f"line {first}"
            raise line_error(where, line, f"{len(cells)} value(s), but {against} has {width}. Repair it.")
        cells += [""] * (width - len(cells))
    return width


def _is_summary(cells: list[str], first: list[str]) -> bool:
    """Whether a spreadsheet's sum or mean follows the points."""
    return any(
        _SUMMARY.fullmatch(cell.strip()) and cell != top for cell, top in zip(cells, first, strict=True)
    )


def _is_comment(cells: list[str]) -> bool:
    """A spreadsheet's #DIV/0! in the first column makes no comment."""
    return cells[0].startswith("#") and (cells[0][:2] in ("#", "# ") or not _is_point(cells))


def _is_number(cell: str) -> bool:
    return to_number(cell) is not None or (bool(cell.strip()) and is_gap(cell))


def _is_point(cells: list[str], is_expected: bool = False) -> bool:
    """Whether a row is a point, even a broken one, and no title. Below a header, one number will do."""
    words = cells if len(cells) > 1 else re.split("[,; ]+", cells[0])
    numbers = sum(map(_is_number, words))
    if is_expected and len(words) > 1:
        return numbers > 0
    return numbers >= 2 and numbers > len(words) / 2


def _is_pandas_header(cells: list[str], below: list[str]) -> bool:
    """A data frame without column names is saved with the header 0,1,2."""
    names = cells if cells[0] else cells[1:]
    is_counting = len(names) >= 3 and names == [str(index) for index in range(len(names))]
    return is_counting and (not cells[0] or "." in "".join(below))


def parquet_names(content: bytes, where: str) -> list[str]:
    return [column.path for column in open_parquet(content, where).schema]


def read_parquet_points(content: bytes, where: str) -> Stored:
    file = open_parquet(content, where)
    import pyarrow as pa
    import pyarrow.compute as pc

    with reading(where, "Parquet file"):
        limits.check_limit(where, file.metadata.num_rows, limits.VERTICES, "points")
        table = file.read(use_threads=False).flatten()
        names, columns = [], []
        for name, column in zip(table.column_names, table.columns, strict=True):
            is_list = hasattr(column.type, "value_field")
            if is_list and pc.list_value_length(column).unique().to_pylist() == [
                3
            ]:  # a position as one value
                names += [f"{name}_{axis}" for axis in "xyz"]
                columns += [pc.list_element(column, axis) for axis in range(3)]
            else:
                names.append("" if name.isdecimal() or name.startswith("__index_level") else name)
                columns.append(column)
    is_number = (pa.types.is_floating, pa.types.is_integer, pa.types.is_decimal)
    texts = [i for i, column in enumerate(columns) if not any(test(column.type) for test in is_number)]

    def load(indices: Sequence[int]) -> np.ndarray:
        for index in indices:
            if index in texts:
                raise InputError(
                    f"{where}: column {quoted(names[index])} holds {columns[index].type}, not one number a "
                    "row. Save one point a row, with x, y and z as numbers."
                )
        with reading(where, "Parquet file"):
            return np.stack([columns[index].to_numpy() for index in indices], axis=1).astype(np.float64)

    return Stored(names, load, text_columns=texts, names_are_fixed=any(names) and len(names) > 3)
