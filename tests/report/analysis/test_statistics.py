import numpy as np
import pytest
from pytest import approx
from scipy import stats

from fsbench.report.analysis.statistics import estimate, tukey_p_values, tukey_quantile


@pytest.mark.parametrize("seeds", [2, 3, 10])
def test_an_interval_equals_scipys(seeds):
    values = np.random.default_rng(seeds).normal(size=seeds)
    mean = estimate(values)
    assert (mean.low, mean.high) == approx(
        stats.t.interval(0.95, seeds - 1, values.mean(), stats.sem(values))
    )
    assert mean.std == approx(values.std(ddof=1))


@pytest.mark.parametrize("seeds", [2, 3, 5])
def test_intervals_cover_the_truth_95_times_in_100(seeds):
    intervals = map(estimate, np.random.default_rng(0).normal(0.6, 0.04, (5000, seeds)).tolist())
    assert np.mean([each.low < 0.6 < each.high for each in intervals]) == approx(0.95, abs=0.01)


def test_one_seed_has_no_interval():
    assert estimate([0.5]).mean == 0.5
    assert np.isnan(estimate([0.5])[1:4]).all()


@pytest.mark.parametrize(("methods", "freedom"), [(2, 4), (3, 2), (10, 1), (7, 5), (30, 60), (1000, 8)])
def test_tukeys_range_equals_scipys(methods, freedom):
    quantile = tukey_quantile(freedom, methods)
    t = quantile * np.array([0.3, 1, 1.5])
    expected = stats.studentized_range.sf(t * np.sqrt(2), methods, freedom)
    assert tukey_p_values(t, np.full(3, freedom), methods) == approx(expected, rel=2e-3)
    assert expected[1] == approx(0.05, rel=1e-3)
