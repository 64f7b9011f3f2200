from math import isnan

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from fsbench.report.analysis.statistics import estimate, holm, paired_test


@pytest.mark.parametrize("seeds", [2, 3, 10])
def test_intervals_and_paired_tests_equal_scipys(seeds):
    a, b = np.random.default_rng(seeds).normal(size=(2, seeds))
    mean = estimate(a)
    assert (mean.low, mean.high) == approx(stats.t.interval(0.95, seeds - 1, a.mean(), stats.sem(a)))
    assert mean.std == approx(a.std(ddof=1))

    shuffled_with_a_stranger = dict(reversed([*enumerate(b), (99, 5.0)]))
    difference, p_value = paired_test(dict(enumerate(a)), shuffled_with_a_stranger)
    expected = stats.ttest_rel(a, b)
    assert p_value == approx(expected.pvalue)
    assert (difference.low, difference.high) == approx(tuple(expected.confidence_interval()))


@pytest.mark.parametrize("seeds", [2, 3, 5])
def test_intervals_cover_the_truth_95_times_in_100(seeds):
    intervals = map(estimate, np.random.default_rng(0).normal(0.6, 0.04, (5000, seeds)).tolist())
    assert np.mean([each.low < 0.6 < each.high for each in intervals]) == approx(0.95, abs=0.01)


def test_one_seed_has_no_interval_and_no_test():
    assert estimate([0.5]).mean == 0.5
    assert np.isnan(estimate([0.5])[1:4]).all()
    assert isnan(paired_test({0: 0.9, 1: 0.9}, {0: 0.1})[1])


def test_differences_without_spread():
    scores = {0: 0.5, 1: 0.6, 2: 0.7}
    assert paired_test(scores, scores)[1] == 1
    assert paired_test(scores, {0: 0.4, 1: 0.5, 2: 0.6})[1] == 0
    assert isnan(paired_test(scores, {0: 0.4, 1: 0.5})[1])


def test_holm_worked_by_hand():
    assert holm([0.04, 0.01, 0.03, 0.5], 4) == approx([0.09, 0.04, 0.09, 0.5])
    assert holm([0.01, 0.2], 10) == approx([0.1, 1.0])
    assert holm([], 0) == []
