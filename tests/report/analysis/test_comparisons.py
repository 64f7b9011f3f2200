from math import isnan

import numpy as np
import pytest
from pytest import approx
from report import simulations
from scipy import stats

from fsbench.report.analysis.comparisons import Sample, compare_pairs, need


def compare(*rows, pairs=((0, 1),)):
    samples = [Sample(row if isinstance(row, dict) else dict(enumerate(row)), {}) for row in rows]
    return compare_pairs(samples, pairs, 1, 0.02, 0)


@pytest.mark.parametrize("seeds", [2, 3, 10])
def test_two_methods_on_seeds_only_get_scipys_paired_test(seeds):
    a, b = np.random.default_rng(seeds).normal(size=(2, seeds))
    shuffled_with_a_stranger = dict(reversed([*enumerate(b), (99, 5.0)]))
    (pair,) = compare(a, shuffled_with_a_stranger)
    expected = stats.ttest_rel(a, b)
    assert (pair.p_value, pair.p_adjusted) == approx([expected.pvalue] * 2)
    assert (
        (pair.low, pair.high) == (pair.single_low, pair.single_high) == approx(expected.confidence_interval())
    )
    assert (pair.seeds, pair.basis) == (seeds, "seeds only")


def test_three_methods_on_three_seeds_get_tukeys_test_of_a_two_way_layout():
    scores = np.array([[0.60, 0.63, 0.66], [0.55, 0.59, 0.60], [0.50, 0.58, 0.54]])
    residuals = scores - scores.mean(axis=0) - scores.mean(axis=1, keepdims=True) + scores.mean()
    reach = stats.studentized_range.ppf(0.95, 3, 4) * np.sqrt(np.square(residuals).sum() / 4 / 3)
    (pair,) = compare(*scores)
    assert (pair.low, pair.high) == approx((0.05 - reach, 0.05 + reach), abs=1e-5)


def test_seeds_without_spread_prove_nothing():
    scores = [0.5, 0.6, 0.7]
    assert compare(scores, scores)[0].outcome == "tied"
    for first, second in [(scores, [0.4, 0.5, 0.6]), ([0.9, 0.9], [0.1]), ({0: 0.9}, {1: 0.1})]:
        (pair,) = compare(first, second)
        assert pair.outcome == "untested" and isnan(pair.p_value) and isnan(pair.low)


def test_a_method_that_diverges_drowns_no_other_comparison():
    steady = [[0.60, 0.62, 0.61], [0.50, 0.51, 0.52], [0.41, 0.40, 0.42]]
    assert compare(*steady, [-3, -9000, -40])[0][1:3] == approx(compare(*steady)[0][1:3], abs=0.01)


def test_the_interval_the_p_value_and_the_verdict_agree_in_tables_with_missing_runs():
    rng = np.random.default_rng(0)
    pairs = [(i, j) for i in range(6) for j in range(6) if i != j]
    outcomes = set()
    for _ in range(50):
        scores = rng.normal(size=(6, 5)) * rng.uniform(0.1, 2, (6, 1)) + rng.normal(0, 3, (6, 1))
        rows = [{seed: score for seed, score in enumerate(row) if rng.random() < 0.8} for row in scores]
        found = dict(zip(pairs, compare(*rows, pairs=pairs), strict=True))
        for (i, j), pair in found.items():
            outcomes.add(pair.outcome)
            assert (pair.outcome == "better") == (pair.low > 0)
            assert (pair.evidence == "clear") == (pair.p_adjusted < 0.05)
            assert not pair.low > pair.single_low and not pair.p_adjusted < pair.p_value
            assert pair.reversed()[:-1] == approx(found[j, i][:-1], nan_ok=True)
    assert outcomes == {"better", "worse", "tied", "untested"}


def at_most(rate, tables):
    return stats.binom.ppf(0.995, tables, rate) / tables


@pytest.mark.parametrize(("methods", "seeds"), [(2, 3), (4, 3), (30, 3), (10, 10)])
@pytest.mark.parametrize(("spread", "rate"), [("equal", 0.05), ("a quarter at 10", 0.07)])
def test_equal_methods_are_rarely_called_behind(methods, seeds, spread, rate):
    assert simulations.false_alarms(methods, seeds, spread, 600, np.random.default_rng(1)) <= at_most(
        rate, 600
    )


def test_equal_methods_are_rarely_called_behind_on_one_test_set():
    rate = simulations.false_alarms_with_test_set(5, 10, "mostly samples", 400, np.random.default_rng(1))
    assert 0 < rate <= at_most(0.05, 400)


@pytest.mark.parametrize("noise", ["samples only", "mostly samples", "mostly seeds"])
@pytest.mark.parametrize("seeds", [3, 10])
def test_intervals_cover_the_true_difference_with_a_test_set_of_50(seeds, noise):
    assert simulations.coverage(seeds, noise, 500, np.random.default_rng(1)) == approx(0.95, abs=0.03)


def test_the_seeds_needed_settle_four_ties_in_five_and_far_fewer_do_not():
    (pair,) = compare([0.55, 0.5, 0.45], [0.47, 0.47, 0.47])
    rng = np.random.default_rng(0)
    true_gaps = rng.normal(0.03, 0.05 / np.sqrt(3), (4000, 1))

    def settled(seeds):
        differences = rng.normal(true_gaps, 0.05, (4000, seeds))
        reach = stats.t.ppf(0.975, seeds - 1) * stats.sem(differences, axis=1)
        gaps = abs(differences.mean(axis=1))
        return np.mean((gaps > reach) | (gaps + reach <= 0.02))

    seeds, test_factor = need(pair, 2, 0.02)
    assert test_factor is None and settled(seeds // 4) < 0.8 < settled(seeds)


def test_what_is_advised_mostly_settles_a_tie():
    assert simulations.settled(0.097, (0.03, 0.3, 0.3), 40, np.random.default_rng(1)) > 0.6
