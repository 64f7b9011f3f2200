import h5py
import numpy as np
import pytest

from fsbench.data.clouds.sampling import prepare
from fsbench.data.datasets.locating import find
from fsbench.data.datasets.modelnet import load_modelnet40
from fsbench.data.datasets.rating_sets import load_rating_set
from fsbench.errors import InputError

CLASSES = ("airplane", "bottle", "night_stand")
Y = np.array([0, 1, 2, 0, 1, 2])
X = (np.random.default_rng(0).normal(size=(6, 30, 3)) * [1, 9, 1]).round(3)
IDS = [
    (f"{CLASSES[label]}_{i:04}", CLASSES[label], "test" if i >= 3 else "train") for i, label in enumerate(Y)
]


@pytest.fixture
def hdf5(write):
    folder = write("modelnet40_ply_hdf5_2048/shape_names.txt", "\n".join(CLASSES)).parent
    for split, part in (("train", slice(3)), ("test", slice(3, 6))):
        (folder / f"{split}_files.txt").write_text(f"C:\\my\\data/ply_data_{split}0.h5\r\n")
        with h5py.File(folder / f"ply_data_{split}0.h5", "w") as file:
            file.update(data=X[part], normal=-X[part], label=Y[part, None], faceId=np.ones((3, 30), int))
    return folder


@pytest.fixture
def resampled(write, tmp_path):
    for cloud, (id_, name, _) in zip(X, IDS, strict=True):
        write(
            f"modelnet40_normal_resampled/{name}/{id_}.txt",
            "".join(f"{x},{y},{z},0,0,1\n" for x, y, z in cloud),
        )
    for split in ("train", "test"):
        ids = [id_ for id_, _, part in IDS if part == split]
        write(f"modelnet40_normal_resampled/modelnet40_{split}.txt", "\n".join(ids))
    return tmp_path / "modelnet40_normal_resampled"


@pytest.fixture
def meshes(write, box_off, tmp_path):
    for i, (id_, name, split) in enumerate(IDS):
        write(f"ModelNet40/{name}/{split}/{id_}.off", box_off(1, 1, 2 + i))
    return tmp_path / "ModelNet40"


@pytest.mark.parametrize("layout", ["hdf5", "resampled", "meshes"])
def test_each_layout_as_a_folder_from_above_and_in_archives(layout, request, pack):
    folder = request.getfixturevalue(layout)
    data = load_modelnet40(folder, 16)
    assert (data.classes, data.y.tolist(), data.is_test.tolist()) == (CLASSES, [*Y], [False] * 3 + [True] * 3)
    assert layout == "meshes" or np.array_equal(data.x, prepare(X, 16))
    assert any("up axis is z" in note for note in data.notes) == (layout == "meshes")
    renamed = (archive := pack(folder)).rename(archive.with_name("mine.zip"))
    for root in (folder.parent, pack(folder).parent, pack(folder, "gztar", top=False), renamed):
        same = load_modelnet40(root, 16)
        assert (same.fingerprint, same.notes) == (data.fingerprint, data.notes)


def test_torch_geometric_is_found_and_modelnet10_is_not(meshes, write, tmp_path):
    expected = load_modelnet40(meshes, 8).fingerprint
    root = write("pyg/processed/training.pt", "never opened").parents[1]
    meshes.rename(root / "raw")
    assert load_modelnet40(root, 8).fingerprint == expected
    write("ModelNet10/bathtub/train/bathtub_0001.off", "")
    assert find("modelnet40", tmp_path / "ModelNet10") is None


def test_too_many_points_and_missing_files(hdf5, resampled):
    with pytest.raises(InputError, match=r"points=31, but .* has 30"):
        load_modelnet40(hdf5, 31)
    for folder, name in ((hdf5, "ply_data_test0.h5"), (resampled, "bottle/bottle_0001.txt")):
        (folder / name).unlink()
        with pytest.raises(InputError, match=f"lacks .*{name}"):
            load_modelnet40(folder, 8)


def test_missing_data_names_the_remedies_and_the_variable_is_used(hdf5, empty_cache, monkeypatch):
    with pytest.raises(InputError, match=r"`fsbench data fetch modelnet40`.*--download.*--data"):
        load_modelnet40(None, 8)
    monkeypatch.setenv("FSBENCH_DATA", str(hdf5.parent))
    assert load_modelnet40(None, 8).classes == CLASSES


def test_a_matrix_is_turned_and_known_by_its_content(tmp_path):
    with h5py.File(tmp_path / "training_test_dataset_10_NNs.mat", "w") as file:
        matrix = np.array([[0, 70.0, 0], [20, 0, 0]])
        file.update(M=matrix.T, Otraining=1.0 * (matrix.T == 70), Otest=1.0 * (matrix.T == 20), W_tracks=[1])
    data = load_rating_set("yahoo-music", tmp_path)
    assert (data.shape, [*data.users], [*data.items], [*data.is_test]) == (
        (2, 3),
        [0, 1],
        [1, 0],
        [False, True],
    )
    assert "differs from the published" in data.notes[0]
    assert find("douban", tmp_path) is None


def test_movielens_from_its_zip(write, pack):
    write("ml-100k/u1.base", "2\t1\t5\t100\n")
    data = load_rating_set("ml-100k", pack(write("ml-100k/u1.test", "1\t3\t4\t200\n").parent).parent)
    assert ([*data.items], [*data.values], [*data.times], [*data.is_test]) == (
        [2, 0],
        [4, 5],
        [200, 100],
        [1, 0],
    )


@pytest.mark.parametrize(
    ("name", "train", "test", "users", "rmse_of_mean"),
    [
        ("ml-100k", 80_000, 20_000, 943, 1.1537),
        ("flixster", 23_556, 2_617, 2341, 1.0731),
        ("douban", 123_202, 13_689, 2999, 0.9113),
        ("yahoo-music", 4_802, 533, 1357, 22.3153),
    ],
)
def test_real_ratings_have_their_known_figures(real_data, name, train, test, users, rmse_of_mean):
    data = load_rating_set(name, real_data)
    assert (*np.bincount(data.is_test), len(set(data.users)), data.notes) == (train, test, users, ())
    errors = data.values[data.is_test] - data.values[~data.is_test].mean()
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(rmse_of_mean, abs=1e-4)


def test_real_modelnet40(real_data):
    data = load_modelnet40(real_data, 16)
    assert (len(data.classes), data.classes[0], data.is_test.sum()) == (40, "airplane", 2468)
    assert (data.y[data.is_test] == data.classes.index("bowl")).sum() == 20
    assert np.allclose(np.linalg.norm(data.x[:, 0], axis=1), 1, atol=1e-6)
