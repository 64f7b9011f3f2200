import numpy as np
import pytest
from pytest import approx
from report.made_up import analyse, leaderboard, record, sweep
from scipy import stats

from fsbench.report.analysis.rankings import MOST_FOR_ALL_PAIRS
from fsbench.report.tables.frames import comparisons_table


def verdicts(records):
    table = leaderboard(records)
    return dict(zip(table.model, table.verdict, strict=True))


@pytest.mark.parametrize("metric", ["accuracy", "rmse"])
def test_pairing_finds_a_gap_that_the_intervals_hide(metric):
    records = sweep({"good": 1, "bad": 1.3}, [200], metric=metric)
    table = leaderboard(records)
    assert table[f"{metric}_ci_low"].max() < table[f"{metric}_ci_high"].min()
    assert table[["model", "rank", "verdict"]].values.tolist() == [
        ["good", 1, "winner"],
        ["bad", 2, "behind"],
    ]


def test_an_equal_model_is_tied_and_a_poor_one_behind():
    found = verdicts(sweep({"a": 1, "b": 1, "poor": 2}, [200]))
    assert sorted([found["a"], found["b"]]) == ["leader", "tied"]
    assert found["poor"] == "behind"


def test_one_seed_names_no_winner():
    assert verdicts(sweep({"good": 1, "bad": 9}, [200], seeds=1)) == {"good": "leader", "bad": "untested"}


def test_a_lead_that_rests_on_an_unshared_seed_is_no_win():
    lucky = [record("lucky", seed=seed, scores=score) for seed, score in enumerate([0.4, 0.41, 0.42, 0.99])]
    steady = [record("steady", seed=seed, scores=score) for seed, score in enumerate([0.5, 0.511, 0.519])]
    assert verdicts(lucky + steady) == {"lucky": "leader", "steady": "tied"}
    assert comparisons_table(analyse(lucky + steady)[1]).verdict.tolist() == ["worse"]


def test_equal_means_share_a_rank():
    table = leaderboard([record("a", scores=0.5), record("b", scores=0.5), record("c", scores=0.4)])
    assert table["rank"].tolist() == [1, 1, 3]


@pytest.mark.parametrize(("models", "sizes"), [(2, [200]), (2, [100, 200, 400, 800]), (5, [100, 200])])
def test_identical_models_rarely_differ_anywhere_in_a_sweep(models, sizes):
    def names_a_difference(rng):
        _, rankings = analyse(sweep(dict.fromkeys("abcde"[:models], 1), sizes, seeds=3, rng=rng))
        return any(c.outcome(*pair) != "tied" for c in rankings.values() for pair in c.pairs)

    sweeps = 600
    false_alarms = sum(map(names_a_difference, range(sweeps)))
    assert 0.01 * sweeps < false_alarms <= stats.binom.ppf(0.99, sweeps, 0.05)


def test_strategies_are_compared_on_the_average_and_on_forgetting():
    records = sweep({"m": 1}, [200], experiences=2, forgets=0.2)
    records += sweep({"m": 1}, [200], experiences=2, forgets=0.02, strategy="replay")
    table = comparisons_table(analyse(records)[1]).set_index("metric")
    assert set(zip(table.strategy, table.other_strategy, table.verdict, strict=True)) == {
        ("replay", "naive", "better")
    }
    assert table.difference.to_dict() == approx({"avg_accuracy": 0.09, "forgetting": -0.18})


def test_a_large_field_is_compared_with_its_leader_but_corrected_for_all_pairs():
    field = MOST_FOR_ALL_PAIRS + 6
    table = comparisons_table(analyse(sweep({f"m{i}": 1.2**i for i in range(field)}, [200]))[1])
    assert len(table) == field - 1
    assert table.p_adjusted.min() == approx(table.p_value.min() * field * (field - 1) / 2)
    assert np.all(table.p_adjusted >= table.p_value)
