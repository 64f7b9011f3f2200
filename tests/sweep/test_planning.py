import json
import re
import shutil
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import TINY, one_run, plan, tiny

from fsbench import InputError, registry
from fsbench.settings import Setting, Training, declared, parse_assignment, show
from fsbench.sweep import planning
from fsbench.sweep.estimates import try_and_estimate
from fsbench.sweep.planning import choices
from fsbench.sweep.suites import built_in_suites, choose_suite, read_suite


def settings_of(runs, name):
    return [run.record()["settings"].get(name) for run in runs]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("a=1", 1),
        ("a = 1e-3, 0", [0.001, 0]),
        ("a=[16, 8]", [[16, 8]]),
        ("a=[1],[2,3]", [[1], [2, 3]]),
        ("a=True", True),
        ("a=[user id,b]", [["user id", "b"]]),
    ],
)
def test_assignments(text, value):
    assert parse_assignment(text) == ("a", value)


@given(
    st.lists(st.lists(st.integers() | st.floats(allow_nan=False)) | st.integers() | st.booleans(), min_size=2)
)
def test_assignments_read_what_is_shown(values):
    assert parse_assignment("a=" + ",".join(map(show, values))) == ("a", values)


@pytest.mark.parametrize("text", ["a", "a=", "=1", "a=1,,2", "a=[1", "a=[[1]]"])
def test_broken_assignments(text):
    with pytest.raises(InputError, match="write name=value"):
        parse_assignment(text)


def test_labels_name_the_settings_that_tell_runs_apart():
    runs = plan(model="fskan,deepsets", seeds=1, train_size=20, settings={"grid": [3, 4], "lr": 0.5}).runs
    assert [run.label.partition(" ")[2] for run in runs] == [
        "fskan grid=3 n=20 seed=0",
        "fskan grid=4 n=20 seed=0",
        "deepsets n=20 seed=0",
    ]


def test_a_setting_reaches_only_those_it_applies_to():
    runs = plan(model="fskan,deepsets,forest", settings={"grid": [3, 4], "lr": 0.5, "fskan.lr": 0.25}).runs
    assert settings_of(runs, "grid") == [3, 4, None, None]
    assert settings_of(runs, "lr") == [0.25, 0.25, 0.5, None]
    lists = plan(
        task=tiny("Waves"), model="fskan", settings={"widths": [4, 4], "kernels": [[3, 3], [2, 2]]}
    ).runs
    assert settings_of(lists, "widths") == [[4, 4], [4, 4]]


def test_ids_follow_what_decides_the_result(tmp_path):
    base = one_run().id
    moved = Path(shutil.copy(TINY, tmp_path))
    assert one_run(model=f"{moved}:net", settings={"threads": 2, "hidden": 8, "lr": 0.01}).id == base
    moved.write_text(moved.read_text() + "# edited\n")
    changed = [
        one_run(model=f"{moved}:net"),
        one_run(train_size=34),
        one_run(epochs=7),
        one_run(settings={"data_seed": 1}),
    ]
    assert len({base, *(run.id for run in changed), plan(seeds=2).runs[1].id}) == 6


def test_editing_a_file_that_the_model_imports_makes_new_runs(tmp_path):
    (tmp_path / "mine.py").write_text("from my_parts import nn\ndef net(spec): return nn.Linear(1, 1)")
    ids = []
    for comment in "ab":
        (tmp_path / "my_parts.py").write_text(f"from torch import nn  # {comment}")
        ids.append(one_run(model=f"{tmp_path}/mine.py:net").id)
    assert ids[0] != ids[1]


def test_a_setting_added_later_changes_no_id(monkeypatch):
    before = one_run().id
    monkeypatch.setitem(choices.TRAINING, "momentum", Setting("momentum", 0.9, float))
    assert one_run().id == before != one_run(settings={"momentum": 0.5}).id


def test_released_ids_and_declared_defaults_stand():
    """Ids hash only departures from declared defaults, so changing one of those needs a new version."""

    def left_out(settings):
        return {name: setting.left_out_of_ids for name, setting in settings.items()}

    now = {"training": left_out(declared(Training))}
    for role in ("task", "model", "strategy"):
        for entry in registry.built_in(role):
            key = f"{entry.name} {entry.kind} v{entry.version}"
            now[key] = left_out(entry.settings)
            for scenario in entry.scenarios:
                now[f"{key} {scenario}"] = left_out(entry.scenario_settings(scenario))
    now = json.loads(json.dumps(now))
    released = json.loads((Path(__file__).parents[1] / "released" / "defaults.json").read_text())
    assert released.keys() & now.keys()
    for key in released.keys() & now.keys():
        assert released[key].items() <= now[key].items(), key
    assert one_run(task="signals", model="fskan", train_size=60).id == "457a727bdecb9fa6"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"model": "fskn"}, "Unknown model 'fskn'. Did you mean 'fskan'?"),
        ({"scenario": "shfit"}, "Did you mean 'shift'?"),
        ({"settings": {"hiden": 3}}, "Did you mean 'hidden'?"),
        ({"settings": {"grid": 3}}, "grid applies to none of these runs"),
        ({"settings": {"fskan.lr": 3}}, "fskan.lr applies to none"),
        ({"settings": {"lr": -1}}, "lr=-1: input should be greater than 0"),
        ({"settings": {"lr": float("nan")}}, "finite"),
        ({"settings": {"select": "best"}}, "'last' or 'validation'"),
        ({"train_size": 145}, "Use at most --train-size 144"),
        ({"train_size": "1e3"}, "whole number"),
        ({"seeds": 0}, "Give a count"),
        ({"model": "dss"}, "dss does not take clouds"),
        ({"strategy": "replay"}, "replay needs a stream"),
        ({"model": "forest", "scenario": "shift", "strategy": "ewc"}, "ewc needs gradients"),
        (
            {"task": tiny("Stars"), "model": "fskan", "scenario": "shift", "strategy": "der"},
            "ratings have no classes",
        ),
        ({"task": tiny("Stars"), "model": "fskan", "scenario": "classes"}, "has no scenario classes"),
        ({"task": "modelnet40"}, "fsbench data fetch modelnet40"),
        ({"task": "clouds"}, "--data"),
        ({"settings": {"data_seed": -1}}, "data_seed=-1: input should be greater than or equal to 0"),
        ({"settings": {"data_seed": 0.5}}, "data_seed=0.5: input should be a valid integer"),
        ({"task": tiny("net")}, "is not a task"),
        ({"model": str(TINY)}, "file.py:name"),
        ({"model": "absent.py:net"}, "there is no file"),
        ({"model": tiny("nett")}, "Did you mean 'net'?"),
        ({"model": tiny("nothing")}, "returns a NoneType"),
        ({"model": tiny("own_rate")}, "@fsbench.model(lr=...)"),
    ],
)
def test_faults_are_found_before_training(flags, message):
    with pytest.raises(InputError, match=re.escape(message)):
        plan(**flags)


def test_a_wrong_output_shape_is_found_by_the_trial_batch():
    with pytest.raises(
        InputError, match=re.escape("returns shape (32, 8, 5), but must return one logit per class")
    ):
        try_and_estimate(plan(model=tiny("unpooled")).runs, [], "cpu", 0)


def test_estimates_come_from_records_where_there_are_any():
    first, second = plan(seeds=2).runs
    assert try_and_estimate([second], [first.record(seconds=12.5)], "cpu", 0) == {first.cell_id: 12.5}


def test_senseless_pairings_in_a_larger_grid_are_skipped_and_listed():
    found = plan(model="fskan,forest", scenario="shift", strategy="naive,ewc")
    assert len(found.runs) == 3 and len(found.skipped) == 1


def test_models_and_sizes_that_fit_are_chosen():
    runs = plan(task=tiny("Waves"), model=None, train_size=None).runs
    assert {run.config.names["model"] for run in runs} == {
        "fskan",
        "fskan-efficient",
        "dss-scaled",
        "dss-mean",
        "harmonics",
    }
    assert sorted({run.train_size for run in runs}) == [16, 32, 65]


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("paper-continual", 20),
        ("paper-points", 182),
        ("paper-signals", 60),
        ("paper-ratings", 132),
        ("paper-ablation", 36),
        ("strategies", 88),
        ("shifts", 16),
    ],
)
def test_built_in_suites_plan_their_full_grids(name, cells, real_data):
    assert len(planning.make_plan(choose_suite(name, {"seeds": 1}), real_data).runs) == cells


def test_flags_override_a_suite(tmp_path):
    shutil.copy(TINY, tmp_path)
    text = 'task = "tiny.py:Blobs"\r\nmodel = "fskan"\r\ntrain_size = [9]\r\nseeds = 2\r\n'
    text += "[settings]\r\nfskan.lr = 0.5\r\ngrid = 3"
    (tmp_path / "mine.toml").write_bytes(text.encode("utf-16"))
    runs = lambda **flags: planning.make_plan(choose_suite(tmp_path / "mine.toml", flags)).runs  # noqa: E731
    assert settings_of(runs(), "lr") == [0.5, 0.5]
    assert settings_of(runs(seeds=1, settings={"lr": 0.1}), "lr") == [0.1]
    assert settings_of(runs(model="deepsets"), "lr") == [0.01, 0.01]
    assert [grid.model for grid in choose_suite("quick", {"task": "signals"}).grids] == [
        ("fskan", "dss-scaled", "harmonics")
    ]
    assert all(read_suite(name).description for name in built_in_suites())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("modle = 'a'", "Did you mean 'model'"),
        ("task = shapes", "line 1"),
        ("format = 2", "Upgrade"),
        ("[grid]", "double brackets"),
        ("task = 3", "must be a name"),
        ("seeds = [0, 1]", "Give a count"),
    ],
)
def test_a_broken_suite_names_the_file_and_the_cause(tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(InputError, match=f"bad.toml: .*{message}"):
        read_suite(tmp_path / "bad.toml")


@pytest.mark.parametrize("version", ["1", '"1"', "1.0"])
def test_the_format_may_be_written_in_any_way(tmp_path, version):
    (tmp_path / "mine.toml").write_text(f"format = {version}\nseeds = 2")
    assert read_suite(tmp_path / "mine.toml").grids[0].seeds == 2
