"""Scores and ratios as text."""

from math import isnan

from fsbench.report.analysis.statistics import Estimate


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
