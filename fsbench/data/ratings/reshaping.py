"""Layouts other than one rating a row: wide tables, Netflix's blocks and MatrixMarket files.

Each function gives a layout and the rows of user, item and rating, or None if the table is not of its kind.
"""

import re
from collections.abc import Iterator
from itertools import islice

from fsbench.data.io.tables import Row, trimmed
from fsbench.data.io.text import MISSING, clean, is_summary_word, line_error, quoted, to_number
from fsbench.data.labels import some
from fsbench.data.ratings.columns import REMEDY, ROLES, role_of
from fsbench.data.ratings.layout import Layout, first_row, title_note
from fsbench.data.ratings.marks import as_mark

Reshaped = tuple[Layout, Iterator[Row]]

_BLOCK_START = re.compile(r"([0-9]+):")
_WIDE_COLUMNS = 5  # with fewer, a table without gaps could as well hold one rating a row
_SAMPLED_COLUMNS = 500
_LARGEST_RATING = 100


def _plain_layout(width: int, notes: list[str]) -> Layout:
    return Layout({role: place for place, role in enumerate(ROLES[:width])}, 0, width, None, notes)


def _words(cells: list[str]) -> list[str]:
    """The cells of a row, also where the file has too few columns to show its delimiter."""
    return re.split(r"[,\s]+", clean(" ".join(cells)))


def matrix_market(head: list[Row], rows: Iterator[Row], where: str) -> Reshaped | None:
    """A banner, comments, the numbers of rows, columns and entries, and then an entry on each line."""
    banner = [word.lower() for word in _words(head[0][1])]
    if banner[0] != "%%matrixmarket":
        return None
    if banner[2:5] not in (["coordinate", kind, "general"] for kind in ("real", "double", "integer")):
        cause = f"this MatrixMarket file is {quoted(' '.join(banner[2:5]))}, but ratings are 'coordinate real"
        raise line_error(where, head[0][0], f"{cause} general'. Save one user, item and rating a line.")
    body = ((line, _words(cells)) for line, cells in rows if not cells[0].startswith("%"))
    size_line, size = next(body, head[0])
    if len(size) != 3 or not all(word.isdecimal() for word in size):
        raise line_error(where, size_line, "the MatrixMarket size line is missing. Export the file again.")

    def entries() -> Iterator[Row]:
        count = 0
        for row in body:
            count += 1
            yield row
        if str(count) != size[2]:
            cause = f"the file counts {size[2]} entries, but has {count}. Export or download it again."
            raise line_error(where, size_line, cause)

    note = f"Read MatrixMarket's rows as users and columns as items; line {size_line} is its size."
    return _plain_layout(3, [note]), entries()


def netflix_blocks(head: list[Row], rows: Iterator[Row], where: str) -> Reshaped | None:
    """A line such as '17:' names an item, and each line below holds a user, a rating and perhaps a date."""
    first = "".join(_words(head[0][1]))
    if re.fullmatch(r"[0-9]+\|[0-9]+", first) and len(head) > 1 and "|" not in "".join(head[1][1]):
        cause = "this is the KDD Cup layout, a block of lines for each user, which is not read."
        raise line_error(where, head[0][0], f"{cause} Save one user, item and rating a line.")
    body = [_words(cells) for _, cells in head if not _BLOCK_START.fullmatch(cells[0].strip())]
    if not _BLOCK_START.fullmatch(first) or not body:
        return None
    width = len(body[0])
    has_date = width == 3 and to_number(body[0][2]) is None
    if not (width == 2 or has_date) or to_number(body[0][1]) is None:
        cause = (
            f"this is like the Netflix layout, with a block for each item, but {some(body[0], 5)} "
            "is not a user, a rating and perhaps a date. Save one user, item and rating a line."
        )
        raise line_error(where, head[0][0], cause)

    def entries() -> Iterator[Row]:
        item = ""
        for line, cells in rows:
            words = cells if len(cells) == 3 and cells[2] else _words(cells)
            if start := _BLOCK_START.fullmatch(words[0]):
                item = start[1]
            else:
                yield line, [words[0], item, *words[1:]]

    note = "Read the Netflix layout: a line such as '1:' names the item, and the lines below it its users."
    return _plain_layout(width + 1, [note]), entries()


def wide_table(head: list[Row], rows: Iterator[Row], marks: list[str], where: str) -> Reshaped | None:
    """A row for each user and a column for each item, or the reverse. The top left cell must say which."""
    at = first_row(head)
    if at is None:
        return None
    (line, header), start = head[at], at + 1
    header = [clean(cell) for cell in trimmed(header)]
    corner = header[0]
    if start < len(head) and len(trimmed(head[start][1])) == 1 and role_of(head[start][1][0]):
        corner, start = head[start][1][0], start + 1  # pandas may name the rows on a line of their own
    roles = [role_of(name) for name in re.split(r"[/\\]", corner)]
    is_stated = roles in (["user", "item"], ["item", "user"])
    is_named = roles in (["user"], ["item"])
    if not is_stated:
        body = [cells for _, cells in head[start:] if not is_summary_word(cells[0])]
        places = [i for i, name in enumerate(header[:_SAMPLED_COLUMNS]) if i and not is_summary_word(name)]
        ratings = [cells[i] for cells in body for i in places if i < len(cells)]
        if not _could_be_wide(header, body, ratings, marks, is_named):
            return None
        is_clear = len(header) > _WIDE_COLUMNS or (len(header) > 3 and any(map(_is_missing, ratings)))
        if not (is_named and is_clear):
            raise line_error(
                where,
                line,
                "this looks like a wide table, a matrix of users by items. To have it read so, give it a row "
                "of ids on top and a column of ids on the left, and write user/item in the top left cell if "
                f"its rows are users, or item/user if they are items. "
                f"Does it hold one rating a row? {REMEDY}",
            )
    down, across = ("user", "item") if roles[0] == "user" else ("item", "user")
    notes = title_note(head[:at])
    notes.append(f"Read a wide table, with a row for each {down} and a column for each {across}.")
    if sums := [name for name in header[1:] if is_summary_word(name)]:
        notes.append(f"Skipped the column(s) {some(sums)} of the wide table.")

    def entries() -> Iterator[Row]:
        for line, cells in islice(rows, start, None):
            if [clean(cell) for cell in trimmed(cells)] == header or is_summary_word(cells[0]):
                yield line, ["", "", " ".join(cells)]  # without ids, it is skipped and noted as no data
                continue
            if len(cells) < len(header) or len(trimmed(cells)) > len(header):
                cause = f"{len(cells)} cells, but the wide table has {len(header)} columns."
                raise line_error(where, line, f"{cause} Give each row a cell for each, even if it is empty.")
            for name, cell in zip(header[1:], cells[1:], strict=False):
                if name not in sums:
                    yield line, [cells[0], name, cell] if down == "user" else [name, cells[0], cell]

    return _plain_layout(3, notes), entries()


def _is_missing(cell: str) -> bool:
    return as_mark(cell) in MISSING


def _could_be_wide(
    header: list[str], body: list[list[str]], ratings: list[str], marks: list[str], is_named: bool
) -> bool:
    """Whether all cells but the first row and column are ratings or gaps, and the first row is no rating."""
    no_rating = MISSING.union(marks)
    filled = [to_number(cell) for cell in ratings if as_mark(cell) not in no_rating]
    numbers = [abs(number) for number in filled if number is not None]
    words = len(filled) - len(numbers)
    # A stray word in a clear wide table is reported with its line when the table is read.
    if not numbers or max(numbers) > _LARGEST_RATING or words > (len(body) / 4 if is_named else 0):
        return False
    if any(role_of(name) in ROLES for name in header[1:]):
        return False
    if all(to_number(name) is not None for name in header) or (
        header[0] and _is_rating_row(header, is_named)
    ):
        return len(header) > _WIDE_COLUMNS
    if header[1:] in (["0", "1", "2"], ["0", "1", "2", "3"]) and not header[0]:
        return False  # pandas' index and unnamed columns
    has_distinct_rows = len({cells[0] for cells in body}) == len(body)
    return has_distinct_rows and (len(header) > 3 or is_named)


def _is_rating_row(cells: list[str], is_named: bool) -> bool:
    return not is_named and len(cells) > 2 and (to_number(cells[2]) is not None or _is_missing(cells[2]))
