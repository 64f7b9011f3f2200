"""What a larger train size would probably bring, from power laws fitted to a learning curve.

A few noisy points fit many laws, which disagree about the next size. So every law on a grid counts by how
well it fits, where a least-squares library would give the best one alone. docs/small-data.md says how often
the range held.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from fsbench.report.analysis.curves import curve_cells
from fsbench.report.analysis.held_out import influences, resolution
from fsbench.report.analysis.measures import Measure
from fsbench.report.analysis.statistics import ROUNDING
from fsbench.report.analysis.studies import Cell

LEAST_SIZES = 3
_LEAST_SPAN = 2  # the largest size over the smallest
_EXPONENTS = np.linspace(0.1, 1, 10)
_GAINS = np.linspace(0, 1, 201)  # as shares of the most that a doubling could bring
_MISFIT = 0.25  # how far real curves stray from a power law in one doubling, as a share of its gain
_NOISY_SIZES = 3  # the noise is judged from this many of the largest sizes
_REACH = 1.282  # in standard deviations: four fifths of a normal distribution


class LearningCurve(NamedTuple):
    sizes: tuple[int, ...]  # rising
    scores: tuple[float, ...]  # means over the seeds
    noise: float  # the standard error of one score, without what all sizes share

    @property
    def is_long_enough(self) -> bool:
        return len(self.sizes) >= LEAST_SIZES and self.sizes[-1] >= _LEAST_SPAN * self.sizes[0]


class Forecast(NamedTuple):
    """The range that the score at a larger size would probably lie in, on the same test samples."""

    low: float
    high: float


def learning_curve(cells: list[Cell], measure: Measure) -> LearningCurve:
    """Of one method's cells. The noise is NaN if there is one seed, and it kept no predictions."""
    cells = curve_cells(cells, measure)
    sizes = tuple(int(cell.size) for cell in cells)
    scores = tuple(cell.estimate(measure).mean for cell in cells)
    return LearningCurve(sizes, scores, _noise(cells[-_NOISY_SIZES:], measure))


def _noise(cells: list[Cell], measure: Measure) -> float:
    """From the seeds or from the test samples, whichever says more: each holds a part of the other."""
    by_seed = [list(cell.values[measure].values()) for cell in cells]
    over_seeds = [np.var(values, ddof=1) / len(values) for values in by_seed if len(values) > 1]
    variances = [np.mean(over_seeds)] if over_seeds else []
    terms = [np.mean(list(own.values()), axis=0) for cell in cells if (own := influences(cell, measure))]
    if len(terms) > 1 and len(set(map(len, terms))) == 1:
        variances.append(np.var(terms, axis=0, ddof=1).sum())
    if step := resolution(cells):  # scores that never differ may still be off by part of a test sample
        variances.append((step / 2) ** 2)
    return sqrt(max(variances, default=np.nan))


def forecast(curve: LearningCurve, size: float, measure: Measure) -> Forecast:
    """At `size`, which should be about twice the curve's largest or less."""
    merits = measure.sign * np.array(curve.scores)  # higher is better
    worst, best = sorted(measure.sign * limit for limit in measure.limits)
    doublings = np.log2(np.array([*curve.sizes, size]) / curve.sizes[-1])  # from the largest size
    noise = max(curve.noise, ROUNDING)

    # A law is an exponent, and the gain from the next doubling. Its curve is 0 at the largest size.
    exponents = _EXPONENTS[:, None, None]
    shapes = (1 - 2 ** (-exponents * doublings)) / (1 - 2**-exponents)  # (exponents, 1, sizes + 1)
    span = -doublings[0]
    gains = _GAINS[:, None] * (np.ptp(merits) + 3 * noise) / span
    laws = gains * shapes  # (exponents, gains, sizes + 1)
    past, ahead = laws[..., :-1], laws[..., -1]

    # Each law is moved up or down to fit. Small sizes count less, since they stray further from it.
    usual_gain = np.ptp(merits) / span
    precisions = 1 / (noise**2 + (_MISFIT * usual_gain * doublings[:-1]) ** 2)
    levels = (merits - past) @ precisions / precisions.sum()
    misfits = np.square(merits - past - levels[..., None]) @ precisions
    misfits += np.square(np.maximum(merits[-1] + ahead - best, 0) / noise)  # no score passes the best one
    weights = np.exp((misfits.min() - misfits) / 2)

    middle = np.average(levels + ahead, weights=weights)
    variance = np.average(np.square(levels + ahead - middle), weights=weights)
    variance += 1 / precisions.sum() + noise**2 + (_MISFIT * usual_gain * doublings[-1]) ** 2
    ends = np.clip(middle + _REACH * sqrt(variance) * np.array([-1, 1]), worst, best)
    return Forecast(*sorted((measure.sign * ends).tolist()))
