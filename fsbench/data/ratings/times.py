"""A column of times, as numbers or dates -> seconds."""

import re
import warnings
from collections.abc import Callable

import numpy as np

from fsbench.data.io.text import quoted
from fsbench.errors import InputError

_REMEDY = "Write times as 2024-01-31 12:00, or leave them out by naming three columns in --set columns=[...]."
_YEAR_LAST = re.compile(r"([0-9]{1,2})([/.-])([0-9]{1,2})\2([0-9]{4}|[0-9]{2})(?![0-9])(.*)")
# Without a year in the text, pandas would fill in today's.
_HAS_YEAR = re.compile(r"[0-9]{4}|[0-9]+[ -][A-Za-z]{3,}[ -][0-9]{2}")
_DAY_OF_1970 = 25_569  # as spreadsheets count days

Blame = Callable[[int, str], InputError]  # the error for a text's index and a cause


def stamps_to_seconds(stamps: np.ndarray, title: str) -> np.ndarray:
    """Unix times in seconds to nanoseconds or, under a title with 'date', a spreadsheet's days."""
    if "date" in title.lower() and stamps.min() > _DAY_OF_1970 and stamps.max() < 3 * _DAY_OF_1970:
        return np.round((stamps - _DAY_OF_1970) * 86_400)
    typical, unit = np.median(np.abs(stamps)), 1.0
    while typical / unit > 1e11:  # as seconds, past the year 5000
        unit *= 1000
    return stamps / unit


def dates_to_seconds(texts: list[str], blame: Blame) -> np.ndarray:
    """Dates without a zone are taken as UTC."""
    import pandas as pd

    dates = pd.Series(
        [text if _HAS_YEAR.search(text) else None for text in _year_first(texts, blame)], dtype=object
    )
    seconds = np.full(len(texts), np.nan)
    for form in ("ISO8601", None, "mixed"):  # from the quickest to the most tolerant; None follows the first
        left = np.isnan(seconds)
        with warnings.catch_warnings(action="ignore"):
            parsed = pd.to_datetime(dates[left], format=form, utc=True, errors="coerce")
        seconds[left] = (parsed - pd.Timestamp("1970", tz="UTC")).dt.total_seconds()
    if np.isnan(seconds).any():
        index = int(np.isnan(seconds).argmax())
        raise blame(index, f"the time {quoted(texts[index])} is no date. {_REMEDY}")
    return seconds


def _year_first(texts: list[str], blame: Blame) -> list[str]:
    """Rewrite dates such as 31/01/2024. The whole column decides whether day or month comes first."""
    matches = {index: match for index, text in enumerate(texts) if (match := _YEAR_LAST.fullmatch(text))}
    day_first = [index for index, match in matches.items() if int(match[1]) > 12 or match[2] == "."]
    month_first = [index for index, match in matches.items() if int(match[3]) > 12]
    if day_first and month_first:
        index, other = max(day_first[0], month_first[0]), min(day_first[0], month_first[0])
        cause = f"{quoted(texts[index])} has day and month in another order than {quoted(texts[other])}."
        raise blame(index, f"{cause} {_REMEDY}")
    rewritten = list(texts)
    for index, match in matches.items():
        day, month = (int(match[1]), int(match[3])) if day_first else (int(match[3]), int(match[1]))
        if day != month and not day_first and not month_first:
            raise blame(index, f"{quoted(texts[index])} could have the day or the month first. {_REMEDY}")
        century = "" if len(match[4]) == 4 else "19" if match[4] >= "69" else "20"
        rewritten[index] = f"{century}{match[4]}-{month:02}-{day:02}{match[5]}"
    return rewritten
