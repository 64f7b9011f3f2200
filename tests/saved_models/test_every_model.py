"""Each built-in model, saved by a run and given the run's raw test inputs, predicts what the run recorded."""

import numpy as np
import pytest
import torch
from support import one_run, tiny
from support.bags import BAGS
from support.in_use import run_on, train_and_save

import fsbench
from fsbench import predictions, registry
from fsbench.contract import Task

QUICK = {"frequencies": 64, "trees": 10, "sweeps": 6, "depth": 2, "width": 8}
KINDS = {task.kind: task for task in registry.built_in("task")}
PAIRINGS = [(kind, model) for kind, task in KINDS.items() for model in registry.models_for(task)]
VARIANTS = {
    "numeric sets": "sets",
    "channels": "clouds",
    "own sizes": "clouds",
    "own sizes and channels": "clouds",
}
PAIRINGS += [
    (variant, model)
    for variant, of_kind in VARIANTS.items()
    for kind, model in PAIRINGS
    if kind == of_kind and model.name in ("deepsets", "forest", "bps-ridge")
]


def recorded(saved):
    predicted = predictions.final_test_predictions(saved.record)
    classes = saved.record["data"]["classes"]
    return [classes[number] for number in predicted] if classes else pytest.approx(predicted, rel=1e-5)


def probabilities_in_the_run(saved):
    config = saved.run.config
    [experience] = config.stream(saved.run.train_size, saved.run.seed)
    if not config.is_network:
        return saved.trained.predict_proba(config.table(experience.test)[0])
    [(x, _)] = config.open_task().samples([experience.test])
    return saved.trained.eval()(torch.from_numpy(x)).softmax(1).detach().numpy()


def test_the_walk_meets_every_model():
    assert {model for _, model in PAIRINGS} == set(registry.built_in("model"))


@pytest.mark.parametrize(("kind", "model"), PAIRINGS, ids=lambda each: getattr(each, "name", each))
def test_a_saved_model_predicts_what_its_run_did(kind, model, data_of, tmp_path):
    data, settings = data_of(kind), {key: value for key, value in QUICK.items() if key in model.settings}
    if run_on(data, model.name, settings=settings).config.is_network:
        settings["epochs"] = 1
    saved = train_and_save(run_on(data, model.name, settings=settings), tmp_path / "model")
    table = fsbench.predict(saved.path, data.held_out, probabilities=True)
    assert table["prediction"].tolist() == recorded(saved) and table["error"].isna().all()
    if classes := saved.record["data"]["classes"]:
        expected = probabilities_in_the_run(saved)
        assert table[[f"p({name})" for name in classes]].to_numpy() == pytest.approx(expected, abs=1e-4)
        assert table["confidence"].to_numpy() == pytest.approx(expected.max(1), abs=1e-4)


def test_every_built_in_task_can_fit_and_prepare():
    for task in registry.built_in("task"):
        assert task.build.preparation is not Task.preparation
        assert task.build.all_labelled is not Task.all_labelled


def test_a_users_task_takes_samples_as_its_load_gives_them(tmp_path):
    saved = train_and_save(one_run(epochs=5, train_size="all"), tmp_path / "model")
    x = saved.run.config.open_task().load().x[160:]
    assert fsbench.predict(saved.path, x, model=tiny("net"))["prediction"].tolist() == recorded(saved)
    assert len(set(recorded(saved))) > 1
    with pytest.raises(fsbench.InputError, match=r"shape \(7, 3\), but the model takes \(8, 3\)"):
        fsbench.predict(saved.path, x[0, :7], model=tiny("net"))


def test_a_users_sets_go_by_the_order_of_their_features(tmp_path):
    saved = train_and_save(one_run(task=BAGS, model="forest", settings={"trees": 5}), tmp_path / "model")
    [experience] = saved.run.config.stream(saved.run.train_size, 0)
    sets = saved.run.config.open_task().load().each()
    table = fsbench.predict(saved.path, [sets[index] for index in experience.test.indices])
    assert table["prediction"].tolist() == recorded(saved)


@pytest.mark.parametrize("strategy", ["slda", "icarl"])
def test_a_network_predicts_as_its_strategy_left_it(strategy, tmp_path):
    flags = {"scenario": "classes", "strategy": strategy, "settings": {"experiences": 2}, "epochs": 1}
    saved = train_and_save(one_run(model="deepsets", **flags), tmp_path / "model")
    stream = saved.run.config.stream(saved.run.train_size, 0)
    x = np.concatenate([experience.test.inputs(experience.test.indices) for experience in stream])
    assert fsbench.predict(saved.path, x)["prediction"].tolist() == recorded(saved)


def test_ratings_without_ids_go_by_their_numbers(tmp_path):
    saved = train_and_save(one_run(task=tiny("Stars"), model="biases", train_size="all"), tmp_path / "model")
    [experience] = saved.run.config.stream("all", 0)
    pairs, _ = saved.run.config.table(experience.test)
    assert fsbench.predict(saved.path, pairs)["prediction"].tolist() == recorded(saved)


def test_an_estimator_that_saw_some_classes_gives_the_others_no_chance(tmp_path):
    for experiences, seen in ((2, 2), (5, 1)):
        flags = {
            "scenario": "classes",
            "train_size": "all",
            "settings": {"experiences": experiences, "trees": 5},
        }
        saved = train_and_save(one_run(model="forest", **flags), tmp_path / "model")
        x = saved.run.config.open_task().load().x
        table = fsbench.predict(saved.path, x, probabilities=True)
        possible = np.flatnonzero(table.filter(like="p(").sum())
        assert possible.tolist() == saved.trained.classes_.tolist() and len(possible) == seen
