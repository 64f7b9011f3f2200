import random

import pandas as pd
import pytest
from pytest import approx
from report.made_up import leaderboard, record, sweep

from fsbench.report.tables.frames import runs_table

KEYS = ["task", "scenario", "model", "strategy", "train_size"]
R = [[0.6, 0.2], [0.5, 0.4]]


def test_runs_have_keys_then_settings_then_metrics():
    table = runs_table([record(lr=0.01, widths=[16, 8], epochs=5), record("forest", parameters=None)])
    first = ["run_id", *KEYS, "seed", "status", "parameters", "seconds", "epochs", "lr", "widths", "accuracy"]
    assert table.columns[: len(first)].tolist() == first
    rows = table.set_index("model")[["parameters", "epochs", "widths"]]
    assert rows.to_csv(header=False).splitlines() == ["forest,,,", 'fskan,55584,5,"[16,8]"']


def test_stream_metrics_and_those_that_do_not_apply():
    runs = [
        record(scores=R, initial=[0.1, 0.05], lr=0.1, strategy="ewc", strength=3),
        record(scores=[[0.7, 0.5]], initial=[0.1, 0.05], lr=0.1, strategy="joint"),
        record(scores=[[0.9, 0.9]], lr=0.2, strategy="joint"),
        record(scores=[[0.9, 0.9]], lr=0.1, strategy="joint", seed=1),
        record("forest", scores=R),
    ]
    table = runs_table(runs).set_index("run_id").loc[:, "acc_a1":"gap_to_joint"]
    ewc, joint, _, _, forest = (table.loc[run["run_id"]].dropna().to_dict() for run in runs)
    shared = {"acc_a1": 0.6, "acc_a2": 0.5, "acc_b2": 0.4, "forgetting": 0.1, "avg_accuracy": 0.45}
    shared |= {"learning_accuracy": 0.5, "backward_transfer": -0.1}
    assert forest == approx(shared)
    assert ewc == approx(shared | {"forward_transfer": 0.15, "gap_to_joint": 0.15})
    assert joint == approx({"acc_a2": 0.7, "acc_b2": 0.5, "avg_accuracy": 0.6})


def test_a_rising_error_is_forgetting():
    row = runs_table([record(scores=[[1.0, 1.3], [1.2, 0.9]], metric="rmse")]).iloc[0]
    assert row[["forgetting", "avg_rmse", "rmse_a1"]].tolist() == approx([0.2, 1.05, 1.0])


def test_failed_and_missing_runs_are_counted_and_never_averaged():
    records = [record("a", seed=seed, scores=0.5 + seed / 10) for seed in range(3)]
    records += [record("b", scores=0.4), record("b", seed=1, error="diverged"), record("c", error="diverged")]
    table = leaderboard(records).set_index("model")
    assert table[["seeds", "failed", "missing"]].values.tolist() == [[3, 0, 0], [1, 1, 1], [0, 1, 2]]
    assert table.accuracy_mean.dropna().to_dict() == approx({"a": 0.6, "b": 0.4})
    assert pd.isna(table.loc["c", "rank"])
    assert pd.isna(table.loc["b", "accuracy_ci_low"])


@pytest.mark.parametrize(
    ("change", "column", "ranks"),
    [
        ({"lr": 0.2}, "lr", [1, 2]),
        ({"epochs": 9}, "epochs", [1, 2]),
        ({"versions": {"model": "2"}}, "model_version", [1, 2]),
        ({"versions": {"strategy": "2"}}, "strategy_version", [1, 2]),
        ({"new_setting": True}, "cell_id", [1, 2]),
        ({"points": 128, "data": "other"}, "points", [1, 1]),
        ({"versions": {"task": "2"}}, "task_version", [1, 1]),
        ({"data": "0123456789b"}, "data", [1, 1]),
    ],
)
def test_runs_that_differ_are_not_pooled_and_the_table_shows_why(change, column, ranks):
    settings = {"lr": 0.1, "epochs": 5, "points": 64, "data": "0123456789a"}
    table = leaderboard([record(**settings), record(seed=1, scores=0.6, **settings | change)])
    assert table.columns[:7].tolist() == [*KEYS, column, "seeds"]
    assert table[column].nunique() == 2
    assert table.seeds.tolist() == [1, 1]
    assert table["rank"].tolist() == ranks


def test_the_thread_count_splits_nothing():
    records = [record(threads=1), record(seed=1, threads=4), record(size=400, threads=4)]
    assert leaderboard(records)[["seeds", "variant"]].values.tolist() == [[2, ""], [1, ""]]
    assert runs_table(records).threads.tolist() == [1, 4, 4]


def test_tuned_settings_make_no_variants_but_unequal_epochs_are_named():
    records = [
        record("a", lr=0.1, epochs=5),
        record("b", scores=0.4, lr=0.2, epochs=5),
        record("c", scores=0.3),
    ]
    assert leaderboard(records)[["rank", "variant"]].values.tolist() == [[1, ""], [2, ""], [3, ""]]
    longer = record("d", scores=0.2, epochs=50)
    assert leaderboard([*records, longer]).variant.tolist() == ["epochs=5", "epochs=5", "", "epochs=50"]


def test_a_setting_cannot_take_the_place_of_a_column():
    table = leaderboard([record(rank=7), record(rank=8, scores=0.4)])
    assert table[["setting_rank", "rank"]].values.tolist() == [[7, 1], [8, 2]]


def test_the_order_of_the_records_does_not_matter():
    records = sweep({"a": 1, "b": 2}, (1000, 200)) + sweep({"a": 1}, experiences=2) + [record(size="all")]
    shuffled = random.Random(0).sample(records, len(records))
    pd.testing.assert_frame_equal(leaderboard(records), leaderboard(shuffled))
    pd.testing.assert_frame_equal(runs_table(records), runs_table(shuffled))
    assert leaderboard(records).query("scenario == 'single'").train_size.unique().tolist() == [
        200,
        1000,
        "all",
    ]


def test_a_task_setting_that_older_records_lack_splits_their_study_only_when_set():
    old = record("a", scores=0.4)
    assert leaderboard([old, record("b", rotation=None)])["rank"].tolist() == [1, 2]
    assert leaderboard([old, record("b", rotation=0.1)])["rank"].tolist() == [1, 1]
