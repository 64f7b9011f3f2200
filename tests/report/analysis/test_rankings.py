import pytest
from pytest import approx
from report.made_up import analyse, leaderboard, record, sweep

from fsbench.report.analysis.rankings import MOST_FOR_ALL_PAIRS
from fsbench.report.tables.frames import comparisons_table
from fsbench.report.tables.leaderboard import leaderboard_rows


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


def test_a_verdict_depends_on_its_own_table_alone():
    own = sweep({"a": 1, "b": 1.1, "c": 1.3}, [200], seeds=3)
    other_sizes = sweep({"a": 1, "b": 1, "d": 5}, [100, 400], seeds=4, rng=1, noise=0.1)
    other_study = sweep({"a": 1, "b": 2}, [200], rng=2, data="other")
    alone = comparisons_table(analyse(own)[1]).drop(columns="study")
    among = comparisons_table(analyse(own + other_sizes + other_study)[1])
    among = among.query("train_size == 200 and study == 'data=d0'").drop(columns="study")
    assert among.values.tolist() == alone.values.tolist()


def test_ceilings_keep_their_rank_and_the_real_methods_are_judged_among_themselves():
    forgets = {"joint": 0, "cumulative": 0.02, "replay": 0.2, "der": 0.2, "naive": 0.5}
    records = [
        run
        for rng, (strategy, lost) in enumerate(forgets.items())
        for run in sweep({"m": 1}, [200], 10, rng=rng, luck=0, experiences=2, forgets=lost, strategy=strategy)
    ]
    table = leaderboard(records).set_index("strategy")
    assert table.verdict.tolist() == ["winner", *["behind"] * 4]
    assert table.is_ceiling.tolist() == [True, True, False, False, False]
    assert table.real_verdict.tolist() == ["", "", "leader", "tied", "behind"]
    assert table.difference_to_best[["joint", "naive"]].tolist() == approx([0.1, -0.15], abs=0.01)
    studies, rankings = analyse(records)
    assert [(row.mark, row.remark) for row in leaderboard_rows(*studies, rankings)] == [
        *[("^", "ceiling")] * 2,
        ("=", "best real method"),
        ("=", "tied with the best real method; level within 0.02"),
        ("", ""),
    ]


def test_the_margin_of_an_error_is_a_hundredth_of_the_best_score():
    records = [record("a", metric="rmse", scores=250), record("b", metric="rmse", scores=900)]
    assert leaderboard(records).verdict_margin.tolist() == [2.5, 2.5]


def test_strategies_are_compared_on_the_average_and_on_forgetting():
    records = sweep({"m": 1}, [200], experiences=2, forgets=0.2)
    records += sweep({"m": 1}, [200], experiences=2, forgets=0.02, strategy="replay", rng=1)
    table = comparisons_table(analyse(records)[1]).set_index("metric")
    assert set(zip(table.strategy, table.other_strategy, table.verdict, strict=True)) == {
        ("replay", "naive", "better")
    }
    assert table.difference.to_dict() == approx({"avg_accuracy": 0.09, "forgetting": -0.18}, abs=0.03)


def test_a_large_table_is_compared_with_its_best_but_corrected_for_all_pairs(monkeypatch):
    methods = MOST_FOR_ALL_PAIRS + 6
    records = sweep({f"m{i}": 1.02**i for i in range(methods - 1)}, [200], experiences=2)
    records += sweep({"m0": 0.5}, [200], experiences=2, strategy="joint")
    few = comparisons_table(analyse(records)[1]).query("metric == 'avg_accuracy'")
    monkeypatch.setattr("fsbench.report.analysis.rankings.MOST_FOR_ALL_PAIRS", methods)
    every = comparisons_table(analyse(records)[1]).query("metric == 'avg_accuracy'")
    assert (len(few), len(every)) == (2 * methods - 3, methods * (methods - 1) / 2)
    assert few.values.tolist() == every.head(len(few)).values.tolist()
