from math import exp, log

import numpy as np
import pytest
from pytest import approx
from report.made_up import analyse, record, sweep

from fsbench.report.analysis.efficiency import efficiency_table, measure_efficiency


def efficiency(records, target=None):
    return efficiency_table(measure_efficiency(*analyse(records), target)).set_index("model")


def curve(model, scores, seed=0):
    return [record(model, size, seed, score) for size, score in scores.items()]


def test_area_and_samples_worked_by_hand():
    row = efficiency(curve("m", {100: 0.4, 200: 0.6, 800: 0.7, "all": 0.1}), target=0.65).loc["m"]
    assert row.area == approx((1 * 0.5 + 2 * 0.65) / 3)
    assert row.samples == approx(400)
    assert row[["area_ci_low", "samples_ci_low"]].isna().all()


def test_a_curve_that_dips_counts_where_it_first_reaches_the_score():
    records = curve("m", {100: 0.4, 400: 0.6, 800: 0.3, 1600: 0.7})
    assert efficiency(records, target=0.5).samples["m"] == approx(200)


@pytest.mark.parametrize("metric", ["accuracy", "rmse"])
def test_a_known_multiplier_is_recovered(metric):
    table = efficiency(sweep({"slow": 1.3, "fast": 1}, noise=0, metric=metric))
    assert table.multiplier.to_dict() == approx({"fast": 1, "slow": 1.3})
    assert table.samples["slow"] / table.samples["fast"] == approx(1.3)
    assert set(table.reference) == {"fast"}


@pytest.mark.parametrize("seeds", [3, 5])
def test_intervals_cover_the_truth(seeds):
    sizes = (25, 100, 400, 1600, 6400)
    covered = []
    for rng in range(500):
        records = sweep({"fast": 1, "slow": 1.3}, sizes, seeds, rng=rng, noise=0.01)
        rows = measure_efficiency(*analyse(records), target=0.6)
        slow = next(row for row in rows if row.method.model == "slow")
        ratio = rows[1].multiplier
        covered.append(
            [
                slow.area.low < 0.5 + 0.1 * log(400 / 130) < slow.area.high,
                not (slow.samples.low > 130 * exp(1) or slow.samples.high < 130 * exp(1)),
                ratio.low < (1.3 if rows[1] is slow else 1 / 1.3) < ratio.high,
            ]
        )
    assert np.mean(covered, axis=0) == approx([0.95] * 3, abs=0.03)


def test_nothing_is_extrapolated():
    records = curve("good", {100: 0.7, 400: 0.8}) + curve("poor", {100: 0.2, 400: 0.3})
    table = efficiency(records, target=0.5)
    assert table.samples.isna().all()
    assert table.samples_note.tolist() == [
        "fewer than 100: outside the measured range",
        "not reached by 400: outside the measured range",
    ]
    assert np.isnan(table.multiplier["poor"])
    assert table.multiplier_note["poor"] == "more than 4 times the data: outside the measured range"


def test_areas_are_over_the_sizes_that_most_methods_have():
    records = curve("a", {100: 0.4, 200: 0.5}) + curve("b", {100: 0.3, 200: 0.4, 6400: 0.9})
    records += curve("c", {100: 0.1, 200: 0.2}) + curve("late", {800: 0.8, 1600: 0.9})
    table = efficiency(records)
    assert table.size_max.to_dict() == {"a": 200, "b": 200, "c": 200, "late": 1600}
    assert set(table.reference) == {"a"}


def test_a_seed_that_lacks_a_size_is_left_out_of_the_curve():
    records = curve("m", {100: 0.4, 200: 0.6}) + curve("m", {100: 0.9}, seed=1)
    assert efficiency(records).loc["m", ["seeds", "area"]].tolist() == approx([1, 0.5])
