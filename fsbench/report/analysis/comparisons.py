"""The one rule by which two methods of a table are compared. See docs/metrics.md for the reasons.

A difference is paired by seed. Its variance is that of the seeds, steadied by the rest of the table, plus
that of the test set's draw. Tukey's range then allows for all the pairs that the table has.
"""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from math import inf, nan, sqrt
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from fsbench.report.analysis.statistics import (
    ROUNDING,
    BySeed,
    student_p_values,
    student_quantile,
    tukey_p_values,
    tukey_quantile,
)

SEEDS_ONLY, SEEDS_AND_TEST_SET = "seeds only", "seeds and test set"
_BORROWED_FREEDOM = 3  # the most that the rest of the table counts for, in degrees of freedom
_ERRATIC = 100  # times the table's median variance: such a method would drown all other comparisons
_LEAST_SAMPLES = 2  # the least standard error of methods that rarely disagree, in test samples
_SETTLING_CHANCE = 0.8
_ROUND_NUMBERS = [first * 10**power for power in range(4) for first in (1.5, 2, 3, 4, 5, 7, 10)]


class Sample(NamedTuple):
    """One method's values of one measure."""

    values: BySeed
    # For each seed that kept its predictions, (blocks,) terms whose squares sum to the test set's variance.
    influences: dict[int, np.ndarray]


class Variance(NamedTuple):
    """Of a mean difference, by what would shrink it."""

    seeds: float
    both: float  # each seed errs on test samples of its own
    test_set: float
    floor: float  # under the sum of the three


class Comparison(NamedTuple):
    """One method minus another. What is unknown is NaN."""

    difference: float
    low: float  # this interval holds for all pairs of the table at once, and so agrees with `outcome`
    high: float
    single_low: float  # this one holds for the pair alone
    single_high: float
    p_value: float
    p_adjusted: float
    seeds: int
    outcome: str  # better, worse, tied or untested
    evidence: str  # clear, level or too little
    basis: str  # what the intervals cover
    variance: Variance

    def reversed(self) -> "Comparison":
        return self._replace(
            difference=-self.difference,
            low=-self.high,
            high=-self.low,
            single_low=-self.single_high,
            single_high=-self.single_low,
            outcome={"better": "worse", "worse": "better"}.get(self.outcome, self.outcome),
        )


class Need(NamedTuple):
    """What would probably settle a tie. None where no more is needed."""

    seeds: int | None = None
    test_factor: float | None = None  # times the test samples


class _TestSetDraw(NamedTuple):
    """Arrays (pairs,): what the draw of the test set does to their differences."""

    covered: np.ndarray  # whether both methods kept predictions on a shared seed
    per_seed: np.ndarray  # the variance that it gives each seed apart
    common: np.ndarray  # and all seeds alike
    floor: np.ndarray
    blocks: int


class _Uncertainty(NamedTuple):
    error: np.ndarray  # the standard error
    freedom: np.ndarray
    parts: tuple[np.ndarray, ...]  # as in Variance


def compare_pairs(
    samples: Sequence[Sample], pairs: Sequence[tuple[int, int]], sign: int, margin: float, resolution: float
) -> list[Comparison]:
    """Compare these pairs of a table's `samples`, given by their places.

    `sign` makes higher better, `margin` is the widest gap that counts as level, and `resolution` is how far
    one test sample can move a value.
    """
    if not pairs:
        return []
    first, second = np.array(pairs).T
    seeds = sorted({seed for sample in samples for seed in sample.values})
    values = np.array([[sample.values.get(seed, nan) for seed in seeds] for sample in samples])
    shared, difference, own = _moments(values[first] - values[second])
    own_freedom = np.maximum(shared - 1, 1)
    steadied, steadied_freedom = _steadied(own, own_freedom, values, first, second)
    draw = _test_set_draw(samples, seeds, first, second, resolution)

    in_table = _uncertainty(steadied, steadied_freedom, shared, draw)
    # Equal differences on all seeds are no proof of certainty: scores are counts, and often coincide.
    alone = _uncertainty(np.where(own > ROUNDING**2, own, steadied), own_freedom, shared, draw)
    gap = np.where(abs(difference) > ROUNDING, abs(difference), 0)
    tested = (shared > 1) & (draw.covered | (in_table.error > ROUNDING) | (gap == 0))
    tested &= draw.blocks != 1  # a single test sample has no spread either

    tests = np.array(_tests(gap, alone, in_table, len(samples))) if tested.any() else np.zeros((4, 1))
    single_reach, reach, p_value, p_adjusted = np.where(tested, tests, nan)

    clear = gap > reach
    outcome = np.where(clear, np.where(sign * difference > 0, "better", "worse"), "tied")
    columns = [
        difference,
        difference - reach,
        difference + reach,
        difference - single_reach,
        difference + single_reach,
        p_value,
        p_adjusted,
        shared,
        np.where(tested, outcome, "untested"),
        np.where(clear, "clear", np.where(gap + reach <= margin, "level", "too little")),
        np.where(draw.covered, SEEDS_AND_TEST_SET, SEEDS_ONLY),
    ]
    variances = map(Variance, *(part.tolist() for part in in_table.parts))
    return list(map(Comparison, *(column.tolist() for column in columns), variances))


def need(pair: Comparison, methods: int, margin: float) -> Need:
    """What would make a tie clear or level four times in five, given what is known of its gap and spreads.

    More seeds are preferred, since test data is harder to come by.
    """
    if pair.outcome != "tied" or pair.evidence == "level":
        return Need()
    over_seeds, both, test_set, floor = pair.variance
    present = max(over_seeds + both + test_set, floor, ROUNDING**2)
    borrowed = min(_BORROWED_FREEDOM, (methods - 2) * (pair.seeds - 1))
    # Few seeds often hide a part of their spread, so the plan allows for half a standard error more.
    over_seeds += (over_seeds + both) * sqrt(2 / (pair.seeds - 1 + borrowed)) / 2

    def settles(seeds: float, factor: float) -> bool:
        seed_part = (over_seeds + both / factor) * pair.seeds / seeds
        variance = max(seed_part + test_set / factor, floor / factor**2)
        freedom = min((seeds - 1 + borrowed) * (variance / seed_part) ** 2, 60) if seed_part else 60
        reach = sqrt(variance) * tukey_quantile(int(freedom), methods)
        # The gap that will be measured is uncertain twice: the true one is, and so is its new measurement.
        gap = NormalDist(pair.difference, sqrt(present + variance))
        level = max(margin - reach, 0)
        stays_open = gap.cdf(reach) - gap.cdf(level) + gap.cdf(-level) - gap.cdf(-reach)
        return stays_open <= 1 - _SETTLING_CHANCE

    counts = [pair.seeds, *(int(seeds) for seeds in _ROUND_NUMBERS if int(seeds) > pair.seeds)]
    factors = [1, *_ROUND_NUMBERS]
    # First enough test data to leave the seeds half of the room, then the seeds, then no more than needed.
    ample = _first(factors, lambda factor: settles(inf, factor / 2))
    seeds = ample and _first(counts, lambda seeds: settles(seeds, ample))
    factor = seeds and _first(factors, lambda factor: settles(seeds, factor))
    if not (seeds and factor):
        return Need()
    return Need(int(seeds) if seeds > pair.seeds else None, factor if factor > 1 else None)


def _first(amounts: Sequence[float], is_enough: Callable[[float], bool]) -> float | None:
    place = bisect_left(amounts, True, key=is_enough)
    return amounts[place] if place < len(amounts) else None


def _tests(gap: np.ndarray, alone: _Uncertainty, in_table: _Uncertainty, methods: int) -> list[np.ndarray]:
    """Half the width of the interval, for the pair alone and in its table, and the two p-values."""
    single_reach = alone.error * [student_quantile(freedom + 1) for freedom in alone.freedom.tolist()]
    reach = in_table.error * [tukey_quantile(freedom, methods) for freedom in in_table.freedom.tolist()]
    p_value = student_p_values(gap / alone.error, alone.freedom)
    p_adjusted = tukey_p_values(gap / in_table.error, in_table.freedom, methods)
    # Borrowing never makes a verdict bolder than the pair's own test: one of the two may be erratic.
    return [single_reach, np.maximum(reach, single_reach), p_value, np.maximum(p_adjusted, p_value)]


def _moments(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The count, mean and variance of the known values in each row. One value has the variance 0."""
    known = ~np.isnan(rows)
    count = known.sum(axis=1)
    mean = rows.sum(axis=1, where=known) / np.where(count, count, nan)
    squares = np.square(rows - mean[:, None]).sum(axis=1, where=known)
    return count, mean, squares / np.maximum(count - 1, 1)


def _uncertainty(
    seed_variance: np.ndarray, seed_freedom: np.ndarray, seeds: np.ndarray, draw: _TestSetDraw
) -> _Uncertainty:
    """Of mean differences over `seeds`, where one seed's difference has `seed_variance`."""
    over_seeds, both = seed_variance / np.maximum(seeds, 1), draw.per_seed / np.maximum(seeds, 1)
    seeds_alone = np.maximum(over_seeds - both, 0)  # the spread of the seeds already holds `both`
    error = np.sqrt(np.maximum(seeds_alone + both + draw.common, draw.floor)).clip(ROUNDING)
    freedom = seed_freedom
    if draw.blocks:
        # Satterthwaite's degrees of freedom, rounded down.
        share = over_seeds / error**2
        combined = 1 / (share**2 / seed_freedom + (1 - share) ** 2 / max(draw.blocks - 1, 1))
        freedom = np.where(draw.covered, (combined + 1e-9).astype(int), seed_freedom)
    return _Uncertainty(error, freedom, (seeds_alone, both, draw.common, draw.floor))


def _steadied(
    own: np.ndarray, freedom: np.ndarray, values: np.ndarray, first: np.ndarray, second: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each pair's variance over seeds, moved towards the table's, and its degrees of freedom."""
    if len(values) == 2:
        return own, freedom
    pooled, pooled_freedom = _pooled_variance(values)
    spreads = _moments(values)[2]
    varied = spreads[spreads > ROUNDING**2]
    if len(varied) and varied.max() > _ERRATIC * varied.min():
        steady = spreads <= _ERRATIC * np.median(varied)
        both_steady = steady[first] & steady[second]
        of_steady, of_steady_freedom = _pooled_variance(values[steady])
        pooled = np.where(both_steady, of_steady, pooled)
        pooled_freedom = np.where(both_steady, of_steady_freedom, pooled_freedom)
    rest_freedom = pooled_freedom - freedom
    rest = (pooled_freedom * pooled - freedom * own) / np.maximum(rest_freedom, 1)  # without the pair's part
    borrowed = np.clip(rest_freedom, 0, _BORROWED_FREEDOM)
    return (freedom * own + borrowed * np.maximum(rest, 0)) / (freedom + borrowed), freedom + borrowed


def _pooled_variance(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of a difference of two methods on one seed, from what method and seed leave unexplained in `values`."""
    known = ~np.isnan(values)
    per_method, per_seed = known.sum(axis=1, keepdims=True), known.sum(axis=0)
    residuals = np.where(known, values, 0)
    for _ in range(1 if known.all() else 30):  # with missing runs, the two means are found in turns
        residuals -= known * residuals.sum(axis=1, keepdims=True) / np.maximum(per_method, 1)
        residuals -= known * residuals.sum(axis=0) / np.maximum(per_seed, 1)
    freedom = per_seed.sum() - np.count_nonzero(per_method) - np.count_nonzero(per_seed) + 1
    return 2 * np.square(residuals).sum() / max(freedom, 1), freedom


def _test_set_draw(
    samples: Sequence[Sample], seeds: list[int], first: np.ndarray, second: np.ndarray, resolution: float
) -> _TestSetDraw:
    blocks = max((len(terms) for sample in samples for terms in sample.influences.values()), default=0)
    if not blocks:
        nothing = np.zeros(len(first))
        return _TestSetDraw(nothing.astype(bool), nothing, nothing, nothing, 0)
    influences = np.zeros((len(samples), len(seeds), blocks))
    kept = np.zeros((len(samples), len(seeds)), bool)
    places = {seed: place for place, seed in enumerate(seeds)}
    for i, sample in enumerate(samples):
        for seed, terms in sample.influences.items():
            influences[i, places[seed], : len(terms)] = terms
            kept[i, places[seed]] = True
    shared = kept[first] & kept[second]
    count = np.maximum(shared.sum(axis=1), 1)
    differences = influences[first] - influences[second]  # (pairs, seeds, blocks)
    differences[~shared] = 0
    of_mean = np.square(differences.sum(axis=1)).sum(axis=1) / count**2
    squares = np.einsum("psb,psb->p", differences, differences)
    per_seed = np.maximum(squares - count * of_mean, 0) / np.maximum(count - 1, 1)
    covered = shared.any(axis=1)
    # Few samples on which two methods disagree give too small a variance, and none give none at all.
    floor = covered * np.maximum((_LEAST_SAMPLES * resolution) ** 2 - per_seed, resolution**2)
    return _TestSetDraw(covered, per_seed, np.maximum(of_mean - per_seed / count, 0), floor, blocks)
