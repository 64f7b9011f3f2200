"""The forms that new inputs come in, their names, and the bad ones among them."""

import gzip
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
import trimesh

import fsbench
from fsbench import InputError


@pytest.fixture
def clouds(saved):
    return saved("clouds", "deepsets", epochs=5).path


def answers(table):
    return table["prediction"].tolist(), pytest.approx(table["confidence"].tolist(), abs=1e-5)


def same(table, other):
    return (table["prediction"].tolist(), table["confidence"].tolist()) == answers(other)


def scans(count, points=40):
    return np.random.default_rng(0).normal(size=(count, points, 3)) * np.arange(1, 3 * count + 1).reshape(
        -1, 1, 3
    )


def test_inputs_go_by_their_names_unless_those_clash(clouds, data_of, tmp_path, monkeypatch):
    monkeypatch.chdir(data_of("clouds").path)
    whole = fsbench.predict(clouds, "test")
    assert whole["input"].tolist()[2:4] == ["=ball/7.off", "box/5.obj"]
    assert list(whole) == ["input", "prediction", "confidence", "error"]
    packed = fsbench.predict(clouds, shutil.make_archive(tmp_path / "new", "gztar", "test"))
    assert same(packed, whole) and packed["input"].equals(whole["input"])
    two = fsbench.predict(clouds, [Path("test/cone/7.off"), "test/box/5.obj"])
    assert two["input"].tolist() == ["7.off", "5.obj"] and same(two, whole.iloc[[8, 3]])
    clashing = ["test/cone/7.off", "test/box/7.off"]
    assert fsbench.predict(clouds, clashing)["input"].tolist() == clashing
    assert fsbench.predict(clouds, pd.Series(clashing))["input"].tolist() == clashing
    assert fsbench.predict(clouds, ["test/cone", "test/box"])["input"][3] == "test/box/5.obj"
    assert fsbench.predict(clouds, {"mine": "test/box/5.obj"})["input"].tolist() == ["mine"]


def test_a_scan_is_the_same_in_every_form(clouds, tmp_path):
    x = scans(3)
    expected = fsbench.predict(clouds, x)
    assert expected["input"].tolist() == ["0", "1", "2"] and expected["confidence"].nunique() == 3
    for number, scan in enumerate(x):
        pd.DataFrame(scan * 1000 + 7, columns=list("xyz")).to_csv(tmp_path / f"{number}.csv")
    np.save(tmp_path / "many.npy", x)
    np.savez(tmp_path / "padded.npz", x=np.pad(x, [(0, 0), (0, 5), (0, 0)]), lengths=[40] * 3, y=[0, 1, 2])
    forms = [list(x), torch.tensor(x), x[:, ::-1], tmp_path / "many.npy", tmp_path / "padded.npz"]
    for form in [*forms, sorted(tmp_path.glob("*.csv"))]:
        assert same(fsbench.predict(clouds, form), expected)
    assert same(fsbench.predict(clouds, x[1]), expected.iloc[[1]])
    assert fsbench.predict(clouds, tmp_path / "many.npy")["input"][2] == "many.npy:2"


def test_a_scene_finds_its_buffers(clouds, tmp_path):
    for name, content in trimesh.exchange.gltf.export_gltf(trimesh.creation.box().scene()).items():
        (tmp_path / name).write_bytes(content)
    assert fsbench.predict(clouds, tmp_path)["input"].tolist() == ["model.gltf"]


def test_bad_files_are_named_and_the_others_predicted(clouds, data_of, tmp_path, capsys):
    good = data_of("clouds").held_out / "box"
    folder = shutil.copytree(good, tmp_path / "new")
    bad = {
        "0 cut.off": b"OFF\n8 6 0\n0 0 0\n",
        "5 damaged.off.gz": gzip.compress((good / "7.off").read_bytes())[:-20],
        "6 empty.stl": b"",
        "6 empty.xyz": b"",
        "part.step": b"ISO-10303-21;",
        "tiny.xyz": b"0 0 0\n1 1 1\n1 0 1\n",
    }
    for name, content in (
        bad | {"notes.txt": b"Scanned on Monday", "photo.jpg": b"x", ".hidden.off": b""}
    ).items():
        (folder / name).write_bytes(content)
    with pytest.warns(UserWarning, match="6 of 9 input"):
        table = fsbench.predict(clouds, folder).set_index("input")
    assert all(name in table["error"][name] and pd.isna(table["prediction"][name]) for name in bad)
    assert same(table.drop(list(bad)), fsbench.predict(clouds, good))
    assert "CAD model" in table["error"]["part.step"] and "it has 3 points" in table["error"]["tiny.xyz"]
    assert "Skipped 2 file(s) that hold no input: 'photo.jpg', 'notes.txt'" in capsys.readouterr().err
    with pytest.warns(UserWarning, match="3 of 4 input"):
        table = fsbench.predict(clouds, [folder / n for n in ("gone.stl", "photo.jpg", "notes.txt", "7.off")])
    assert table["error"].notna().tolist() == [True, True, True, False]


def test_a_bad_sample_in_an_array_is_named(clouds):
    x = scans(4)
    expected = fsbench.predict(clouds, x)
    x[1, 3, 0], x[2] = np.inf, 1
    with pytest.warns(UserWarning, match="sample 1: it has the value inf.*sample 2: it has no two different"):
        assert same(fsbench.predict(clouds, x).dropna(subset="prediction"), expected.iloc[[0, 3]])


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ([], "no input"),
        (np.ones(5), "two axes"),
        (np.ones((9, 2)), r"must be \(points, 3\)"),
        (None, "no array"),
    ],
)
def test_nothing_to_predict_is_an_error(inputs, message, clouds):
    with pytest.raises(InputError, match=message):
        fsbench.predict(clouds, inputs)


def test_an_empty_folder_is_an_error(clouds, tmp_path):
    with pytest.raises(InputError, match="holds no file of a format that this model reads"):
        fsbench.predict(clouds, tmp_path)


def test_a_scan_with_half_the_points_repeats_them_and_says_so(clouds, capsys):
    half = scans(1, 12)[0]
    assert same(fsbench.predict(clouds, half), fsbench.predict(clouds, np.tile(half, (2, 1))))
    assert capsys.readouterr().err.count("so some are repeated") == 1


def test_signal_sets_are_cut_as_in_training(saved, data_of, tmp_path, capsys):
    model, x = saved("signals", "harmonics").path, np.load(data_of("signals").held_out)
    expected = fsbench.predict(model, x)
    assert same(fsbench.predict(model, data_of("signals").path).iloc[33:], expected)  # labels are ignored
    assert same(fsbench.predict(model, np.pad(x, [(0, 0), (1, 0), (2, 0)], constant_values=np.nan)), expected)
    assert same(fsbench.predict(model, np.pad(x, [(0, 0), (0, 1), (0, 2)], "wrap")), expected)
    assert "Only the first 4 copies and 40 time steps" in capsys.readouterr().err
    np.savez(tmp_path / "one.npz", signals=x[0])
    with pytest.warns(UserWarning, match="40 copies of 4 time steps, but the model takes 4 of 40"):
        table = fsbench.predict(model, [tmp_path / "one.npz", x[1].T, x[2]])
    assert same(table.iloc[[0, 2]], expected.iloc[[0, 2]])


PAIRS = [("u01", "004"), ("u14", "004"), ("u01", "new"), ("new", "004"), ("u03", "4")]
TABLES = {
    "named.csv": "movieId;note;userId\n" + "".join(f"{item};x;{user}\n" for user, item in PAIRS),
    "bare.tsv": "".join(f"{user}\t{item}\n" for user, item in PAIRS),
    "bare.txt": "".join(f" {user}  {item}\n" for user, item in PAIRS),
    "rated.dat": "".join(f"{user}::{item}::5\n" for user, item in PAIRS),
    "records.jsonl": "\n".join(json.dumps({"item": item, "user": user}) for user, item in PAIRS),
}


@pytest.mark.parametrize(("model", "settings"), [("biases", {}), ("fskan", {"epochs": 1, "depth": 1})])
def test_pairs_go_by_their_own_ids(model, settings, saved, tmp_path, capsys):
    path = saved("ratings", model, **settings).path
    expected = fsbench.predict(path, PAIRS)
    assert expected["known"].tolist() == [
        "both",
        "both",
        "user",
        "item",
        "neither",
    ]  # u03 has only test ratings
    assert expected["input"][0] == "u01,004" and expected["prediction"].between(1, 5).all()
    assert "2 have a user and 2 an item without a training rating" in capsys.readouterr().err
    for name, text in TABLES.items():
        (tmp_path / name).write_text(text)
    frame = pd.DataFrame(PAIRS, columns=["user", "item"])
    frame.to_excel(tmp_path / "book.xlsx", index=False)
    for form in [*tmp_path.iterdir(), np.array(PAIRS), frame[["item", "user"]], pd.DataFrame(PAIRS)]:
        pd.testing.assert_frame_equal(fsbench.predict(path, form), expected)
    twice = fsbench.predict(path, PAIRS[::-1] + PAIRS)["prediction"]
    assert twice.tolist() == [*expected["prediction"][::-1], *expected["prediction"]]


def test_unknown_ids_fall_back_on_what_is_known(saved):
    biases = saved("ratings", "biases")
    table = fsbench.predict(biases.path, [("u01", "004"), ("u01", "a"), ("b", "004"), ("b", "a")])
    both, user, item, neither = table["prediction"]
    assert neither == biases.trained[-1].intercept_ and both == pytest.approx(user + item - neither)


def test_a_rating_network_gives_the_chance_of_each_level(saved):
    table = fsbench.predict(saved("ratings", "fskan", epochs=1, depth=1).path, PAIRS, probabilities=True)
    chances = table[[f"p({level})" for level in range(1, 6)]].to_numpy()
    assert chances @ np.arange(1, 6) == pytest.approx(table["prediction"])
    assert (
        table["confidence"].tolist()
        == chances[range(5), table["prediction"].round().astype(int) - 1].tolist()
    )


def test_bad_and_swapped_pairs_are_pointed_out(saved, tmp_path, capsys):
    model = saved("ratings", "biases").path
    (tmp_path / "pairs.csv").write_text("user,item\nu01,004\nu02\n,004\nu02,005\n")
    with pytest.warns(UserWarning, match="line 3: the item is empty.*line 4: the user is empty"):
        assert fsbench.predict(model, tmp_path / "pairs.csv")["prediction"].count() == 2
    fsbench.predict(model, [("004", "u01"), ("005", "u02")])
    assert "with user and item swapped" in capsys.readouterr().err
    (tmp_path / "pairs.csv").write_text("user_id,customer_id,item\nu01,u02,004\n")
    with pytest.raises(InputError, match="could each be the user"):
        fsbench.predict(model, tmp_path / "pairs.csv")
