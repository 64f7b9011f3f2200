import h5py
import numpy as np
import pytest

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
