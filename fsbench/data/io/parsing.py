"""A file of any format for tables -> its columns, quickly enough for many millions of rows.

pandas parses the text. It would fill up short rows and take comments for data, so a file that may have
either is first passed through the `csv` module, which also finds the line to blame.
"""

import csv
import io
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from fsbench.data.io import limits
from fsbench.data.io.archives import reading
from fsbench.data.io.arrays import as_columns, check_values, read_npy
from fsbench.data.io.columns import Coded, Column, Table, positions
from fsbench.data.io.header import Header, IsName, data_rows, find_header
from fsbench.data.io.sheets import check_readable, is_json, is_parquet, is_workbook, open_sheets
from fsbench.data.io.tables import HEAD_ROWS, Row, Rows, find_delimiter, json_rows, open_parquet, text_rows
from fsbench.data.io.text import (
    MISSING,
    choose_encoding,
    has_decimal_comma,
    is_summary_word,
    quoted,
    to_number,
)
from fsbench.data.labels import some
from fsbench.data.notes import dropped
from fsbench.errors import InputError

_MISSING = sorted({"NaN", *(form(text) for text in MISSING for form in (str.lower, str.upper, str.title))})


def read_table(content: bytes, where: str, is_name: IsName) -> Table:
    """Delimited text, JSON records, a workbook of one sheet, Parquet, or an NPY array with two axes."""
    if content.startswith(b"\x93NUMPY"):
        return _array_table(content, where)
    check_readable(content, where)
    if is_parquet(content):
        return _parquet_table(content, where)
    if is_workbook(content):
        sheets, notes = open_sheets(content, where, None)
        if len(sheets) > 1:
            raise InputError(f"{where}: it has the sheets {some(list(sheets))}. Keep or export one.")
        return _table(next(iter(sheets.values()), lambda: iter(())), where, is_name, notes)
    encoding, notes = choose_encoding(content, where, None, has_setting=False)
    if encoding != "utf-8":
        content = content.decode(encoding).encode()
    content = content.removesuffix(b"\x1a")

    def lines() -> io.TextIOWrapper:
        return io.TextIOWrapper(io.BytesIO(content), "utf-8")

    if is_json(content):
        return _table(lambda: json_rows(lines(), where), where, is_name, notes)
    delimiter = find_delimiter(lines(), where, least=2)
    return _table(
        lambda: text_rows(lines(), where, False, delimiter), where, is_name, notes, content, delimiter
    )


def _table(
    rows: Rows, where: str, is_name: IsName, notes: list[str], content: bytes = b"", delimiter: str = ""
) -> Table:
    """`content` is the text that `rows` come from, if there is one."""
    head = list(islice(rows(), HEAD_ROWS))
    header = find_header(head, where, is_name)
    names = _checked_names(header.names, where)
    left_out = Counter({"line(s) above the table": header.titles})

    def body(counts: Counter[str]) -> Iterator[Row]:
        return data_rows(islice(rows(), header.start, None), header, where, counts)

    sample = [cells for _, cells in data_rows(head[header.start :], header, where, Counter())]
    if not sample:
        raise InputError(f"{where}: there are no rows below the header. Replace or remove the file.")
    columns = None
    if len(delimiter) == 1:
        columns = _if_plain(content, delimiter, head[header.start][0], header, names, sample)
    if columns is None:
        with reading(where, "table"):
            columns = _parse(_as_csv(body(left_out)), ",", names, sample)
    length = len(columns[0].keys)
    limits.check_limit(where, length * len(names), limits.ARRAY_VALUES, "values")

    def place(row: int) -> str:
        line, _ = next(islice(body(Counter()), row, None))
        return f"{where}, line {line}"

    notes = notes + [note for what, count in left_out.items() for note in dropped(count, what)]
    table = Table(where, columns, length, place, notes)
    if comma := next((cell for cells in sample for cell in cells if has_decimal_comma(cell)), None):
        for column in (column for column in columns if column.parsed is None and not column.is_text):
            table.check_decimal_marks(column, beside=comma)
    return table


def _checked_names(names: list[str], where: str) -> list[str]:
    names = [name or position for name, position in zip(names, positions(len(names)), strict=True)]
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise InputError(f"{where}: {count} columns are called {quoted(name)}. Give each a name of its own.")
    return names


def _if_plain(
    content: bytes, delimiter: str, line: int, header: Header, names: list[str], sample: list[list[str]]
) -> list[Column] | None:
    """The columns of the text from `line` on, or None if some of its lines may be no rows of data."""
    file = io.BytesIO(content)
    start = sum(map(len, islice(file, line - 1)))
    has_lone_returns = content.count(b"\r") != content.count(b"\r\n")
    if has_lone_returns or content.find(b"\n#", start) >= 0 or b"\0" in content:
        return None
    try:
        columns = _parse(content, delimiter, names, sample, start)
    except ValueError:  # rows that are too long, and quotes that are never closed
        return None
    is_gap = _gaps(columns[-1])
    if is_gap.any():  # these rows may be empty, or cut short
        delimiters = content.count(delimiter.encode(), start)
        if delimiter == " " or content.find(b'"', start) >= 0 or delimiters != len(is_gap) * (len(names) - 1):
            return None
        if np.logical_and.reduce([_gaps(column)[is_gap] for column in columns]).any():
            return None
    texts = [(name, c.coded.texts) for name, c in zip(header.names, columns, strict=True) if c.parsed is None]
    if any("\n" in "".join(own) or (name and name in own) for name, own in texts):
        return None
    if columns[0].parsed is None and any(map(is_summary_word, columns[0].coded.texts)):
        return None
    return columns


def _gaps(column: Column) -> np.ndarray:
    return np.isnan(column.numbers) & ~column.is_word


def _as_csv(rows: Iterable[Row]) -> bytes:
    text = io.TextIOWrapper(io.BytesIO(), "utf-8", errors="backslashreplace", newline="")
    csv.writer(text, quoting=csv.QUOTE_ALL).writerows(cells for _, cells in rows)
    return text.detach().getvalue()


def _parse(
    content: bytes, delimiter: str, names: list[str], sample: list[list[str]], start: int = 0
) -> list[Column]:
    """The rows from byte `start` on. `sample` has the first of them."""
    import pandas as pd

    def read(**options: Any) -> Any:
        file = io.BytesIO(content)
        file.seek(start)
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            separator = r"\s+" if delimiter == " " else delimiter
            return pd.read_csv(
                file, sep=separator, header=None, skipinitialspace=True, keep_default_na=False, **options
            )

    def coded(series: Any) -> Coded:
        codes, texts = pd.factorize(series.to_numpy())
        return Coded.of(codes, [*texts, ""])  # a missing cell has the code -1

    def read_texts(index: int) -> Coded:
        return coded(read(usecols=[index], dtype=object, na_filter=False)[index])

    cells = list(zip(*sample, strict=True))
    as_text = [index for index, own in enumerate(cells) if _is_like_names(own)]
    as_numbers = sorted(set(range(len(names))) - set(as_text))
    frame = read(
        dtype=dict.fromkeys(as_text, object),
        na_values=dict.fromkeys(as_numbers, _MISSING),
        decimal="," if any(has_decimal_comma(cell) for i in as_numbers for cell in cells[i]) else ".",
    )
    if frame.shape[1] != len(names):
        raise ValueError("its rows differ in length")
    columns = []
    for name, (index, series) in zip(names, frame.items(), strict=True):
        if index in as_text:
            columns.append(Column.of_texts(name, coded(series)))
        else:
            parsed = series.to_numpy(np.float64) if series.dtype.kind in "fiub" else None
            columns.append(Column(name, partial(read_texts, index), parsed))
    return columns


def _is_like_names(cells: tuple[str, ...]) -> bool:
    """Whether a column's text will probably be asked for. A wrong guess costs only time."""
    if all(map(str.isdigit, cells)):
        return len(set(cells)) <= len(cells) / 2
    return to_number(cells[0]) is None and cells[0].strip().casefold() not in MISSING


def _array_table(content: bytes, where: str) -> Table:
    values, names = read_npy(io.BytesIO(content), where), None
    if values.dtype.names:
        values, names = as_columns(values)
    if values.ndim != 2 or not values.size:
        raise InputError(f"{where}: a table must be (rows, columns), but this is {values.shape}.")
    if values.dtype.kind not in "fiub":
        check_values(values, where, "row")
    names = _checked_names(names or [""] * values.shape[1], where)
    columns = [Column.of_numbers(name, column) for name, column in zip(names, values.T, strict=True)]
    return Table(where, columns, len(values), lambda row: f"{where}, row {row + 1}")


def _parquet_table(content: bytes, where: str) -> Table:
    file = open_parquet(content, where)
    with reading(where, "Parquet file"):
        table = file.read(use_threads=False).flatten()
        if not table.num_rows or not table.num_columns:
            raise InputError(f"{where}: the file is empty. Replace or remove it.")
        names = ["" if name.startswith("__index_level") else name for name in table.column_names]
        if names == [str(index) for index in range(len(names))]:  # pandas' numbers from 0 are no names
            names = [""] * len(names)
        pairs = zip(_checked_names(names, where), table.columns, strict=True)
        columns = [column for name, values in pairs for column in _arrow_columns(name, values, where)]
    return Table(where, columns, table.num_rows, lambda row: f"{where}, row {row + 1}")


def _arrow_columns(name: str, values: Any, where: str) -> list[Column]:
    """A column of lists, such as an embedding, gives one column for each place in them."""
    import pyarrow as pa
    import pyarrow.compute as pc

    if hasattr(values.type, "value_field"):
        lengths = pc.list_value_length(values).unique().to_pylist()
        if len(lengths) > 1 or not lengths[0]:
            raise InputError(
                f"{where}: column {quoted(name)} holds lists of different lengths. "
                "Save one element of a set in each row, as pandas does with explode."
            )
        places = [(f"{name}_{index}", pc.list_element(values, index)) for index in range(lengths[0])]
        return [column for place in places for column in _arrow_columns(*place, where)]
    is_whole = pa.types.is_integer(values.type)
    if pa.types.is_floating(values.type) or (is_whole and not values.null_count):
        return [Column.of_numbers(name, values.to_numpy())]
    if pa.types.is_timestamp(values.type):
        values = values.cast(pa.timestamp(values.type.unit))  # as UTC, which needs no table of zones
    encoded = values.cast(pa.large_string()).fill_null("").combine_chunks().dictionary_encode()
    return [Column.of_texts(name, Coded.of(encoded.indices.to_numpy(), encoded.dictionary.to_pylist()))]
