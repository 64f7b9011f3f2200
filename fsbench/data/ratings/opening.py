"""A file of any format -> its tables, each with a layout and rows of user, item and rating."""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice

from fsbench.data.io.archives import suffix_of
from fsbench.data.io.tables import HEAD_ROWS, Row, Rows, json_rows, parquet_rows, text_rows, workbook_rows
from fsbench.data.io.text import choose_encoding, marked_encoding, numeric_text
from fsbench.data.labels import some
from fsbench.data.ratings.layout import Layout, layout_by_name, layout_by_position
from fsbench.data.ratings.reshaping import matrix_market, netflix_blocks, wide_table
from fsbench.errors import InputError

_SAVE = "Save the ratings as CSV or xlsx."
_UNPACK = "Unpack it, and give the file in it."
_OTHER_FORMATS = {
    rb"\xd0\xcf\x11\xe0": f"an old or encrypted Excel file. {_SAVE}",
    rb"\x89HDF": f"an HDF5 file. {_SAVE}",
    rb"MATLAB": f"a MATLAB file. {_SAVE}",
    rb"\x80": f"a pickle. {_SAVE}",
    rb"\x93NUMPY": f"a NumPy array. {_SAVE}",
    rb"ARROW1\0": f"an Arrow or Feather file. {_SAVE}",
    rb"SQLite format 3": f"an SQLite database. {_SAVE}",
    rb"(RDX[23]\n)?X\n\0": f"an R data file. {_SAVE}",
    rb"%PDF-": f"a PDF document. {_SAVE}",
    rb"\x28\xb5\x2f\xfd": f"compressed with Zstandard. {_UNPACK}",
    rb"7z\xbc\xaf|Rar!\x1a": f"a 7z or RAR archive. {_UNPACK}",
    rb"(?i)\s*<(!doctype html|html)": "a web page. Download the raw file, not the page that shows it.",
    rb"\s*<\?xml": f"an XML file. {_SAVE}",
    rb"version https://git-lfs": "a Git LFS pointer, not the data. Get that with git lfs pull.",
}
_OTHER_ZIPS = {
    ".ods": f"an OpenDocument spreadsheet. {_SAVE}",
    ".xlsb": f"a binary Excel workbook. {_SAVE}",
    ".numbers": f"a Numbers spreadsheet. {_SAVE}",
    ".npz": f"a file of NumPy arrays. {_SAVE}",
    ".zip": f"an archive within a folder or an archive. {_UNPACK}",
}
_JSON_START = re.compile(
    r"""((//|\#|```).*\n)? \s*  # a line above the JSON is then reported as such
    ( (\[\s*)? \{ \s* ["'}]  # records
    | \[ \s* ( [\[\]] | ("[^"\n]*"|[-0-9.]+) \s* , ) )  # lists""",
    re.VERBOSE,
)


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


def open_sheets(content: bytes, where: str, encoding: str | None) -> tuple[dict[str, Rows], list[str]]:
    """The rows of each sheet, and notes. A file that is no workbook has one sheet, without a name."""
    for magic, what in _OTHER_FORMATS.items():
        if re.match(magic, content):
            raise InputError(f"{where}: this is {what}")
    if content.startswith(b"PK\x03\x04"):
        return _workbook_sheets(content, where)
    if content.startswith(b"PAR1\x15") or (content.startswith(b"PAR1") and content.endswith(b"PAR1")):
        return {"": lambda: parquet_rows(content, where)}, []
    if b"\0" in content[:1000] and not (encoding or marked_encoding(content)):
        raise InputError(f"{where}: this is not a text file, nor a table in a known format. {_SAVE}")
    encoding, notes = choose_encoding(content, where, encoding)

    def rows() -> Iterator[Row]:
        lines = io.TextIOWrapper(io.BytesIO(content), encoding)
        is_json = _JSON_START.match(numeric_text(content[:1000]))
        return json_rows(lines, where) if is_json else text_rows(lines, where, trim=False)

    return {"": rows}, notes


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


def _workbook_sheets(content: bytes, where: str) -> tuple[dict[str, Rows], list[str]]:
    if what := _OTHER_ZIPS.get(suffix_of(where)):
        raise InputError(f"{where}: this is {what}")
    sheets, hidden = workbook_rows(content, where)
    notes = [f"Skipped the hidden sheet(s) {some(hidden)}."] if hidden else []
    return {name: partial(_padded, rows) for name, rows in sheets.items() if next(rows(), None)}, notes


def _padded(rows: Rows) -> Iterator[Row]:
    """A sheet has no short rows, only empty cells: each row gets as many as the widest of the first."""
    width = max(len(cells) for _, cells in islice(rows(), HEAD_ROWS))
    for line, cells in rows():
        yield line, cells + [""] * (width - len(cells))
