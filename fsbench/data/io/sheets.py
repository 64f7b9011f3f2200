"""A table in any format, known by its content -> rows of text cells."""

import io
import re
from collections.abc import Iterator
from functools import partial
from itertools import islice

from fsbench.data.io.archives import Files, stem_of, suffix_of
from fsbench.data.io.tables import (
    HEAD_ROWS,
    Row,
    Rows,
    find_delimiter,
    json_rows,
    parquet_rows,
    text_rows,
    workbook_rows,
)
from fsbench.data.io.text import choose_encoding, marked_encoding, numeric_text
from fsbench.data.labels import some
from fsbench.errors import InputError

_NO_TABLE_STEMS = re.compile(r"(readme|licen[cs]e|copying|checksums?|_success)\b")
_NO_TABLE_SUFFIXES = {
    *(".md", ".rst", ".html", ".pdf", ".doc", ".docx", ".png", ".jpg", ".jpeg", ".gif"),
    *(".py", ".ipynb", ".r", ".sh", ".pl", ".yaml", ".yml", ".toml", ".md5", ".crc"),
}
_SAVE = "Save the table as CSV or xlsx."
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


def may_be_table(name: str) -> bool:
    return suffix_of(name) not in _NO_TABLE_SUFFIXES and not _NO_TABLE_STEMS.match(stem_of(name).lower())


def table_names(files: Files) -> list[str]:
    return [name for name in files.names if may_be_table(name)]


def is_parquet(content: bytes) -> bool:
    return content.startswith(b"PAR1\x15") or (content.startswith(b"PAR1") and content.endswith(b"PAR1"))


def is_workbook(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04")


def is_json(content: bytes) -> bool:
    return bool(_JSON_START.match(numeric_text(content[:1000])))


def check_readable(content: bytes, where: str, encoding: str | None = None) -> None:
    """Refuse a file that is neither text, nor a workbook, nor Parquet."""
    for magic, what in _OTHER_FORMATS.items():
        if re.match(magic, content):
            raise InputError(f"{where}: this is {what}")
    is_binary = b"\0" in content[:1000] and not (encoding or marked_encoding(content))
    if is_binary and not is_workbook(content) and not is_parquet(content):
        raise InputError(f"{where}: this is not a text file, nor a table in a known format. {_SAVE}")


def open_sheets(
    content: bytes, where: str, encoding: str | None, least_cells: int = 3
) -> tuple[dict[str, Rows], list[str]]:
    """The rows of each sheet, and notes. A file that is no workbook has one sheet, without a name.

    A delimiter must cut the lines into `least_cells` cells or more.
    """
    check_readable(content, where, encoding)
    if is_workbook(content):
        return _workbook_sheets(content, where)
    if is_parquet(content):
        return {"": lambda: parquet_rows(content, where)}, []
    encoding, notes = choose_encoding(content, where, encoding)

    def rows() -> Iterator[Row]:
        lines = io.TextIOWrapper(io.BytesIO(content), encoding)
        if is_json(content):
            return json_rows(lines, where)
        return text_rows(lines, where, trim=False, delimiter=find_delimiter(lines, where, least_cells))

    return {"": rows}, notes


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
