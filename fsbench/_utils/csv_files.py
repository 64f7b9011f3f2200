"""CSV files in which users' text stays text."""

import csv
import io
import re
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fsbench._utils.files import write_atomically

_FORMULA_STARTS = ("=", "+", "-", "@")
_NEGATIVE_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?")  # as the class -1 is: it must still match its label


def write_csv(table: pd.DataFrame, path: Path) -> None:
    write_atomically(path, csv_text(table))


def csv_text(table: pd.DataFrame) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe before it. Numbers do not.

    Each distinct value of a column is formatted once, which is several times faster than `to_csv`.
    """
    content = io.StringIO()
    writer = csv.writer(content, lineterminator="\n")
    writer.writerow(map(_as_text, table.columns))
    writer.writerows(zip(*(_texts(column) for _, column in table.items()), strict=True))
    return content.getvalue()


def _texts(column: pd.Series) -> list[str]:
    if column.dtype == object:  # it can hold 1, 1.0 and True, which are equal but are written differently
        return list(map(lru_cache(None, typed=True)(_as_text), column.tolist()))
    codes, values = pd.factorize(column)
    formatted = map(str if pd.api.types.is_numeric_dtype(column) else _as_text, values.tolist())
    return np.array([*formatted, ""], object)[codes].tolist()  # a missing value has the code -1


def _as_text(value: Any) -> str:
    if not isinstance(value, str):
        return "" if pd.isna(value) else str(value)
    text = value.replace("\r", "\n")  # it would go unquoted, and start a row in a spreadsheet
    is_formula = text.lstrip().startswith(_FORMULA_STARTS) and not _NEGATIVE_NUMBER.fullmatch(text)
    return f"'{text}" if is_formula else text
