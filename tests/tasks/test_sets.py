from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import torch
from fsbench.tasks import SetTask, sets
from fsbench.tasks._scaling import Scaling
from matplotlib.figure import Figure
from sklearn.preprocessing import StandardScaler
from support import one_run, plan, trained, weights
from support.bags import BAGS, Bags

import fsbench
from fsbench.registry import built_in
from fsbench.runs import Job
from fsbench.training.execute import execute

SMALL = {"width": 8, "depth": 1}


def task_of(data, **settings):
    class Given(SetTask):
        def load(self):
            return data

    return Given(**settings)


def record_of(**flags):
    record = execute(Job(one_run(**{"task": BAGS, "train_size": "all", **flags})))
    assert record["error"] is None
    return record


def test_scaling_is_scikit_learns_with_each_set_counting_alike():
    random, sizes = np.random.default_rng(0), np.array([1, 30, 4])
    rows = random.normal(size=(35, 3)) * [1, 1e-3, 0] + [0, 1e9, 0.1]
    rows[3, 0] = np.nan
    oracle = StandardScaler().fit(rows[:, :1], sample_weight=np.repeat(1 / sizes, sizes))
    scaled = Scaling.fit(rows, sizes)(rows)
    np.testing.assert_allclose(scaled[:, :1], np.nan_to_num(oracle.transform(rows[:, :1])), atol=1e-6)
    assert 0.3 < scaled[:, 1].std() < 3  # float32 could not have told these apart
    assert np.abs(scaled[:, 2]).max() < 1e-12 and scaled.dtype == np.float32
    assert Scaling.fit(np.full((2, 1), np.nan))(np.array([[np.nan], [2]])).tolist() == [[0], [2]]


@pytest.mark.parametrize("scenario", ["single", "stream"])
def test_only_the_first_training_sets_decide_the_scaling(scenario):
    data = Bags(numeric=True)._dataset
    task = task_of(replace(data, is_test=np.arange(160) < 30), by="site")
    first = getattr(task, scenario)(40, 0)[0]
    x, y = task.table(first.train)
    np.testing.assert_allclose(np.mean([each.mean(0) for each in x], axis=0), 0, atol=1e-5)
    np.testing.assert_allclose(np.mean([np.square(each).mean(0) for each in x], axis=0), 1, atol=1e-5)
    np.testing.assert_allclose(task.samples([first.test])[0][1][0, 1:], [y.mean(), y.std()], rtol=1e-6)
    # The test sets get the same map, and not one of their own.
    raw = [
        np.concatenate([data.each()[k] for k in split.indices])[:, 1] for split in (first.train, first.test)
    ]
    line = np.polyfit(raw[0], np.concatenate(x)[:, 1], 1)
    got = np.concatenate(task.table(first.test)[0])[:, 1]
    np.testing.assert_allclose(got, np.polyval(line, raw[1]), atol=1e-4)


def test_a_stream_follows_the_natural_order_of_its_column():
    task = Bags(by="site")
    sites = task._dataset.metadata["site"]
    stream = task.stream("all", 0)
    assert [{*sites[np.concatenate([s.indices for s in each])]} for each in stream] == [{"2"}, {"9"}, {"10"}]
    assert sum(len(split) for each in stream for split in each) == 160
    assert len({task.fingerprint, Bags().fingerprint, Bags(by="day").fingerprint}) == 3


@pytest.mark.parametrize(("asked", "expected"), [(None, 5), (3, 3)])
def test_dates_are_joined_into_periods_of_equal_size(asked, expected):
    task = Bags(by="day")
    days = task._dataset.metadata["day"]
    periods = [
        sorted(days[np.concatenate([s.indices for s in each])]) for each in task.stream("all", 0, asked)
    ]
    assert [len(period) for period in periods] == pytest.approx([160 / expected] * expected, abs=3)
    assert all(earlier[-1] < later[0] for earlier, later in pairwise(periods))
    for size in task.train_sizes("stream", experiences=asked):
        assert sum(len(each.train) for each in task.stream(size, 1, asked)) == size


def test_one_crowded_value_leaves_no_period_empty():
    site = np.array(["a", "b", "c"] * 10 + ["d"] * 130)
    task = task_of(replace(Bags()._dataset, metadata={"site": site}), by="site")
    assert np.bincount(task._periods(3)).tolist() == [20, 10, 130]


@pytest.mark.parametrize(
    ("scenario", "settings", "message"),
    [
        ("stream", {}, "such as 'site', 'day'. Name it with --set by=COLUMN"),
        ("stream", {"by": "site", "experiences": 4}, "only 3 values.*experiences=3"),
        ("single", {"by": "place"}, "place"),
        ("classes", {"numeric": True}, "the target is a number"),
    ],
)
def test_a_stream_that_cannot_be_made_says_why(scenario, settings, message):
    with pytest.raises(fsbench.InputError, match=message):
        plan(task=BAGS, scenario=scenario, settings=settings)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rows": np.ones(4)}, "rows of numbers"),
        ({"offsets": [0, 0, 4]}, "No set may be empty"),
        ({"offsets": [0, 2]}, "need 3 offsets"),
        ({"rows": [[0], [0], [np.inf], [0]]}, "Set 1 holds infinity"),
        ({"y": [1.5, np.nan]}, "target of set 1"),
        ({"y": [1, 1]}, "two classes or more"),
        ({"is_test": [True]}, "is_test"),
    ],
)
def test_faulty_sets_are_refused(changes, message):
    data = fsbench.Sets(**{"rows": np.ones((4, 1)), "offsets": [0, 2, 4], "y": ["a", "b"], **changes})
    with pytest.raises(fsbench.InputError, match=message):
        task_of(data).spec  # noqa: B018


@pytest.mark.parametrize("model", ["fskan", "deepsets", "forest", "fskan-ridge", "bps-ridge"])
def test_a_total_is_learned_in_its_own_unit(model):
    settings = {"epochs": 15, "batch_size": 16, "width": 16} if model in ("fskan", "deepsets") else {}
    record = record_of(model=model, settings={"numeric": True, **settings})
    assert record["metric"] == "rmse" and record["scores"][0][0] < 0.35 * Bags(numeric=True)._dataset.y.std()


@pytest.mark.parametrize("numeric", [False, True])
def test_every_strategy_runs_on_sets_and_changes_the_network(numeric):
    strategies = [entry for entry in built_in("strategy") if not entry.needs_partial_fit]
    settings = {"numeric": numeric, "by": "site", "experiences": 2, "epochs": 3, "batch_size": 8, **SMALL}
    names = [entry.name for entry in strategies]
    runs = plan(task=BAGS, model="deepsets", scenario="stream", strategy=names, settings=settings).runs
    ends = {run.config.names["strategy"]: trained(run) for run in runs}
    assert ends.keys() == {entry.name for entry in strategies if not (numeric and entry.needs_classes)}
    naive = ends.pop("naive")
    for name, (training, results) in ends.items():
        assert (
            not torch.equal(weights(training), weights(naive[0])) or results["scores"] != naive[1]["scores"]
        ), name


def test_replay_and_incremental_keep_the_first_classes():
    def first_classes(model, strategy, **settings):
        settings = {"experiences": 2, **settings}
        return record_of(model=model, scenario="classes", strategy=strategy, settings=settings)["scores"][-1][
            0
        ]

    network = {"epochs": 15, "batch_size": 8, "width": 32, "depth": 1}
    assert first_classes("deepsets", "naive", **network) < 0.1
    assert first_classes("deepsets", "replay", **network) > 0.4
    assert first_classes("deepsets", "der", **network) > 0.4
    assert first_classes("bps-ridge", "incremental", frequencies=256) > 0.6


def test_large_data_gets_fewer_epochs_unless_they_are_given(monkeypatch):
    def training(**flags):
        made = plan(task=BAGS, **flags)
        settings = made.runs[0].config.settings["training"]
        return settings["epochs"], settings["batch_size"], any("this large" in note for note in made.notes)

    assert training() == (100, 32, False)
    task = Bags()
    monkeypatch.setattr(sets, "ELEMENT_PASSES", 40 * int(task._dataset.sizes[task._parts[0]].sum()))
    assert training() == (40, 32, True) and training(epochs=70) == (70, 32, False)
    monkeypatch.setattr(sets, "MANY_SETS", 100)
    assert training(epochs=70) == (70, 256, True)


def test_a_table_runs_by_folds_and_its_stream_column_is_no_feature(tmp_path):
    data = Bags()._dataset
    columns = {"bag": np.arange(160), "label": np.array(list("abcd"))[data.y], "site": data.metadata["site"]}
    table = pd.DataFrame({name: values.repeat(data.sizes) for name, values in columns.items()})
    table.assign(u=data.rows[:, 0], v=data.rows[:, 1]).to_csv(path := tmp_path / "bags.csv", index=False)
    settings = {"by": "site", "folds": 2, "trees": 10}
    runs = plan(
        path, task="sets", scenario="stream", model="forest", train_size="all", settings=settings
    ).runs
    records = [execute(Job(run)) for run in runs]
    assert runs[0].config.open_task()._dataset.features == ("u", "v")
    assert sum(sum(record["predictions"]["test"]["sizes"]) for record in records) == 160
    assert min(np.mean(record["scores"]) for record in records) > 0.75


@pytest.mark.parametrize(("numeric", "panels"), [(False, 2), (True, 3)])
def test_the_picture(numeric, panels):
    task = Bags(numeric=numeric)
    task.draw(figure := Figure())
    assert len(figure.axes) == panels
    assert sum(len(dots.get_offsets()) for dots in figure.axes[1].collections) == len(task._parts[0])


def test_each_fold_is_scaled_by_its_own_training_sets():
    folds = Bags(numeric=True).cross_validated(3)
    assert len({fold.single("all", 0)[0].test.inputs.scaling for fold in folds}) == 3
