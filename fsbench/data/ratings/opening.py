"""A file of any format -> its tables, each with a layout and rows of user, item and rating."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from fsbench.data.io.tables import HEAD_ROWS, Row, Rows
from fsbench.data.ratings.layout import Layout, layout_by_name, layout_by_position
from fsbench.data.ratings.reshaping import matrix_market, netflix_blocks, wide_table
from fsbench.errors import InputError


@dataclass(frozen=True)
class Settings:
    """How the user asked for tables to be read. `marks` stand for "not rated"."""

    columns: list[str] | None = None
    encoding: str | None = None
    marks: tuple[str, ...] = ()


@dataclass(frozen=True)
class Table:
    """`rows` follow the `layout`, and the lines `above` stood over them."""

    where: str
    layout: Layout
    rows: Iterator[Row]
    above: list[list[str]]


def open_table(rows: Rows, where: str, settings: Settings) -> Table:
    head, marks = list(islice(rows(), HEAD_ROWS)), list(settings.marks)
    if not head:
        raise InputError(f"{where}: the file is empty. Save the ratings again.")
    layout = layout_by_name(head, settings.columns, where)
    if layout is None:
        reshaped = matrix_market(head, rows(), where)
        if settings.columns is None:
            reshaped = (
                reshaped or netflix_blocks(head, rows(), where) or wide_table(head, rows(), marks, where)
            )
        if reshaped:
            return Table(where, *reshaped, above=[])
        layout = layout_by_position(head, settings.columns, marks, where, lambda: sum(1 for _ in rows()))
    above = [cells for _, cells in head[: layout.start]]
    return Table(where, layout, islice(rows(), layout.start, None), above)
