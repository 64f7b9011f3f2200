"""CSV files in which users' text stays text."""

from pathlib import Path
from typing import Any

import pandas as pd

from fsbench._utils.files import write_atomically

_FORMULA_STARTS = ("=", "+", "-", "@")


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Text that a spreadsheet would run as a formula gets an apostrophe before it. Numbers do not."""
    safe = table.copy()
    for name in table.columns:
        if not pd.api.types.is_numeric_dtype(table[name]):
            safe[name] = pd.Series([*map(_as_text, table[name].tolist())], table.index, dtype=object)
    write_atomically(path, safe.rename(columns=_as_text).to_csv(index=False, lineterminator="\n"))


def _as_text(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    text = value.replace("\r", "\n")  # it would go unquoted, and start a row in a spreadsheet
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text
