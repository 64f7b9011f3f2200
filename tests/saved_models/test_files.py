"""What a file can hold, and what it cannot make happen."""

import io
import pickle
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from support import TINY, one_run, own_estimators
from support.in_use import edited, train_and_save

import fsbench
from fsbench import InputError, predictions

OWN = TINY.with_name("own_estimators.py")
RELEASED = Path(__file__).parents[1] / "released" / "model-1.safetensors"


def own(name, path, **settings):
    return train_and_save(one_run(model=f"{OWN}:{name}", train_size=80, settings=settings), path)


@pytest.mark.parametrize("which", [*own_estimators.HEADS, *own_estimators.WHOLE])
def test_a_users_estimator_predicts_what_its_run_did(which, tmp_path):
    saved = own("estimator", tmp_path / "model", which=which)
    assert saved.notes == []
    x = saved.run.config.open_task().load().x[160:]
    table = fsbench.predict(saved.path, x, model=f"{OWN}:estimator")
    predicted = table["prediction"].astype(int).tolist()
    assert predicted == predictions.final_test_predictions(saved.record).tolist() and len(set(predicted)) > 1
    assert table["confidence"].notna().all() == hasattr(saved.trained, "predict_proba")


@pytest.mark.parametrize(("name", "fault"), [("closure", "fails with"), ("forgetful", "predicts otherwise")])
def test_an_estimator_that_arrays_cannot_hold_keeps_its_scores_and_says_why(name, fault, tmp_path):
    saved = own(name, tmp_path / "model")
    [note] = saved.notes
    assert fault in note and ".rule" in note and "state_dict()" in note and not saved.path.exists()


def test_an_edited_and_renamed_file_of_code_still_opens_its_model(tmp_path, capsys):
    saved = own("estimator", tmp_path / "model", which="centroids")
    (tmp_path / "moved.py").write_text(OWN.read_text() + "# a remark\n")
    fsbench.predict(saved.path, np.ones((8, 3)), model=f"{tmp_path}/moved.py:estimator")
    assert "The code of moved.py:estimator is not that with which" in capsys.readouterr().err


def test_a_model_that_fails_on_one_input_predicts_the_others(tmp_path):
    saved = own("fussy", tmp_path / "model")
    x = saved.run.config.open_task().load().x[160:]
    x[7] *= 1e6
    with pytest.warns(UserWarning, match="1 of 40 .* 7: the model fails with OverflowError: too large"):
        table = fsbench.predict(saved.path, x, model=f"{OWN}:fussy")
    expected = np.delete(predictions.final_test_predictions(saved.record), 7)
    assert table["prediction"].drop(7).astype(int).tolist() == expected.tolist()
    with pytest.raises(InputError, match="fails on over 100 inputs"):
        fsbench.predict(saved.path, np.tile(x[7], (150, 1, 1)), model=f"{OWN}:fussy")


@pytest.fixture
def forest(saved):
    return saved("clouds", "forest", trees=10).path


def test_nothing_is_unpickled(forest, data_of, monkeypatch):
    for module, name in ((pickle, "load"), (pickle, "loads"), (pickle, "Unpickler"), (torch, "load")):
        monkeypatch.setattr(module, name, None)
    assert len(fsbench.predict(forest, data_of("clouds").held_out)) == 9


@pytest.mark.parametrize("reference", ["{folder}/marker.py:build", "marker:build"])
def test_a_file_chooses_no_code(reference, forest, data_of, tmp_path, monkeypatch):
    (tmp_path / "marker.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w').close()")
    monkeypatch.syspath_prepend(tmp_path)
    name, inputs = reference.format(folder=tmp_path), data_of("clouds").held_out

    def naming(key):
        return edited(forest, tmp_path / key, lambda info, tensors: info.update({key: name}))

    with pytest.raises(InputError, match="Name it again"):
        fsbench.predict(naming("model"), inputs)
    with pytest.raises(InputError, match="preparation that this fsbench does not know"):
        fsbench.predict(naming("preparation"), inputs)
    for key in ("task", "strategy"):
        assert len(fsbench.predict(naming(key), inputs)) == 9
    assert not (tmp_path / "ran").exists() and "marker" not in sys.modules


def with_estimator(path, out, change):
    """`change(structure as text, arrays)` returns the new text."""

    def repack(info, tensors):
        arrays = dict(np.load(io.BytesIO(tensors["fsbench/estimator"].numpy().tobytes())))
        text = change(arrays["structure"].tobytes().decode(), arrays)
        np.savez(content := io.BytesIO(), **arrays | {"structure": np.frombuffer(text.encode(), np.uint8)})
        tensors["fsbench/estimator"] = torch.tensor(np.frombuffer(content.getvalue(), np.uint8))

    return edited(path, out, repack)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("sklearn:Pipeline", "this:Anything"),
        ("sklearn:Pipeline", "pathlib:Path"),
        ("sklearn:Pipeline", "sklearn:StackingClassifier"),
        ('"built", "features"', '"built", "print"'),
    ],
)
def test_an_estimator_names_only_parts_of_its_model(old, new, forest, tmp_path):
    path = with_estimator(forest, tmp_path / "model", lambda text, arrays: text.replace(old, new))
    with pytest.raises(InputError, match="which is no part of this model"):
        fsbench.load_model(path)
    assert "this" not in sys.modules


@pytest.mark.parametrize(
    ("field", "value"),
    [("left_child", 10**6), ("right_child", -5), ("left_child", 0), ("feature", 10**6), ("feature", -1)],
)
def test_a_tree_that_points_outside_itself_is_refused(field, value, forest, tmp_path):
    def change(text, arrays):
        next(array for array in arrays.values() if array.dtype.names)[field][0] = value
        return text

    with pytest.raises(InputError, match="points outside itself"):
        fsbench.load_model(with_estimator(forest, tmp_path / "model", change))


def test_a_pickled_array_is_refused(forest, tmp_path):
    def change(text, arrays):
        arrays["0"] = np.array([{}], object)
        return text

    with pytest.raises(InputError, match="pickled Python objects"):
        fsbench.load_model(with_estimator(forest, tmp_path / "model", change))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 3, "spec": None}, "has format 3, newer than this fsbench reads"),
        ({"format": "2"}, "is not a model that fsbench saved"),
        ({"spec": {}}, "is not a model that fsbench saved"),
        ({"model": "deepsets"}, "one is a network, and the other an estimator"),
        ({"settings": {"trees": 10**9}}, "the limit is"),
        ({"preparation_values": {"spec": "wide"}}, "is damaged"),
    ],
)
def test_a_damaged_file_is_named(change, message, forest, tmp_path):
    with pytest.raises(InputError, match=message):
        fsbench.load_model(edited(forest, tmp_path / "model", lambda info, tensors: info.update(change)))


def test_another_scikit_learn_gets_a_warning(forest, tmp_path):
    path = edited(
        forest, tmp_path / "model", lambda info, _: info["versions"].update({"scikit-learn": "0.9"})
    )
    with pytest.warns(UserWarning, match=r"saved with scikit-learn 0\.9"):
        fsbench.load_model(path)


def test_a_model_of_the_first_format_predicts_where_its_preparation_is_certain(
    saved, data_of, tmp_path, capsys
):
    def as_released(info, tensors):
        for key in ("classes", "preparation", "preparation_values"):
            del info[key]
        info["format"] = 1

    network, inputs = saved("clouds", "deepsets", epochs=5), data_of("clouds").held_out
    table = fsbench.predict(edited(network.path, tmp_path / "old", as_released), inputs)
    assert table["prediction"].astype(int).tolist() == list(
        predictions.final_test_predictions(network.record)
    )
    assert "kept no class names" in capsys.readouterr().err
    with pytest.raises(InputError, match=r"release 0\.1\.0, which kept no preparation"):
        fsbench.predict(RELEASED, np.ones((2, 16)))  # whether its signals were standardised is unknown
