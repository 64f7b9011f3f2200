"""Delimited text, workbooks, JSON and Parquet as numbered rows of text cells."""

import csv
import io
import json
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain, count, islice
from typing import Any

from fsbench.data.io import limits
from fsbench.data.io.archives import reading
from fsbench.data.io.text import line_error, to_number
from fsbench.errors import InputError

Row = tuple[int, list[str]]  # line number and cells; there are no empty rows
Rows = Callable[[], Iterator[Row]]  # each call starts from the top

HEAD_ROWS = 100  # the rows in which the delimiter and the header are looked for
_DELIMITERS = ("::", "\t", ";", ",", "|", " ")
_LONG_LINE = 10_000
_BLANKS = re.compile(r"[ \t\xa0]+")


def find_delimiter(lines: io.TextIOBase, where: str, least: int = 3) -> str:
    """The delimiter that best cuts the first lines into `least` cells or more."""
    head = list(islice((line for line in lines if line.strip()), HEAD_ROWS))
    if any("\0" in line for line in head):
        raise InputError(f"{where}: this is not a text file. Unpack it, or save it as CSV.")
    lines.seek(0)
    return max(_DELIMITERS, key=lambda delimiter: _fit(head, delimiter, least))


def text_rows(lines: io.TextIOBase, where: str, trim: bool = True, delimiter: str = "") -> Iterator[Row]:
    """Without `trim`, empty cells at a row's end stay, which tells them from a row that is cut short."""
    delimiter = delimiter or find_delimiter(lines, where)
    reader = csv.reader(_tidied(lines, delimiter), **_dialect(delimiter))
    trim = trim or delimiter == " "
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and _swallowed_rows(cells, delimiter):
                raise csv.Error("a quote runs on over the next rows")
            if cells and cells[-1].strip():
                yield line, cells
            elif filled := trimmed(cells):
                yield line, filled if trim else cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise line_error(where, line, f'{error}. Look for a quote (") that is never closed.') from error


def workbook_rows(content: bytes, where: str) -> tuple[dict[str, Rows], list[str]]:
    """The rows of each visible sheet, without empty cells at their ends; and the hidden sheets' names."""
    import openpyxl

    def rows(sheet: openpyxl.worksheet._read_only.ReadOnlyWorksheet) -> Iterator[Row]:
        sheet.reset_dimensions()  # some writers state a wrong size, which would cut rows off
        with reading(where, "xlsx workbook"):
            for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
                if cells := trimmed([cell_text(value) for value in values]):
                    yield line, cells

    with reading(where, "xlsx workbook"), warnings.catch_warnings(action="ignore"):
        size = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(content)).infolist())
        limits.check_limit(where, size, limits.FILE_BYTES, "bytes when unpacked")
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        hidden = [sheet.title for sheet in book.worksheets if sheet.sheet_state != "visible"]
        return {s.title: partial(rows, s) for s in book.worksheets if s.title not in hidden}, hidden


def json_rows(lines: io.TextIOBase, where: str) -> Iterator[Row]:
    """JSON lines, or a JSON list of records. The keys of the first records make a header, as line 0."""
    records = _json_records(lines, where)
    head = list(islice(records, HEAD_ROWS))
    keys = list(dict.fromkeys(key for _, record in head if isinstance(record, dict) for key in record))
    if keys:
        yield 0, keys
    for line, record in chain(head, records):
        if not isinstance(record, dict if keys else list):
            raise line_error(where, line, "this is no record like the others. Repair or remove it.")
        values = map(record.get, keys) if isinstance(record, dict) else record
        cells = [value if isinstance(value, str) else cell_text(value) for value in values]
        if any(cells):
            yield line, cells


def _json_records(lines: io.TextIOBase, where: str) -> Iterator[tuple[int, Any]]:
    """Each record with its line or, in one JSON document, its place. Numbers keep their spelling."""
    decode = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str).decode
    first = list(islice((text.strip() for text in lines if text.strip()), 2))
    lines.seek(0)
    line = 0
    try:
        if len(first) == 2 and first[0].endswith(("}", "]")) and not first[1].startswith((",", "]")):
            for line, text in enumerate(lines, 1):
                if not text.isspace():
                    yield line, decode(text)
        else:
            yield from enumerate(_records_in(decode(lines.read()), where), 1)
    except json.JSONDecodeError as error:
        cause = f"this is not valid JSON ({error.msg}). Repair the line, or export the file again."
        raise line_error(where, line or error.lineno, cause) from error
    except RecursionError:
        raise InputError(f"{where}: the JSON is nested too deeply to be a table. Save it as CSV.") from None


def _records_in(document: Any, where: str) -> list[Any]:
    """The records of a list, or of an object that wraps one list of them."""
    if isinstance(document, list):
        return document
    if isinstance(document, dict):
        lists = [v for v in document.values() if isinstance(v, list) and v and isinstance(v[0], dict)]
        if len(lists) == 1:
            return lists[0]
        if not any(isinstance(value, dict | list) for value in document.values()):
            return [document]
    raise InputError(
        f"{where}: this JSON is nested by key, and is no list of records. Save one object for each row, "
        "as pandas does with to_json(orient='records', lines=True)."
    )


def open_parquet(content: bytes, where: str) -> Any:
    """A `pyarrow.parquet.ParquetFile` whose stated size is within the limits."""
    try:
        from pyarrow import BufferReader, parquet
    except ImportError:
        raise InputError(
            f"{where}: Parquet is read with pyarrow, which is not installed. "
            'Install it with pip install "fsbench[formats]", or save the table as CSV.'
        ) from None
    with reading(where, "Parquet file"):
        file = parquet.ParquetFile(BufferReader(content))
        values = file.metadata.num_rows * file.metadata.num_columns
        limits.check_limit(where, values, limits.ARRAY_VALUES, "values")
        size = sum(file.metadata.row_group(i).total_byte_size for i in range(file.num_row_groups))
        limits.check_limit(where, size, limits.FILE_BYTES, "bytes when unpacked")
        return file


def parquet_rows(content: bytes, where: str) -> Iterator[Row]:
    """The names of the columns as line 0, then the rows counted from 1."""
    file = open_parquet(content, where)
    with reading(where, "Parquet file"):
        yield 0, file.schema_arrow.names
        lines = count(1)
        for batch in file.iter_batches(batch_size=4096, use_threads=False):
            for cells in zip(*map(_arrow_texts, batch.columns), strict=True):
                yield next(lines), list(cells)


def _arrow_texts(column: Any) -> list[str]:
    import pyarrow as pa

    if pa.types.is_timestamp(column.type):
        column = column.cast(pa.timestamp(column.type.unit))  # as UTC, which needs no table of zones
    try:
        return column.cast(pa.string()).fill_null("").to_pylist()
    except pa.ArrowException:  # lists, records and bytes
        return [cell_text(value) for value in column.to_pylist()]


def cell_text(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return "" if value is None else str(value)


def trimmed(cells: list[str]) -> list[str]:
    """Without the empty cells at the end."""
    end = len(cells)
    while end and not cells[end - 1].strip():
        end -= 1
    return cells[:end]


def _dialect(delimiter: str) -> dict:
    return {"delimiter": "\t" if delimiter == "::" else delimiter, "skipinitialspace": True}


def _tidied(lines: Iterable[str], delimiter: str) -> Iterable[str]:
    """Lines as the csv module needs them, with a delimiter of one character."""
    if delimiter == "::":
        return (line.replace("\t", " ").replace("::", "\t") for line in lines)
    if delimiter == " ":
        return (_BLANKS.sub(" ", line) for line in lines)
    return lines


def _fit(head: list[str], delimiter: str, least: int) -> float:
    """How many lines the delimiter cuts into the same number of cells, at least `least`."""
    widths: dict[int, float] = defaultdict(float)
    for line in _tidied(head, delimiter):
        cells = next(csv.reader([line[:_LONG_LINE]], **_dialect(delimiter)))
        if len(trimmed(cells)) >= least:
            has_number = any(to_number(cell) is not None for cell in cells)
            width = len(cells) if len(line) <= _LONG_LINE else 0  # lines that are cut off count as alike
            widths[width] += 1 if has_number else 0.25  # a line of words may be prose
    return max(widths.values(), default=0) / (3 if delimiter == " " else 1)  # any prose has blanks


def _swallowed_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a cell of several lines holds what looks like a row: delimiters, and a number between."""
    for cell in cells:
        for line in cell.splitlines()[1:]:
            parts = line.split(_dialect(delimiter)["delimiter"])
            if len(parts) >= 3 and any(re.fullmatch(r" *[0-9.,]+ *", part) for part in parts[1:]):
                return True
    return False
