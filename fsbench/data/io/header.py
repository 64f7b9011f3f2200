"""Where the data of a table begins, what its columns are called, and which later rows are no data."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise

from fsbench.data.io.tables import Row, trimmed
from fsbench.data.io.text import MISSING, clean, is_summary_word, line_error, to_number
from fsbench.errors import InputError

IsName = Callable[[str], bool]  # whether a cell is a name that the caller expects in a header


@dataclass(frozen=True)
class Header:
    """names: one for each column, '' where it has none. start: the index of the first row of data.

    cells: the header's row as it is written. titles: the number of other rows above the data.
    """

    names: list[str]
    start: int
    cells: list[str]
    titles: int


def find_header(head: list[Row], where: str, is_name: IsName) -> Header:
    """By the first rows of a table."""
    rows = [(index, cells) for index, (_, cells) in enumerate(head) if not is_comment(cells)]
    if not rows:
        raise InputError(f"{where}: the file is empty. Replace or remove it.")
    widths = Counter(len(cells) for _, cells in rows[-max(len(rows) // 2, 2) :][::-1])
    width = widths.most_common(1)[0][0]
    most_filled = min(width, max(map(_filled, (cells for _, cells in rows))))
    place = next(k for k, (_, cells) in enumerate(rows) if not _is_title(cells, most_filled))
    start, first = rows[place]
    below = [cells for _, cells in rows[place + 1 :]]
    if below and _counts_columns(first, below[0]):
        return Header([""] * width, start + 1, first, place)
    if _is_header(first, below, is_name):
        if not below:
            raise InputError(f"{where}: there are no rows below the header. Replace or remove the file.")
        return Header(_fitted(first, below, width), rows[place + 1][0], first, place)
    if start and is_comment(head[start - 1][1]):  # as np.savetxt writes a header, whatever the delimiter
        cells = head[start - 1][1]
        names = [cells[0].lstrip("# "), *cells[1:]] if len(cells) > 1 else re.split(r"[\s,;]+", cells[0][1:])
        names = [clean(name) for name in names if name]
        if len(names) == width and not any(map(_is_number, names)):
            return Header(names, start, [], place)
    return Header([""] * width, start, [], place)


def data_rows(rows: Iterable[Row], header: Header, where: str, dropped: Counter[str]) -> Iterator[Row]:
    """The rows below the header that are data, each with one cell a column. `dropped` counts the others."""
    width, heading = len(header.names), trimmed(header.cells)
    for line, cells in rows:
        first = cells[0].strip()
        if is_comment(cells):
            continue
        if heading and first == heading[0].strip() and trimmed(cells) == heading:
            dropped["repeat(s) of the header"] += 1
        elif is_summary_word(first) and not all(map(str.strip, cells)):
            dropped["row(s) of totals"] += 1
        elif len(cells) >= width >= len(trimmed(cells)):
            yield line, cells[:width]
        else:
            cause = f"{len(cells)} value(s), but the table has {width} columns. Repair or remove the line."
            raise line_error(where, line, cause)


def is_comment(cells: list[str]) -> bool:
    """An id such as '#12' makes no comment."""
    return cells[0].startswith("#") and (cells[0][:2] in ("#", "# ") or not any(map(_is_number, cells)))


def _is_number(cell: str) -> bool:
    return to_number(cell) is not None


def _is_word(cell: str) -> bool:
    return not _is_number(cell) and clean(cell).casefold() not in MISSING


def _filled(cells: list[str]) -> int:
    return sum(bool(cell.strip()) for cell in cells)


def _is_title(cells: list[str], most_filled: int) -> bool:
    return _filled(cells) <= most_filled / 2 and sum(map(_is_number, cells)) < 2


def _counts_columns(cells: list[str], below: list[str]) -> bool:
    """pandas saves a data frame without names under the header 0,1,2."""
    names = cells if cells[0] else cells[1:]
    is_counting = len(names) > 1 and names == [str(index) for index in range(len(names))]
    return is_counting and (len(names) > 4 or not cells[0] or not all(map(str.isdigit, below)))


def _is_header(cells: list[str], below: list[list[str]], is_name: IsName) -> bool:
    """A name is no value of its column. Names may be numbers too, as wavelengths are, but not all of them."""
    words = [index for index, cell in enumerate(cells) if _is_word(cell)]
    others = [row for row in below if row != cells]
    unique = [cells[i] for i in words if not any(row[i : i + 1] == [cells[i]] for row in others)]
    if any(map(is_name, unique)):
        return True
    if not words or len(unique) < len(words):
        return False
    return not any(map(_is_number, cells)) or (_are_rising(cells) and not any(map(_are_rising, others[:2])))


def _are_rising(cells: list[str]) -> bool:
    numbers = [number for cell in cells if (number := to_number(cell)) is not None]
    return len(numbers) > 5 and all(before < after for before, after in pairwise(numbers))


def _fitted(cells: list[str], below: list[list[str]], width: int) -> list[str]:
    """A header's names. R gives its row names no heading, and some programs end each row in a delimiter."""
    names = ["" if re.fullmatch(r"Unnamed: [0-9.]+", name) else clean(name) for name in trimmed(cells)]
    if len(cells) >= width:
        return names + [""] * (width - len(names))
    firsts = [row[0].strip() for row in below]
    has_row_names = len(set(firsts)) == len(firsts) and not any("." in first for first in firsts)
    if len(cells) == width - 1 and has_row_names and all(len(trimmed(row)) == width for row in below[:1]):
        return ["", *names]
    return names
