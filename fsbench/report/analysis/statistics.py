"""Student intervals over seeds, and the distributions that tests need."""

from collections.abc import Collection
from functools import cache
from math import fsum, nan, pi, sqrt
from typing import NamedTuple

import numpy as np
import scipy  # it loads scipy.special at its first use, which a report of one seed never makes

ALPHA = 0.05
ROUNDING = 1e-12  # scores closer than this are equal
_RANGES = np.linspace(0, 14, 701)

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
    return float(scipy.special.stdtrit(seeds - 1, 1 - ALPHA / 2))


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


def student_p_values(t: np.ndarray, freedom: np.ndarray) -> np.ndarray:
    """Two-sided, for differences of `t` standard errors with `freedom` degrees of freedom."""
    return 2 * scipy.special.stdtr(freedom, -t)


def tukey_p_values(t: np.ndarray, freedom: np.ndarray, methods: int) -> np.ndarray:
    """The chance that the widest gap among this many equal methods is `t` standard errors or more.

    This is `scipy.stats.studentized_range.sf(t * sqrt(2), methods, freedom)`, to about three digits. That
    takes milliseconds for each value, and a large report needs a hundred thousand.
    """
    alone = student_p_values(t, freedom)
    if methods == 2:
        return alone
    scales, weights = np.array([_scale_quadrature(each) for each in freedom.tolist()]).swapaxes(0, 1)
    chances = np.interp(sqrt(2) * t[:, None] * scales, _RANGES, _range_survival(methods))
    return np.clip((chances * weights).sum(axis=1), alone, 1)


@cache
def tukey_quantile(freedom: int, methods: int) -> float:
    """The standard errors at which `tukey_p_values` is ALPHA."""
    if methods == 2:
        return student_quantile(freedom + 1)
    low, high = 1.0, 200.0
    while high - low > 1e-9:
        middle = (low + high) / 2
        if tukey_p_values(np.array([middle]), np.array([freedom]), methods)[0] < ALPHA:
            high = middle
        else:
            low = middle
    return high


@cache
def _range_survival(methods: int) -> np.ndarray:
    """The chance that the range of this many standard normal values exceeds each of _RANGES."""
    lowest, step = np.linspace(-8, 8, 129, retstep=True)
    density = np.exp(-(lowest**2) / 2) / sqrt(2 * pi)
    others_within = (scipy.special.ndtr(lowest + _RANGES[:, None]) - scipy.special.ndtr(lowest)) ** (
        methods - 1
    )
    return np.clip(1 - methods * step * (others_within @ density), 0, 1)


@cache
def _scale_quadrature(freedom: int) -> np.ndarray:
    """(2, nodes): ratios of an estimated standard error to the true one, and their probabilities."""
    smallest, largest = np.sqrt(scipy.special.chdtri(freedom, [1 - 1e-8, 1e-8]) / freedom)
    scales = np.geomspace(smallest, largest, 96)
    weights = np.exp(freedom * (np.log(scales) + (1 - scales**2) / 2))
    return np.array([scales, weights / weights.sum()])
