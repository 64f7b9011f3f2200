import h5py
import numpy as np
import pytest

from fsbench.data.check import check
from fsbench.data.clouds.reading import read_clouds
from fsbench.data.clouds.sampling import prepare
from fsbench.data.signals import read_signal_sets
from fsbench.errors import InputError

X = np.random.default_rng(0).normal(size=(6, 3, 20)).astype(np.float32)
Y = np.array([0, 1, 2, 0, 1, 2])
IS_TEST = np.arange(6) >= 3


@pytest.fixture(params=["npz", "H5"])
def save(request, tmp_path):
    def save(arrays, stem="data"):
        path = tmp_path / f"{stem}.{request.param}"
        if request.param == "npz":
            np.savez(path, **arrays)
            return path
        with h5py.File(path, "w") as file:
            for key, values in arrays.items():
                file[key] = values.astype(object) if values.dtype.kind == "U" else values
        return path

    return save


@pytest.mark.parametrize(
    "labels", [Y, Y[:, None].astype("u1"), Y * 5.0 + 1, np.eye(3)[Y], np.array(["a", "b", "é"])[Y]]
)
def test_labels_of_any_kind(save, labels):
    data = read_signal_sets(save({"anything": X, "whatever": labels}))
    assert np.array_equal(data.x, X) and np.array_equal(data.y, Y) and data.is_test is None


@pytest.mark.parametrize(
    "arrays",
    [
        {"x": X, "y": Y, "is_test": IS_TEST},
        {"data": X, "normal": -X, "label": Y, "split": np.where(IS_TEST, "Test", "train")},
        {"X_test": X[3:], "y_test": Y[3:], "X_train": X[:3], "y_train": Y[:3]},
        {"test/data": X[3:], "test/label": Y[3:], "train/data": X[:3], "train/label": Y[:3]},
    ],
)
def test_ways_to_give_a_split(save, arrays):
    path = save(arrays | {"classes": np.array(["c", "b", "a"])})
    signals, clouds = read_signal_sets(path), read_clouds(path, None)
    assert np.array_equal(signals.x, X) and np.array_equal(clouds.x, prepare(X.swapaxes(1, 2), 20))
    for data in (signals, clouds):
        assert (data.is_test.tolist(), data.y.tolist(), data.classes) == ([*IS_TEST], [*Y], ("c", "b", "a"))


def test_a_file_for_each_part_with_a_leak(save, tmp_path):
    save({"x": X[:4], "y": Y[:4]}, "train")
    save({"x": X[3:], "y": Y[3:]}, "test")
    data = read_signal_sets(tmp_path)
    assert data.is_test.tolist() == [False] * 4 + [True] * 3
    assert data.notes[0].startswith("Joined 2 files: 'train.") and "sample 4 equals sample 3" in data.notes[1]


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"x": X}, "found no labels"),
        ({"x": X[0], "y": Y}, r"three axes.*x \(3, 20\)"),
        ({"x": X, "y": Y[:5]}, "one row a sample"),
        ({"x": X, "y": Y / 2}, "label of sample 1 .* is 0.5"),
        ({"x": X, "y": Y * 0}, "two classes"),
        ({"x": X, "y": Y, "label": Y}, "could each be the labels"),
        ({"x": X, "y": Y, "test_idx": Y}, "cannot use 'test_idx'"),
        ({"x": X, "y": Y, "split": Y % 2}, "Use is_test"),
        ({"x": np.where(np.arange(6)[:, None, None] == 4, np.nan, X), "y": Y}, "sample 4 .* nan"),
    ],
)
def test_faults(save, arrays, message):
    with pytest.raises(InputError, match=message):
        read_signal_sets(save(arrays))


def test_clouds_one_after_another_are_not_one_shape(save):
    path = save({"points": CLOUDS.reshape(-1, 3), "offsets": np.arange(6) * 20, "labels": Y})
    with pytest.raises(InputError, match=r"three axes.* add a mask"):
        list(check(path, None, {}))


def test_a_cut_file(save):
    path = save({"x": X, "y": Y})
    path.write_bytes(path.read_bytes()[:1000])
    with pytest.raises(InputError, match="cut off"):
        read_signal_sets(path)


def test_pickles_and_huge_claims_are_not_loaded(tmp_path):
    np.savez(tmp_path / "a.npz", x=X, y=Y.astype(object))
    with pytest.raises(InputError, match="pickled"):
        read_signal_sets(tmp_path / "a.npz")
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("x", (10**9, 100, 3), "f4", chunks=True)
        file["y"] = Y
    with pytest.raises(InputError, match="the limit"):
        read_clouds(tmp_path / "a.h5", None)


CLOUDS = np.random.default_rng(1).normal(5, 1, (6, 20, 3))
LENGTHS = np.array([20, 14, 17, 14, 19, 15])
REAL = np.arange(20) < LENGTHS[:, None]
UNPADDED = np.concatenate([prepare(cloud[None, :n], 14) for cloud, n in zip(CLOUDS, LENGTHS, strict=True)])


def padded(filler, x=CLOUDS):
    return np.where(REAL[:, :, None], x, filler)


@pytest.mark.parametrize(
    "arrays",
    [
        {"x": padded(0), "mask": REAL},
        {"x": CLOUDS, "point_mask": REAL[:, :, None].astype("f4")},
        {"x": CLOUDS, "padding_mask": ~REAL},
        {"x": padded(0), "mask": ~REAL},
        {"x": padded(np.inf), "valid": REAL},
        {"x": padded(0), "mask": padded(0) != 0},
        {"x": padded(0).swapaxes(1, 2), "mask": REAL},
        {"x": padded(-999), "lengths": LENGTHS},
        {"x": CLOUDS, "numPoints": LENGTHS[:, None]},
        {
            "x": np.array([np.roll(x, 20 - n, 0) for x, n in zip(padded(0), LENGTHS, strict=True)]),
            "n_points": LENGTHS,
        },
        {"x": padded(0), "size": LENGTHS},
        {"x": CLOUDS, "valid_mask": REAL, "n_test": np.int64(0)},
        {"x": padded(np.nan)},
    ],
    ids=lambda arrays: "-".join(arrays),
)
def test_padding_is_no_part_of_a_cloud(save, arrays):
    data = read_clouds(save({**arrays, "kinds": Y}))
    assert np.array_equal(data.x, UNPADDED) and np.array_equal(data.y, Y)
    assert any("Dropped 21 row(s)" in note for note in data.notes) and "14 points" in data.notes[-1]


def test_parts_padded_to_sizes_of_their_own(save):
    arrays = {"x_train": padded(0)[:3], "mask_train": REAL[:3], "y_train": Y[:3]}
    arrays |= {"x_test": padded(0)[3:, :19], "mask_test": REAL[3:, :19], "y_test": Y[3:]}
    assert np.array_equal(read_clouds(save(arrays)).x, UNPADDED)


@pytest.mark.parametrize(("filler", "said"), [(0, "rows of zeros"), (-1, "Repeats of the last row")])
def test_unmarked_padding_stays_with_a_note(save, filler, said):
    path = save({"x": padded(filler), "y": Y})
    for data in (read_clouds(path), read_signal_sets(path)):
        assert data.x.shape == (6, 20, 3) and said in data.notes[0]


def test_a_mask_of_parts_and_further_channels_are_named_as_unused(save):
    data = read_clouds(
        save({"data": np.dstack([CLOUDS, REAL]), "label": Y, "mask": REAL * 3 - 1, "size": Y + 3})
    )
    assert np.array_equal(data.x, prepare(CLOUDS, 20))
    assert "not used: 'mask', 'size'" in data.notes[0] and "not used: column 4" in data.notes[1]
    with pytest.raises(InputError, match="lengths from 1 to 20"):
        read_clouds(save({"x": CLOUDS, "y": Y, "lengths": LENGTHS - 14}))


@pytest.mark.parametrize("turn", [np.asarray, lambda x: x.swapaxes(1, 2)], ids=["copies", "time"])
@pytest.mark.parametrize("mark", ["mask", "lengths", "NaN", "whole_mask"])
def test_padding_is_no_part_of_a_signal_set(save, mark, turn):
    signals = np.random.default_rng(2).normal(size=(6, 20, 20)).astype("f4")
    marks = {"mask": REAL, "lengths": LENGTHS, "whole_mask": turn(padded(0, signals) != 0)}
    x = turn(padded(np.nan if mark == "NaN" else 0, signals))
    data = read_signal_sets(save({"x": x, "y": Y} | ({mark: marks[mark]} if mark in marks else {})))
    assert np.array_equal(data.x, turn(signals[:, :14]))
    assert "Dropped 21" in data.notes[0] and "Every sample is cut" in data.notes[1]


def test_a_hole_in_a_signal_is_no_padding(save):
    with pytest.raises(InputError, match=r"sample 0 .* nan"):
        read_signal_sets(save({"x": np.where(np.arange(20) == 7, np.nan, X), "y": Y}))


def test_columns_of_labelled_arrays(save):
    expected = prepare(CLOUDS, 20)
    records = np.zeros((6, 20), [("t", "f4"), ("pos", "f8", 3)])
    records["pos"] = CLOUDS
    by_axis = dict(zip("xyz", CLOUDS.transpose(2, 0, 1), strict=True))
    assert np.array_equal(read_clouds(save({"data": records, "y": Y}, "a")).x, expected)
    assert np.array_equal(read_clouds(save({**by_axis, "label": Y}, "b")).x, expected)
    path = save({"x": np.dstack([REAL, CLOUDS]), "y": Y}, "c")
    assert np.array_equal(read_clouds(path, columns=[2, 3, 4]).x, expected)


@pytest.mark.parametrize(
    "stems",
    [
        "train_scans test_scans train_scans_rotated test_scans_rotated",
        "clean_train clean_test noisy_train noisy_test",
        "set10_train set10_test set40_train set40_test",
        "fold1_train fold1_test fold2_train fold2_test",
        "train train_augmented test",
        "scans scansRotated",
    ],
)
def test_variants_are_not_joined(save, tmp_path, stems):
    for stem in stems.split():
        save({"x": X, "y": Y}, stem)
    for read in (read_clouds, read_signal_sets):
        with pytest.raises(InputError, match=r"variants of one data set.* Which"):
            read(tmp_path)


@pytest.mark.parametrize(
    "stems", ["train0 train1 test0 test1", "north south", "train_a train_b test", "part_0 part_1"]
)
def test_parts_are_joined_with_a_note(save, write, tmp_path, stems):
    for index, stem in enumerate(stems.split()):
        save({"x": X + index, "y": Y}, stem)
    write("old.mat", "")
    for data in (read_clouds(tmp_path), read_signal_sets(tmp_path)):
        assert len(data.y) == 6 * len(stems.split()) and "'old.mat'" in data.notes[-1]
        assert all(f"'{stem}." in data.notes[0] for stem in stems.split())


def test_files_of_other_classes_are_no_variants_but_other_class_lists_are_refused(save, tmp_path):
    for label, kind in enumerate(("cups", "vases")):
        for split in ("train", "test"):
            save({"x": X, "y": Y * 0 + label}, f"{kind}_{split}")
    assert read_signal_sets(tmp_path).y.tolist() == ([0] * 6 + [1] * 6) * 2
    for split, names in (("train", ["cup", "vase"]), ("test", ["vase", "cup"])):
        save({"x": X, "y": Y * 0, "classes": np.array(names)}, f"cups_{split}")
    with pytest.raises(InputError, match="its class names are not those of"):
        read_signal_sets(tmp_path)


def test_a_train_and_test_pair_of_npy_files(tmp_path):
    for name, values in {"X_train": X[:3], "train_labels": Y[:3], "X_test": X[3:], "y_test": Y[3:]}.items():
        np.save(tmp_path / name, values)
    for data in (read_clouds(tmp_path), read_signal_sets(tmp_path)):
        assert (data.y.tolist(), data.is_test.tolist()) == ([*Y], [*IS_TEST])
        assert data.notes[0].startswith("Joined 4 files")


def test_one_file_of_arrays_a_shape(save, tmp_path):
    square = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]])
    for folder in ("a", "b"):
        (tmp_path / folder).mkdir()
    save({"x": -CLOUDS[0], "pos": CLOUDS[0]}, "a/1")
    save({"scan": padded(0)[1], "mask": REAL[1], "normals": CLOUDS[0]}, "a/2")
    save({"points": padded(0)[2], "num_points": np.int64(17)}, "a/3")
    save({"vertices": square, "faces": np.array([[0, 1, 2, 3]])}, "b/1")
    data = read_clouds(tmp_path)
    assert np.array_equal(data.x[:3], UNPADDED[:3]) and not data.x[3, :, 2].any()
    notes = " ".join(data.notes)
    assert "not used: 'x'" in notes and "not used: 'normals'" in notes
    save({"x": CLOUDS, "y": Y}, "b/2")
    assert "with no single shape: 'b/2." in read_clouds(tmp_path).notes[-1]


def test_data_sets_in_two_folders_are_no_classes(save, write, box_off, tmp_path):
    for folder in ("main", "rotated"):
        (tmp_path / folder).mkdir()
        path = save({"x": CLOUDS, "y": Y}, f"{folder}/set")
    with pytest.raises(InputError, match=r"'main', 'rotated'\. Which is meant"):
        read_clouds(tmp_path)
    path.unlink()
    write("rotated/box.off", box_off(1, 2, 3))
    assert len(read_clouds(tmp_path).y) == 6
    save({"points": CLOUDS[0]}, "main/set")
    assert read_clouds(tmp_path).classes == ("main", "rotated")


@pytest.mark.parametrize(("first", "names"), [(0, 12), (1, 12), (0, 15)])
def test_numbers_stored_as_text_get_the_names_at_their_places(tmp_path, first, names):
    places = np.arange(24) % 12
    x = np.random.default_rng(0).normal(size=(24, 2, 16))
    classes = [f"name {place}" for place in range(names)]
    np.savez(tmp_path / "a.npz", x=x, y=(places + first).astype(str), class_names=classes)
    samples = read_signal_sets(tmp_path / "a.npz")
    assert [samples.classes[label] for label in samples.y] == [classes[place] for place in places]
