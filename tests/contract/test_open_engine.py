"""New kinds of data, objectives and strategies need no change to the engine."""

import pytest
from support import one_run, own, plan, tiny

import fsbench
from fsbench import registry
from fsbench.runs import Job
from fsbench.training.execute import execute


def test_a_task_may_name_a_new_kind_of_data():
    found = plan(task=own("Jets"), model=[tiny("net"), "deepsets"], epochs=1)
    assert execute(Job(found.runs[0]))["status"] == "done"
    assert len(found.runs) == 1 and "deepsets does not take jets" in next(iter(found.skipped))
    with pytest.raises(fsbench.InputError, match="No built-in model takes jets"):
        plan(task=own("Jets"), model=None)


def test_the_splits_serve_a_numeric_target_too():
    run = one_run(task=own("Sums"), model=own("linear"), epochs=150, settings={"lr": 0.05})
    record = execute(Job(run))
    assert record["initial_scores"][0] > 1 and record["scores"][0][0] < 0.05
    assert record["data"]["classes"] == []


@pytest.mark.parametrize("model", [tiny("net"), tiny("neighbours")])
def test_a_users_strategy_enters_as_a_built_in_one_does(model):
    settings = {"lr": 0.125, "epochs": 2} if model.endswith("net") else {}
    runs = plan(model=model, scenario="shift", strategy=["joint", own("at_once")], settings=settings).runs
    joint, ours = (execute(Job(run)) for run in runs)
    assert len(ours["scores"]) == 1 and ours["scores"] == joint["scores"]
    assert ours["cost"]["stored_samples"] == joint["cost"]["stored_samples"] == 33


def test_a_strategy_brings_defaults_that_a_models_own_override():
    runs = plan(model=[own("own_compile"), tiny("net")], scenario="shift", strategy=own("at_once")).runs
    assert [run.config.settings["training"]["lr"] for run in runs] == [0.125, 0.01]


def test_a_strategys_signature_shows_the_defaults_that_apply():
    for entry in registry.built_in("strategy"):
        model = "fskan-ridge" if entry.needs_partial_fit else tiny("net")
        applied = one_run(model=model, scenario="shift", strategy=entry.name).config.settings["strategy"]
        assert applied == {name: setting.default for name, setting in entry.settings.items()}


def test_a_decorator_without_brackets_or_with_a_wrong_word_is_refused():
    with pytest.raises(TypeError, match="with brackets"):
        fsbench.strategy(lambda: [])
    with pytest.raises(fsbench.InputError, match="Did you mean 'seen'"):
        fsbench.strategy(trains_on="sen")
