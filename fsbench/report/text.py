"""Scores, ratios and needs as text."""

from math import isnan

from fsbench.report.analysis.rankings import Ranking
from fsbench.report.analysis.statistics import Estimate
from fsbench.report.analysis.studies import Method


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


def need_text(ranking: Ranking, method: Method, other: Method) -> str:
    """As in "about 10 seeds and 500 test samples". Empty unless the two have a tie that more would settle."""
    amounts = zip(ranking.need(method, other), ("seeds", "test samples"), strict=True)
    needed = " and ".join(f"{amount:,} {what}" for amount, what in amounts if amount)
    return f"about {needed}" if needed else ""
