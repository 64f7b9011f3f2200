"""`fsbench fit`, and the two commands."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from safetensors import safe_open
from support import plan, tiny

import fsbench
from fsbench import InputError
from fsbench.cli import app
from fsbench.runs import Job
from fsbench.training.execute import execute


def folder_of(folder, **flags):
    folder.mkdir(exist_ok=True)
    with (folder / "records.jsonl").open("a") as file:
        file.writelines(json.dumps(execute(Job(run))) + "\n" for run in plan(**flags).runs)
    return folder


def info(path):
    with safe_open(path, "pt") as file:
        return json.loads(file.metadata()["fsbench"])


@pytest.fixture(scope="module")
def study(data_of, tmp_path_factory):
    """A network after one slow step, and two forests, of which one is a single tree."""
    settings = {"points": 24, "folds": 3, "trees": [1, 30], "epochs": 1, "lr": 1e-6, "width": 5}
    flags = {"task": "clouds", "model": "deepsets,forest", "train_size": "all", "settings": settings}
    return folder_of(tmp_path_factory.mktemp("study"), data=data_of("clouds").path, **flags)


def test_the_best_entrant_is_trained_on_every_label(study, data_of, capsys):
    scores = fsbench.load_results(study).fillna({"trees": 0}).groupby("trees")["accuracy"].mean()
    assert scores[30] > max(scores[0], scores[1])
    path = fsbench.fit(study, data=data_of("clouds").path)
    said = capsys.readouterr().err
    assert path == study / "model.safetensors" and "is forest trees=30" in said and "all 24 clouds" in said
    assert "not the data" not in said
    saved = info(path)
    assert saved["classes"] == ["=ball", "box", "cone"] and saved["spec"]["input_shape"] == [24, 3]
    trees = fsbench.load_model(path)[-1].estimators_
    assert len(trees) == 30 and trees[0].tree_.weighted_n_node_samples[0] == 24
    table = fsbench.predict(path, data_of("clouds").path)
    assert table["prediction"].tolist() == [name.split("/")[1] for name in table["input"]]


def test_a_named_model_keeps_its_settings_unless_others_are_given(study, data_of, tmp_path, capsys):
    def fit(name, **flags):
        return fsbench.fit(study, data=data_of("clouds").path, out=tmp_path / name, **flags)

    assert info(fit("a", model="deepsets"))["settings"]["width"] == 5
    assert fit("b", model="deepsets").read_bytes() == (tmp_path / "a").read_bytes()
    assert fit("c", model="deepsets", seed=1).read_bytes() != (tmp_path / "a").read_bytes()
    assert info(fit("d", model="deepsets", width=7))["settings"]["width"] == 7
    assert "apart from" not in capsys.readouterr().err
    other = info(fit("e", model="bps-ridge", frequencies=8))
    assert other["model"] == "bps-ridge" and other["spec"]["input_shape"] == [24, 3]
    assert "no finished run of bps-ridge" in capsys.readouterr().err


def test_data_that_has_grown_may_bring_new_classes(study, data_of, tmp_path, capsys):
    data = shutil.copytree(data_of("clouds").path, tmp_path / "more")
    shutil.copytree(data / "train" / "box", data / "train" / "crate")
    assert info(fsbench.fit(study, data=data, out=tmp_path / "model"))["classes"][-1] == "crate"
    assert "not the data on which the models" in capsys.readouterr().err


@pytest.mark.parametrize("task", ["Blobs", "Stars"])
def test_validation_data_stays_out_only_where_it_chooses_the_epoch(task):
    opened = plan(task=tiny(task), model="fskan").runs[0].config.open_task()
    total = {"Blobs": 200, "Stars": 600}[task]
    everything, apart = (opened.all_labelled(0, keep_validation) for keep_validation in (False, True))
    trained = "indices" if task == "Blobs" else "visible"
    held_out = getattr(apart.validation, "indices" if task == "Blobs" else "asked")
    assert sorted(getattr(everything.train, trained)) == list(range(total))
    assert sorted([*getattr(apart.train, trained), *held_out]) == list(range(total)) and len(held_out) > 10


def test_ratings_are_fitted_with_their_test_ratings(data_of, tmp_path, capsys):
    data = data_of("ratings").path
    study = folder_of(tmp_path / "study", data=data, task="ratings", model="mean", train_size="all")
    [mean] = fsbench.predict(fsbench.fit(study, data=data), [("u03", "004")]).itertuples()
    assert mean.prediction == pytest.approx(pd.read_csv(data)["rating"].mean()) and mean.known == "both"
    fsbench.fit(study, data=data, model="fskan", epochs=1, depth=1)
    assert "apart from the validation data" in capsys.readouterr().err


def test_a_folder_of_several_tasks_needs_a_choice():
    with pytest.raises(InputError, match=r"has runs of ml-100k and signals\. Choose one with --task"):
        fsbench.fit(Path(__file__).parents[2] / "results" / "reference" / "shifts")


def test_records_choose_no_code(tmp_path):
    study = folder_of(
        tmp_path / "study", scenario="shift", strategy="replay", epochs=1, settings={"hidden": 3}
    )
    with pytest.raises(InputError, match=r"with --task tiny\.py:Blobs"):
        fsbench.fit(study)
    with pytest.raises(InputError, match=r"with --model tiny\.py:net"):
        fsbench.fit(study, task=tiny("Blobs"))
    path = fsbench.fit(study, task=tiny("Blobs"), model=tiny("net"))
    assert fsbench.load_model(path, tiny("net")).point.out_features == 3


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"trees": [2, 3]}, "give each setting one value"),
        ({"tres": 2}, "Did you mean 'trees'"),
        ({"model": "biases"}, "biases does not take clouds"),
        ({"task": "signals"}, "has no run of the task signals"),
        ({"data": None}, "Name it with --data"),
        ({"out": "."}, "is a folder"),
        ({"out": "records.jsonl"}, "would replace a file that this command reads"),
        ({"out": "records.jsonl/model"}, "cannot be written"),
        ({"seed": -1}, "--seed -1"),
        ({"model": "deepsets", "lr": 1e30, "epochs": 9}, "could not be trained: diverged"),
    ],
)
def test_what_cannot_be_fitted_is_said(flags, message, study, data_of, monkeypatch):
    monkeypatch.chdir(study)
    with pytest.raises(InputError, match=message):
        fsbench.fit(study, **{"data": data_of("clouds").path} | flags)


def command(*arguments):
    return app(list(map(str, arguments)), standalone_mode=False) or 0


def test_the_commands_and_their_exit_codes(study, data_of, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    data = shutil.copytree(data_of("clouds").path, tmp_path / "data")
    for split in ("train", "test"):
        (data / split / "cone").rename(data / split / "-1")
    assert command("fit", study, "--data", data, "--out", "deep/model", "--set", "trees=9") == 0
    shutil.copy(data / "test/=ball/7.off", "=1+1.off")
    shutil.copy(data / "test/-1/7.off", "a, b.off")
    inputs = sorted(path.name for path in tmp_path.glob("*.off"))
    capsys.readouterr()
    assert command("predict", "deep/model", *inputs, "--probabilities") == 0
    assert capsys.readouterr().out.startswith("input,prediction,confidence,p(-1),p(=ball),p(box),error\n")

    assert command("predict", "deep/model", "gone.stl", *inputs, "--out", "p.csv") == 1
    assert "Not predicted: gone.stl: No such file" in capsys.readouterr().err
    table = pd.read_csv("p.csv", dtype=str).replace({np.nan: None})
    assert table["input"].tolist() == ["gone.stl", "'=1+1.off", inputs[1]]
    assert table["prediction"].tolist() == [None, "'=ball", "-1"]

    with pytest.raises(InputError, match="No input could be predicted"):
        command("predict", "deep/model", "gone.stl", "--out", "q.csv")
    with pytest.raises(InputError, match="holds an estimator, which has no curves"):
        command("explain", "deep/model")
    with pytest.raises(InputError, match="would replace a file"):
        command("predict", "deep/model", *inputs, "--out", inputs[0])
    assert not (tmp_path / "q.csv").exists()
