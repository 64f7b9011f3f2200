"""A column of times, as numbers or dates -> seconds."""

import re
import warnings
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from fsbench.data.io.text import quoted, to_number
from fsbench.errors import InputError

REMEDY = "Write times as 2024-01-31 12:00, or leave them out by naming three columns in --set columns=[...]."
_YEAR_LAST = re.compile(r"([0-9]{1,2})([/.-])([0-9]{1,2})\2([0-9]{4}|[0-9]{2})(?![0-9])(.*)")
# Without a year in the text, pandas would fill in today's.
_HAS_YEAR = re.compile(r"[0-9]{4}|[0-9]+[ -][A-Za-z]{3,}[ -][0-9]{2}")
_DIGITS_TO_ZERO = bytes.maketrans(b"123456789", b"000000000")
_NAME = re.compile(rb"[A-Z][a-z]{2,}")  # of a month or a day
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


def are_mostly_words(texts: list[str]) -> bool:
    """Whether a column that is headed as a time holds something else, such as 'Weekend' or '10:30'."""
    sample = texts[:100]
    times = [text for text in sample if to_number(text) is not None or _YEAR_LAST.fullmatch(text)]
    dates = [text for text in sample if text not in times and _HAS_YEAR.search(text)]
    return len(times) + np.isfinite(_parse(dates)).sum() < len(sample) / 2


def dates_to_seconds(texts: list[str], blame: Blame, remedy: str = REMEDY) -> np.ndarray:
    """Dates without a zone are taken as UTC."""
    groups = _written_alike(texts)
    has_year_last = any(_YEAR_LAST.fullmatch(texts[group[0]]) for group in groups)
    dates = _year_first(texts, blame, remedy) if has_year_last else texts
    seconds = np.full(len(texts), np.nan)
    for group in groups:
        if _HAS_YEAR.search(dates[group[0]]):
            seconds[group] = _parse([dates[index] for index in group])
        if np.isnan(seconds[group]).any():
            index = group[np.isnan(seconds[group]).argmax()]
            raise blame(index, f"the time {quoted(texts[index])} is no date. {remedy}")
    return seconds


def _written_alike(dates: list[str]) -> list[list[int]]:
    """Indices of dates that differ only in digits and names, so that all of a group or none have a zone.

    Given both kinds at once, pandas 2.2.0 lends a date without a zone the offset of the one before it.
    """
    by_digits, groups = defaultdict(list), defaultdict(list)
    for index, date in enumerate(dates):
        by_digits[date.encode(errors="replace").translate(_DIGITS_TO_ZERO)].append(index)
    for form, indices in by_digits.items():
        groups[_NAME.sub(b"Name", form)].extend(indices)
    return list(groups.values())


def _parse(texts: list[str]) -> np.ndarray:
    """Seconds since 1970, or NaN."""
    seconds = np.full(len(texts), np.nan)
    for form in ("ISO8601", None, "mixed"):  # from the quickest to the most tolerant; None follows the first
        left = np.isnan(seconds)
        if left.any():
            import pandas as pd

            with warnings.catch_warnings(action="ignore"):
                dates = pd.Series(texts, dtype=object)[left]
                parsed = pd.to_datetime(dates, format=form, utc=True, errors="coerce")
            seconds[left] = (parsed - pd.Timestamp("1970", tz="UTC")).dt.total_seconds()
    return seconds


def _year_first(texts: list[str], blame: Blame, remedy: str) -> list[str]:
    """Rewrite dates such as 31/01/2024. The whole column decides whether day or month comes first."""
    matches = {index: match for index, text in enumerate(texts) if (match := _YEAR_LAST.fullmatch(text))}
    day_first = [index for index, match in matches.items() if int(match[1]) > 12 or match[2] == "."]
    month_first = [index for index, match in matches.items() if int(match[3]) > 12]
    if day_first and month_first:
        index, other = max(day_first[0], month_first[0]), min(day_first[0], month_first[0])
        cause = f"{quoted(texts[index])} has day and month in another order than {quoted(texts[other])}."
        raise blame(index, f"{cause} {remedy}")
    rewritten = list(texts)
    for index, match in matches.items():
        day, month = (int(match[1]), int(match[3])) if day_first else (int(match[3]), int(match[1]))
        if day != month and not day_first and not month_first:
            raise blame(index, f"{quoted(texts[index])} could have the day or the month first. {remedy}")
        century = "" if len(match[4]) == 4 else "19" if match[4] >= "69" else "20"
        rewritten[index] = f"{century}{match[4]}-{month:02}-{day:02}{match[5]}"
    return rewritten
