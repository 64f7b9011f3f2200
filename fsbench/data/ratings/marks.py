"""Cells that stand for "not rated": those that are known or were named, and those that may."""

from collections.abc import Sequence

import numpy as np

from fsbench.data.io.text import clean, to_number

_MOST_MARKS = 3  # surveys have up to three, such as 97, 98 and 99


def as_mark(value: float | str) -> str:
    """One spelling for a cell or a setting: 0, '0.0' and '-0' give '0', and 'Skip' gives 'skip'."""
    text = clean(str(value))
    number = to_number(text)
    return text.casefold() if number is None else repr(number + 0.0).removesuffix(".0")


def suspected_marks_note(values: np.ndarray, named: Sequence[str]) -> list[str]:
    """A note on values that are often no ratings. Only the user can know, so they are not dropped."""
    levels, counts = np.unique(values, return_counts=True)
    if set(levels[:4]) <= {-1, 0, 1}:  # likes and dislikes
        return []
    suspected = np.zeros(len(levels), bool)
    if len(levels) > 1:
        suspected |= _stand_apart(levels) | _stand_apart(-levels[::-1])[::-1]
        rest = levels[~suspected]
        if (rest < 0).sum() <= 1 and (rest > 0).any():  # else the scale itself goes below zero
            suspected |= levels <= 0
        suspected |= (levels == 0) & (counts > len(values) / 2)
    if not suspected.any():
        return []
    marks = [as_mark(level) for level in levels[suspected]]
    setting = ",".join([*named, *marks])
    if "," in setting:
        setting = f"[{setting}]"
    count = counts[suspected].sum()
    return [
        f"{count:,} of {len(values):,} ratings ({count / len(values):.0%}) are {' or '.join(marks)}, "
        f'and count as ratings. If that means "not rated", leave them out with --set unrated={setting}.'
    ]


def _stand_apart(levels: np.ndarray) -> np.ndarray:
    """bool (levels,): the few highest of the sorted levels, if a wide gap parts them from the scale."""
    for first in range(max(1, len(levels) - _MOST_MARKS), len(levels)):
        gap, span = levels[first] - levels[first - 1], levels[first - 1] - levels[0]
        if levels[first] <= 0 or first < min(len(levels) - first, 2):
            continue
        is_nines = set(as_mark(levels[-1])) == {"9"} and levels[-1] - levels[first] < _MOST_MARKS
        if (is_nines and gap >= max(4, 0.75 * span)) or gap > max(10, 3 * span):
            return np.arange(len(levels)) >= first
    return np.zeros(len(levels), bool)
