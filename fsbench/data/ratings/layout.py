"""Where a table of one rating a row starts: its title, its header, and lines above it that are no data."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from fsbench.data.io.tables import Row, trimmed
from fsbench.data.io.text import MISSING, clean, line_error, quoted, to_number
from fsbench.data.labels import some
from fsbench.data.ratings.columns import (
    REMEDY,
    ROLES,
    by_position,
    describe,
    matches_by_name,
    only_matches,
    role_of,
)
from fsbench.data.ratings.marks import as_mark
from fsbench.errors import InputError

_KEEP_IT = "If it is a rating, put the header user, item, rating above it."
_NUMBERED_NAME = re.compile(r"([^0-9]*)([0-9]{1,6})(\.0+)?")
_INDEX_NAMES = ("", "index", "Unnamed: 0")  # as pandas heads its index


@dataclass(frozen=True)
class Layout:
    """`index` gives each role's column. Data starts at row `start` of the head and is `width` cells wide.

    is_assumed: whether neither a header nor the user said which column is what.
    """

    index: dict[str, int]
    start: int
    width: int
    header: list[str] | None
    notes: list[str]
    is_assumed: bool = False


def layout_by_name(head: list[Row], columns: list[str] | None, where: str) -> Layout | None:
    """The layout, if a row of `head` is a header with the usual names or with `columns`."""
    for at, (line, cells) in enumerate(head):
        below = head[at + 1 :]
        header = _without_label(trimmed(cells), below)
        found = matches_by_name(header, columns)
        if found and not _is_prose(found, below, columns):
            index = only_matches(found, header, where, line)
            if len(below) > 2 and usual_width(below) == len(header) + 1 and _counts_rows(below):
                cause = "the rows start with a number for which the header has no name, as R writes them."
                raise line_error(where, line, f"{cause} Put a name such as row before the others.")
            width = len(header)
            if all(len(row) == len(cells) for _, row in below):  # a sheet may have remarks beside the table
                width = max([width, *(len(trimmed(row)) for _, row in below if header == trimmed(cells))])
            notes = title_note(head[:at]) + describe(index, header, _filled(below, width, header))
            return Layout(index, at + 1, width, header, notes)
    return None


def layout_by_position(
    head: list[Row], columns: list[str] | None, marks: list[str], where: str, count_rows: Callable[[], int]
) -> Layout:
    """The layout of a table without known names. `count_rows` counts all rows of the file."""
    at = first_row(head)
    if any("[{" in cell for _, cells in head[:3] for cell in cells) and not columns:
        raise InputError(
            f"{where}: its cells hold lists of records, and a nested layout is not read. Save one user, item "
            "and rating a row, as pandas.json_normalize does with record_path and meta."
        )
    if at is None or max(len(cells) for _, cells in head) < 3:
        raise InputError(
            f"{where}: found no rows of user, item and rating; the file starts with {_shown(head[0])}. "
            "Give all three on each line, separated by commas, semicolons, tabs, spaces, | or ::. "
            "Pairs of user and item without a rating cannot be used."
        )
    notes = title_note(head[:at])
    start, first_notes = _skip_first_row(head, at, count_rows)
    line, cells = head[start][0], trimmed(head[start][1])
    width = len(cells)
    if usual_width(head[start:]) <= len(head[start][1]):  # the first row may end in empty cells
        width = max(width, usual_width(head[start:]))
        cells = head[start][1][:width]
    if columns:
        index = by_position(cells, columns, where, line)
    else:
        is_indexed = (start > at and clean(head[at][1][0]) in _INDEX_NAMES) or _has_index(head[start:], width)
        places = range(1 if is_indexed else 0, width)
        if len(places) not in (3, 4):
            raise line_error(
                where, line, f"{some(cells, 8)} has {width} columns and no usual names. {REMEDY}"
            )
        index = dict(zip(ROLES, places, strict=False))
    rating = cells[index["rating"]]
    header = None
    if to_number(rating) is None and as_mark(rating) not in MISSING.union(marks):
        if columns is None or any(to_number(cell) is not None for cell in cells):
            cause = "is neither a header with usual names nor a rating with a number in its place."
            lacking = [role for role in ROLES[:3] if role not in map(role_of, cells)]
            if len(lacking) == 1:
                cause = f"has no usual name for the {lacking[0]}."
            raise line_error(where, line, f"{some(cells, 8)} {cause} {REMEDY}")
        header = cells
        start += 1
    notes += first_notes + describe(index, header, _filled(head[start:], width, header or []))
    return Layout(index, start, width, header, notes, is_assumed=columns is None)


def first_row(head: list[Row]) -> int | None:
    """Where the table starts in `head`, below any title, comments and prose."""
    with_empty_cells = Counter(len(cells) for _, cells in reversed(head) if _has_number(cells))
    widths = {usual_width(head), *(width for width, _ in with_empty_cells.most_common(1))}
    return next((at for at, (_, cells) in enumerate(head) if not _is_title(trimmed(cells), widths)), None)


def usual_width(rows: list[Row]) -> int:
    """The commonest number of cells among rows with a number; in a tie, that of the lowest row."""
    widths = Counter(len(trimmed(cells)) for _, cells in reversed(rows) if _has_number(cells))
    full = [width for width, _ in widths.most_common() if width >= 3]
    return full[0] if full else max(widths, default=0)


def title_note(above: list[Row]) -> list[str]:
    if not above:
        return []
    return [
        f"Skipped {len(above)} line(s) above the table: {some([' '.join(trimmed(c)) for _, c in above])}."
    ]


def _shown(row: Row) -> str:
    return quoted(" ".join(trimmed(row[1])))


def _has_number(cells: list[str]) -> bool:
    return any(to_number(cell) is not None for cell in cells)


def _column(rows: list[Row], place: int) -> list[str]:
    return [clean(cells[place]) for _, cells in rows if place < len(cells)]


def _numbers(rows: list[Row], place: int) -> list[float]:
    return [number for number in map(to_number, _column(rows, place)) if number is not None]


def _filled(rows: list[Row], width: int, header: list[str]) -> list[int]:
    """The columns that have a name or any content."""
    return [place for place in range(width) if any(_column([(0, header), *rows], place))]


def _is_title(cells: list[str], widths: set[int]) -> bool:
    """Whether a row above a table without a known header is a comment, or prose of none of its `widths`."""
    if sum(bool(cell.strip()) for cell in cells) < 2 or cells[0][:2] in ("#", "# ", "%", "% ", "%%"):
        return True
    if len(cells) < 3 or cells[0].startswith(("#", "%")):  # an id may start with # too
        return not _has_number(cells)
    words = sum(to_number(cell) is None for cell in cells)
    is_prose = to_number(cells[2]) is None and words > len(cells) / 2
    return is_prose and max(widths) >= 3 and len(cells) not in widths


def _without_label(cells: list[str], below: list[Row]) -> list[str]:
    """'# user item rating' and 'Columns: user item rating' have a first word that heads no column."""
    if cells and (cells[0] in ("#", "%", "//") or cells[0].endswith(":")):
        first = _column(below, 0)
        heads_an_index = usual_width(below) >= len(cells) and len(set(first)) == len(first)
        if not heads_an_index:
            return cells[1:]
    return cells


def _is_prose(found: dict[str, list[int]], below: list[Row], columns: list[str] | None) -> bool:
    """Whether a row only mentions the names: the rows below do not reach them, or start with the header."""
    if not below:
        return False
    if matches_by_name(trimmed(below[0][1]), columns) not in (None, found):
        return True
    widths = [len(cells) for _, cells in below if _has_number(cells)]
    last = max(found[role][0] for role in ROLES[:3])
    return bool(widths) and 3 <= max(widths) <= last


def _counts_rows(rows: list[Row]) -> bool:
    first = _column(rows, 0)
    return first[0] in ("0", "1") and first == [str(int(first[0]) + i) for i in range(len(rows))]


def _has_index(rows: list[Row], width: int) -> bool:
    """Whether the first of four or five columns counts the rows, and the fourth can be the rating."""
    ratings = _numbers(rows, 3)
    is_scale = bool(ratings) and max(map(abs, ratings)) <= 100
    return width in (4, 5) and len(rows) > 2 and is_scale and _counts_rows(rows)


def _skip_first_row(head: list[Row], at: int, count_rows: Callable[[], int]) -> tuple[int, list[str]]:
    """Where the ratings start, given that row `at` may be no rating although it holds numbers; and notes."""
    line, cells, below = head[at][0], [clean(cell) for cell in trimmed(head[at][1])], head[at + 1 :]
    row = f"line {line}, {_shown(head[at])},"
    if not below:
        return at, []
    is_whole = all(cell.isdecimal() and len(cell) < 16 for cell in cells)
    lacks_rating = len(cells) == 2 and len(head[at][1]) > 2
    if (
        is_whole
        and not lacks_rating
        and _is_count_line([int(cell) for cell in cells], below, lambda: count_rows() - at - 1)
    ):
        return at + 1, [f"Skipped {row} which counts the rows below it. {_KEEP_IT}"]
    if _numbers_columns(cells):
        if to_number(cells[0]) is None or not _could_be_rating(cells, below):
            return at + 1, [f"Skipped {row} which numbers the columns. {_KEEP_IT}"]
        return at, [f"Read {row} as a rating. If it only numbers the columns, remove it."]
    if _is_caption(cells, below):
        return at + 1, [f"Skipped {row} which is unlike the rows below it. {_KEEP_IT}"]
    return at, []


def _is_count_line(counts: list[int], below: list[Row], count_below: Callable[[], int]) -> bool:
    """Whether whole numbers state the size of the table, as '943 1682 100000' or '943 1682' do."""
    if len(counts) == 2:
        return usual_width(below) > 2
    if len(counts) != 3:
        return False
    sizes_fit = True
    for place in (0, 1):
        highest = max(_numbers(below, place), default=-2)
        sizes_fit &= counts[place] in (len(set(_column(below, place))), highest, highest + 1)
    if sizes_fit and counts[2] == len(below) > 1:
        return True
    is_above_scale = counts[2] > max([*_numbers(below, 2), 10])
    return is_above_scale and count_below() in counts


def _numbers_columns(cells: list[str]) -> bool:
    """Whether a row is as programs head columns without names: 0,1,2 or V1,V2,V3, perhaps after an index."""
    names = [_NUMBERED_NAME.fullmatch(cell) for cell in (cells[1:] if cells[0] in _INDEX_NAMES else cells)]
    found = [(name[1], int(name[2])) for name in names if name]
    if len(found) < max(3, len(names)):
        return False
    prefix, first = found[0]
    return first in (0, 1) and found == [(prefix, first + i) for i in range(len(found))]


def _could_be_rating(cells: list[str], below: list[Row]) -> bool:
    """Whether 0,1,2 or 1,2,3 is like the rows below it."""
    users, items, ratings = (_column(below, place) for place in range(3))
    if len(cells) > 4 or any(_holds_no_small_number(_column(below, i)) for i in range(len(cells))):
        return False
    if (cells[0], cells[1]) in zip(users, items, strict=False):
        return False
    has_points = all("." in rating for rating in ratings) and any(rating.endswith(".0") for rating in ratings)
    if has_points and "." not in cells[2]:
        return False
    return to_number(cells[0]) != 0 or cells[0] in users or cells[0] in items


def _holds_no_small_number(column: list[str]) -> bool:
    """Whether a column is all words, dates or Unix times."""
    return all(number is None or number > 1e8 for number in map(to_number, column))


def _is_caption(cells: list[str], below: list[Row]) -> bool:
    """Whether a row is two new words and a number far off the scale, as 'Survey of 2024' is."""
    ratings = _numbers(below, 2)
    number = to_number(cells[2]) if len(cells) > 2 else None
    if number is None or len(ratings) < 2 or number <= max(100, 10 * max(ratings)):
        return False
    return all(to_number(cells[i]) is None and cells[i] not in _column(below, i) for i in (0, 1))
