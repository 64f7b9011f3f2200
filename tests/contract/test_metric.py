import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn import metrics as oracle
from support import one_run, own, plan, tiny

from fsbench import InputError, Metric
from fsbench.contract.metric import BUILT_IN
from fsbench.report.write import write_report
from fsbench.runs import Job
from fsbench.training.execute import execute


@pytest.mark.filterwarnings("ignore::UserWarning")
@given(st.lists(st.tuples(st.integers(0, 5), st.integers(1, 4)), min_size=1))
def test_built_in_metrics_agree_with_scikit_learn(pairs):
    predicted, truth = np.array(pairs).T
    expected = {
        "accuracy": oracle.accuracy_score(truth, predicted),
        "balanced_accuracy": oracle.balanced_accuracy_score(truth, predicted),
        "macro_f1": oracle.f1_score(truth, predicted, labels=np.unique(truth), average="macro"),
        "rmse": oracle.mean_squared_error(truth, predicted) ** 0.5,
        "mae": oracle.mean_absolute_error(truth, predicted),
    }
    assert {name: each.score(predicted, truth) for name, each in BUILT_IN.items()} == pytest.approx(expected)


def test_validation_keeps_the_weights_with_the_lowest_cost():
    """Mistakes are accuracy turned round, so both must keep the same weights."""
    flags = {"epochs": 12, "settings": {"lr": 0.2, "select": "validation"}}
    accuracy, mistakes = (
        execute(Job(one_run(task=task, **flags))) for task in (tiny("Blobs"), own("Mistakes"))
    )
    assert (mistakes["metric"], mistakes["higher_is_better"]) == ("mistakes", False)
    for matrix in ("scores", "validation_scores"):
        assert mistakes[matrix][0][0] == pytest.approx(100 * (1 - accuracy[matrix][0][0]))


def test_the_lowest_cost_ranks_first(tmp_path):
    settings = {"lr": [1e-6, 0.05], "epochs": 20}
    runs = plan(task=own("Mistakes"), scenario="single,shift", train_size=100, settings=settings).runs
    write_report([execute(Job(run)) for run in runs], tmp_path)
    board = pd.read_csv(tmp_path / "leaderboard.csv").set_index(["scenario", "rank"])
    for scenario, column in (("single", "mistakes_mean"), ("shift", "avg_mistakes_mean")):
        first, second = board.loc[scenario, 1], board.loc[scenario, 2]
        assert first["lr"] == 0.05 and first[column] < second[column]
    assert (tmp_path / "figures" / "own_metrics-py-mistakes-single-mistakes.png").exists()


def test_a_metric_is_chosen_by_a_setting_where_it_fits():
    tasks = [tiny("Blobs"), tiny("Stars")]
    runs = plan(task=tasks, model="forest,mean", settings={"metric": ["accuracy", "macro_f1"]}).runs
    assert [run.config.metric for run in runs] == ["accuracy", "macro_f1", "rmse"]
    assert runs[0].id == one_run(model="forest").id != runs[1].id
    record = execute(Job(one_run(task=tiny("Stars"), model="mean", settings={"metric": "mae"})))
    assert (record["metric"], record["higher_is_better"]) == ("mae", False)
    assert "metric" in record["task_settings"]


def test_a_users_parameter_keeps_a_name_that_the_engine_took_later():
    run = one_run(model=own("distances"), settings={"metric": "cosine"})
    assert run.config.build_model().metric == "cosine" and execute(Job(run))["metric"] == "accuracy"
    run = one_run(model=own("own_compile"), epochs=1, settings={"compile": "always"})
    assert run.config.settings["model"] == {"compile": "always"} and execute(Job(run))["error"] is None


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"task": own("Misspelt")}, "Did you mean 'accuracy'?"),
        ({"task": own("Reserved")}, "seconds is taken by a column"),
        ({"task": own("Broken")}, "the metric wrong must give one number"),
        ({"settings": {"metric": "f1"}}, "Unknown metric 'f1'"),
        ({"settings": {"metric": "mae"}}, "metric applies to none of these runs"),
    ],
)
def test_a_bad_metric_is_refused_before_training(flags, message):
    with pytest.raises(InputError, match=re.escape(message)):
        plan(**flags)


def test_a_metric_that_is_not_finite_fails_its_run():
    assert "the metric ratio is nan" in execute(Job(one_run(task=own("Undefined"), epochs=1)))["error"]


def test_the_direction_must_be_a_truth_value():
    with pytest.raises(InputError, match="higher_is_better"):
        Metric("cost", np.mean, "lower")
