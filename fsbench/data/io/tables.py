"""Delimited text and workbooks as numbered rows of text cells."""

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice

from fsbench.data.io import limits
from fsbench.data.io.archives import reading
from fsbench.data.io.text import line_error
from fsbench.errors import InputError

Row = tuple[int, list[str]]  # line number and cells; there are no empty cells at the end, and no empty rows

HEAD_ROWS = 100  # the rows in which the delimiter and the header are looked for
_DELIMITERS = ("::", "\t", ";", ",", "|", " ")
_BLANKS = re.compile(r"[ \t\xa0]+")


def text_rows(lines: io.TextIOBase, where: str) -> Iterator[Row]:
    head = list(islice((line for line in lines if line.strip()), HEAD_ROWS))
    if any("\0" in line for line in head):
        raise InputError(f"{where}: this is not a text file. Unpack it, or save it as CSV.")
    delimiter = max(_DELIMITERS, key=lambda delimiter: _fit(head, delimiter))
    lines.seek(0)
    reader = csv.reader(_tidied(lines, delimiter), **_dialect(delimiter))
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and _swallowed_rows(cells, delimiter):
                raise csv.Error("a quote runs on over the next rows")
            if _trimmed(cells):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise line_error(where, line, f'{error}. Look for a quote (") that is never closed.') from error


def workbook_rows(content: bytes, where: str) -> dict[str, Iterator[Row]]:
    """The rows of each visible sheet."""
    import openpyxl

    def rows(sheet: openpyxl.worksheet._read_only.ReadOnlyWorksheet) -> Iterator[Row]:
        sheet.reset_dimensions()  # some writers state a wrong size, which would cut rows off
        with reading(where, "xlsx workbook"):
            for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
                if cells := _trimmed([_cell_text(value) for value in values]):
                    yield line, cells

    with reading(where, "xlsx workbook"), warnings.catch_warnings(action="ignore"):
        size = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(content)).infolist())
        limits.check_limit(where, size, limits.FILE_BYTES, "bytes when unpacked")
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        return {sheet.title: rows(sheet) for sheet in book.worksheets if sheet.sheet_state == "visible"}


def _cell_text(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return "" if value is None else str(value)


def _trimmed(cells: list[str]) -> list[str]:
    while cells and not cells[-1].strip():
        cells.pop()
    return cells


def _dialect(delimiter: str) -> dict:
    return {"delimiter": "\t" if delimiter == "::" else delimiter, "skipinitialspace": True}


def _tidied(lines: Iterable[str], delimiter: str) -> Iterable[str]:
    """Lines as the csv module needs them, with a delimiter of one character."""
    if delimiter == "::":
        return (line.replace("\t", " ").replace("::", "\t") for line in lines)
    if delimiter == " ":
        return (_BLANKS.sub(" ", line) for line in lines)
    return lines


def _fit(head: list[str], delimiter: str) -> float:
    """How many lines the delimiter cuts into the same number of cells, at least three."""
    widths: Counter[int] = Counter()
    for line in _tidied(head, delimiter):
        cells = next(csv.reader([line[:10_000]], **_dialect(delimiter)))
        if len(_trimmed(cells)) >= 3:
            widths[len(cells)] += 1
    return max(widths.values(), default=0) / (3 if delimiter == " " else 1)  # any prose has blanks


def _swallowed_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a cell of several lines holds what looks like a row: delimiters, and a number between."""
    for cell in cells:
        for line in cell.splitlines()[1:]:
            parts = line.split(_dialect(delimiter)["delimiter"])
            if len(parts) >= 3 and any(re.fullmatch(r" *[0-9.,]+ *", part) for part in parts[1:]):
                return True
    return False
