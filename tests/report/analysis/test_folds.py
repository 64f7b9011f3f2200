"""Cross-validation from the plan to the tables, against scikit-learn and a jackknife by brute force."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from report import fold_simulations
from sklearn import metrics
from sklearn.neighbors import KNeighborsClassifier
from support import plan, tiny

from fsbench import InputError, predictions
from fsbench.report.analysis.folds import pool
from fsbench.report.analysis.held_out import influences
from fsbench.report.analysis.studies import find_studies
from fsbench.report.analysis.summary import warnings
from fsbench.report.tables.write import write_tables
from fsbench.runs import Job
from fsbench.training.execute import execute

ORACLES = {
    "accuracy": metrics.accuracy_score,
    "balanced_accuracy": metrics.balanced_accuracy_score,
    "macro_f1": lambda truth, predicted: metrics.f1_score(truth, predicted, average="macro"),
}


@cache
def swept(task="Patients", scenario="single", strategy="naive", model="neighbours", seeds=1, **settings):
    flags = {"task": tiny(task), "scenario": scenario, "strategy": strategy, "model": tiny(model)}
    runs = plan(**flags, seeds=seeds, settings={"folds": 4, **settings}).runs
    return runs, [execute(Job(run)) for run in runs]


def by_hand(runs):
    """The truth, the nearest neighbour's answer and the index of each test sample."""
    parts = []
    for run in runs:
        task, (experience,) = run.config.open_task(), run.config.stream(run.train_size, run.seed)
        x, y = task.table(experience.test)
        predicted = KNeighborsClassifier(1).fit(*task.table(experience.train)).predict(x)
        parts.append((y, predicted, experience.test.indices))
    return map(np.concatenate, zip(*parts, strict=True))


@pytest.mark.parametrize(("metric", "folds"), [*((metric, 4) for metric in ORACLES), ("accuracy", 12)])
def test_the_pooled_score_and_twice_its_variance_over_whole_groups(metric, folds):
    runs, records = swept(metric=metric, folds=folds)
    truth, predicted, indices = by_hand(runs)
    assert sorted(indices) == list(range(90))
    (study,) = find_studies(records)
    (cell,) = study.cells
    assert cell.estimate(study.measure).mean == pytest.approx(ORACLES[metric](truth, predicted))
    patients = runs[0].config.open_task().load().metadata["group"][indices]
    without = [ORACLES[metric](truth[patients != p], predicted[patients != p]) for p in set(patients)]
    terms = influences(cell, study.measure)[0]
    assert terms @ terms == pytest.approx(2 * 11 * np.var(without), rel=1e-4)


def test_leaving_one_out_gives_twice_the_binomial_variance():
    _, records = swept("Waves", folds=90)
    (study,) = find_studies(records)
    score, terms = study.cells[0].estimate(study.measure).mean, influences(study.cells[0], study.measure)[0]
    assert 0 < score < 1
    assert terms @ terms == pytest.approx(2 * score * (1 - score) / 89, rel=1e-4)


def test_a_single_split_resamples_whole_groups_too():
    runs, (record,) = swept(folds=None)
    truth, predicted, indices = by_hand(runs)
    patients = runs[0].config.open_task().load().metadata["group"][indices]
    right = truth == predicted
    expected = [right[patients != patient].mean() - right.mean() for patient in set(patients)]
    assert sorted(predictions.jackknife(record)[0, 0]) == pytest.approx(sorted(expected), abs=1e-6)


def test_one_row_in_the_leaderboard_and_one_for_each_fold_in_the_runs(tmp_path):
    runs, records = swept(seeds=2)
    write_tables(records, tmp_path)
    board, classes, each = (
        pd.read_csv(tmp_path / f"{name}.csv") for name in ("leaderboard", "classes", "runs")
    )
    assert board[["folds", "seeds", "missing"]].to_numpy().tolist() == [[4, 2, 0]]
    assert each[["seed", "fold"]].to_numpy().tolist() == [[s, f] for s in (0, 1) for f in (1, 2, 3, 4)]
    assert each["accuracy"].tolist() == pytest.approx(
        [record["scores"][0][0] for record in records], abs=1e-4
    )
    truth, predicted, _ = by_hand(runs)
    assert classes["test_samples"].tolist() == [30, 30, 30]
    assert classes["recall"].tolist() == pytest.approx(
        metrics.recall_score(truth, predicted, average=None), abs=1e-4
    )


def test_a_seed_counts_only_with_all_its_folds(tmp_path):
    runs, records = swept(seeds=2)
    studies, rankings, *_ = write_tables(records[:6], tmp_path)
    board = pd.read_csv(tmp_path / "leaderboard.csv")
    assert board[["seeds", "missing", "failed"]].to_numpy().tolist() == [[1, 1, 0]]
    assert board["accuracy_mean"][0] == pytest.approx(pool(records[:4])["scores"][0][0], abs=1e-4)
    assert "seed 1, lacks 2 folds (3 and 4)" in warnings(studies[0], rankings)[-1]

    write_tables(records[:3], tmp_path)
    assert "incomplete" in (tmp_path / "leaderboard.md").read_text("utf-8")
    write_tables([*records[:7], runs[7].record("out of luck")], tmp_path)
    board = pd.read_csv(tmp_path / "leaderboard.csv")
    assert board[["seeds", "missing", "failed"]].to_numpy().tolist() == [[1, 0, 1]]


@pytest.mark.parametrize(("scenario", "tested"), [("shift", [90, 90]), ("classes", [30, 30, 30])])
def test_a_networks_stream_is_pooled_score_by_score(scenario, tested):
    more = {"experiences": 3} if scenario == "classes" else {}
    _, records = swept(scenario=scenario, strategy="naive,joint", model="net", epochs=2, folds=2, **more)
    (study,) = find_studies(records)
    for cell in study.cells:
        rows = predictions.unpack(cell.done[0])
        assert [len(each.truth) for each in rows[0]] == tested
        expected = [[np.mean(each.predicted == each.truth) for each in row] for row in rows]
        np.testing.assert_allclose(cell.done[0]["scores"], expected)
        assert len(influences(cell, study.measure)[0]) == 12
    assert study.measures["gap_to_joint"] in study.cells[1].values


def test_the_default_sizes_fit_every_fold_and_each_fold_has_its_own_id():
    flags = {"task": tiny("Patients"), "model": tiny("neighbours"), "settings": {"folds": 5}}
    runs = plan(**flags, train_size=None).runs
    most = min(len(run.config.stream("all", 0)[0].train) for run in runs)
    assert max(run.train_size for run in runs) == most
    assert len({run.id for run in runs}) == len(runs) == 5 * len({run.cell_id for run in runs})
    with pytest.raises(InputError, match=f"fold .: Train size 89 .* at most --train-size {most},"):
        plan(**flags, train_size=89)


@pytest.mark.parametrize("task", [tiny("Stars"), "signals"])
def test_a_task_with_a_fixed_test_set_refuses(task):
    with pytest.raises(InputError, match="keeps one fixed test set"):
        plan(task=task, model=tiny("neighbours"), settings={"folds": 5})


def test_a_users_own_setting_named_folds_stays_theirs(tmp_path):
    (tmp_path / "mine.py").write_text(
        "from sklearn.dummy import DummyClassifier\ndef model(spec, folds=3): return DummyClassifier()"
    )
    (run,) = plan(model=f"{tmp_path / 'mine.py'}:model", settings={"folds": 5}).runs
    assert run.config.settings["model"] == {"folds": 5}
    assert len(find_studies([execute(Job(run))])[0].cells[0].done) == 1


@pytest.mark.parametrize(("group_size", "without_the_rule"), [(1, 0.09), (5, 0.3)])
def test_equal_learners_are_rarely_told_apart_although_their_folds_share_data(group_size, without_the_rule):
    learner, rng = fold_simulations.nearest_neighbour, np.random.default_rng(0)
    ours, plain = fold_simulations.false_alarms(learner, 1, 2, 150, rng, group_size)
    assert ours <= 0.07 and plain >= without_the_rule


def test_sets_with_a_numeric_target_pool_their_squared_errors(tmp_path):
    random, rows = np.random.default_rng(0), np.repeat(range(40), 3)
    table = pd.DataFrame({"id": rows, "site": rows // 4, "x": random.normal(size=120)})
    table.assign(target=table.groupby("id")["x"].transform("sum")).to_csv(tmp_path / "sets.csv", index=False)
    settings = {"folds": 3, "group": "site", "trees": 3}
    runs = plan(tmp_path / "sets.csv", task="sets", model="forest", train_size=10, settings=settings).runs
    records = [execute(Job(run)) for run in runs]
    errors = [np.subtract(*predictions.unpack(record)[0][0]) for record in records]
    assert sorted(map(len, errors)) == [12, 12, 16]
    assert pool(records)["scores"] == [[pytest.approx(np.sqrt(np.mean(np.concatenate(errors) ** 2)))]]
    assert pool(records)["predictions"]["blocks"] == 10
