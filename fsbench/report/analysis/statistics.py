"""Student intervals over seeds, paired tests, and the correction for many tests."""

from collections.abc import Collection, Sequence
from functools import cache
from math import fsum, nan, sqrt
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

ALPHA = 0.05
ROUNDING = 1e-12  # scores closer than this are equal

BySeed = dict[int, float]


class Estimate(NamedTuple):
    """A value with its 95% interval. What is unknown is NaN."""

    mean: float = nan
    std: float = nan
    low: float = nan
    high: float = nan
    seeds: int = 0


@cache
def student_quantile(seeds: int) -> float:
    """Standard errors from a mean to the end of its interval."""
    return float(stdtrit(seeds - 1, 1 - ALPHA / 2))


def estimate(values: Collection[float]) -> Estimate:
    seeds = len(values)
    if seeds == 0:
        return Estimate()
    mean = fsum(values) / seeds
    if seeds == 1:
        return Estimate(mean, seeds=1)
    std = sqrt(fsum([(value - mean) ** 2 for value in values]) / (seeds - 1))
    margin = student_quantile(seeds) * std / sqrt(seeds)
    return Estimate(mean, std, mean - margin, mean + margin, seeds)


def paired_test(first: BySeed, second: BySeed) -> tuple[Estimate, float]:
    """`first - second` on the seeds that they share, and its two-sided p-value (NaN if there is no test)."""
    difference = estimate([value - second[seed] for seed, value in first.items() if seed in second])
    if difference.seeds < 2:
        return difference, nan
    if difference.std > ROUNDING:
        t = abs(difference.mean) / difference.std * sqrt(difference.seeds)
        return difference, 2 * float(stdtr(difference.seeds - 1, -t))
    if abs(difference.mean) < ROUNDING:
        return difference, 1.0
    if difference.seeds == 2:
        # Accuracies are counts, so two differences often coincide by chance. That is no proof of certainty.
        return Estimate(difference.mean, seeds=2), nan
    return difference, 0.0


def holm(p_values: Sequence[float], tests: int) -> list[float]:
    """Holm's adjusted p-values, when these are some of `tests` tests and the rest count as p = 1."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(np.asarray(p_values)[order] * (tests - np.arange(len(order))))
    return np.minimum(adjusted, 1).tolist()
