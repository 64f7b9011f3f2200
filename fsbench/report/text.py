"""Numbers and users' names as text."""

from collections.abc import Iterable, Mapping
from math import isnan
from typing import Any

from fsbench.report.statistics import Estimate
from fsbench.settings import show


def printable(text: str) -> str:
    """With line breaks, terminal escapes and other control characters spelled out."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def settings_text(settings: Mapping[str, Any]) -> str:
    return " ".join(f"{name}={show(value)}" for name, value in settings.items())


def number(value: float) -> str:
    if isnan(value):
        return ""
    return f"{value:z.3f}" if abs(value) < 1000 else f"{value:.2e}"


def ratio(value: float) -> str:
    return f"{value:.2f}" if 0.01 <= value < 1000 else f"{value:.1e}"


def with_margin(value: Estimate) -> str:
    """The mean, and half the width of its interval if it has one."""
    margin = number(value.high - value.mean)
    return number(value.mean) + (f" ± {margin}" if margin else "")


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def listing(items: Iterable[object], most: int = 6) -> str:
    """As in "a, b and c", or "a, b and 7 more"."""
    names = _at_most(items, most)
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def clauses(items: Iterable[object], most: int = 6) -> str:
    """A listing of items that hold commas themselves."""
    return "; ".join(_at_most(items, most))


def _at_most(items: Iterable[object], most: int) -> list[str]:
    names = [str(item) for item in items]
    return names if len(names) <= most else [*names[: most - 1], f"{len(names) - most + 1:,} more"]
