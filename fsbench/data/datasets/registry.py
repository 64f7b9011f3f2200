"""The real data sets: credit, terms, where to download them, and how to know them on disk."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from fnmatch import fnmatch
from functools import partial
from pathlib import Path
from typing import NamedTuple

from fsbench.data.datasets import standard_modelnet
from fsbench.data.io.archives import is_archive
from fsbench.errors import unknown

# The side graphs in each .mat file. They tell the three files apart, which share one name.
_SIDE_GRAPHS = {"flixster": {"W_users", "W_movies"}, "douban": {"W_users"}, "yahoo-music": {"W_tracks"}}
# The arrays of Keras's mnist.npz, and the IDX files that hold the same.
MNIST_FILES = {
    "x_train": "train-images-idx3-ubyte",
    "y_train": "train-labels-idx1-ubyte",
    "x_test": "t10k-images-idx3-ubyte",
    "y_test": "t10k-labels-idx1-ubyte",
}


class Conversion(NamedTuple):
    """For a data set that is built from its download. The checksum is then that of `content_hash`."""

    build: Callable[[Path, Path], None]  # (download, target)
    content_hash: Callable[[Path], str]


@dataclass(frozen=True)
class DataSet:
    """`spot(folder, names in it)` gives the data set's path if it is that folder or a file in it."""

    credit: str
    terms: str
    spot: Callable[[Path, list[str]], Path | None]
    file: str  # where a download is kept, below the data folder
    megabytes: int
    checksum: str
    mirrors: tuple[str, ...]
    conversion: Conversion | None = None


def side_graphs_fit(name: str, keys: Iterable[str]) -> bool:
    return {key for key in keys if key.startswith("W_")} == _SIDE_GRAPHS[name]


def mnist_files(names: Iterable[str]) -> dict[str, str]:
    """The IDX files among `names`, by their keys in `MNIST_FILES`. They may be gzipped or have a dot."""
    plain = {Path(name).name.removesuffix(".gz").replace(".", "-"): name for name in sorted(names)}
    return {key: plain[file] for key, file in MNIST_FILES.items() if file in plain}


def _archive(folder: Path, names: list[str], *stems: str) -> Path | None:
    archives = {name.lower().partition(".")[0]: name for name in names if is_archive(name)}
    return next((folder / archives[stem] for stem in stems if stem in archives), None)


def _spot_modelnet(folder: Path, names: list[str]) -> Path | None:
    if "modelnet40_train.txt" in names or any(fnmatch(name, "ply_data_*.h5") for name in names):
        return folder
    # ModelNet10 is laid out alike, but has no airplanes.
    if "airplane" in names and any(folder.glob("airplane/train/airplane_*.off")):
        return folder
    if folder.name.lower() == "modelnet40" and any(folder.glob("*/train/*.off")):
        return folder
    return _archive(folder, names, "modelnet40_ply_hdf5_2048", "modelnet40_normal_resampled", "modelnet40")


def _spot_movielens(folder: Path, names: list[str]) -> Path | None:
    return folder if {"u1.base", "u1.test"} <= set(names) else _archive(folder, names, "ml-100k")


def _spot_mnist(folder: Path, names: list[str]) -> Path | None:
    if "mnist.npz" in names:
        return folder / "mnist.npz"
    # Fashion-MNIST and KMNIST use the same file names, and torchvision keeps them in <name>/raw.
    home = (folder.parent if folder.name == "raw" else folder).name.lower()
    if len(mnist_files(names)) == len(MNIST_FILES) and "fashion" not in home and "kmnist" not in home:
        return folder
    return _archive(folder, names, "mnist")


def _spot_matrix(name: str, folder: Path, names: list[str]) -> Path | None:
    for path in (folder / file for file in names if fnmatch(file, "training_test_dataset*.mat")):
        import h5py

        try:
            with path.open("rb") as opened, h5py.File(opened) as file:
                if side_graphs_fit(name, file):
                    return path
        except Exception:  # damaged: go by the folder's name, and let the reader say what is wrong
            if folder.name.lower().replace("_", "-") == name:
                return path
    return None


def _matrix(name: str, source: str, original_file: str, megabytes: int, sha256: str) -> DataSet:
    folder = name.replace("-", "_")
    github = "https://raw.githubusercontent.com"
    return DataSet(
        credit=f"Monti, Bronstein and Bresson, NIPS 2017; ratings from {source}",
        terms="no licence stated: treat as research only",
        spot=partial(_spot_matrix, name),
        file=f"{folder}/training_test_dataset.mat",
        megabytes=megabytes,
        checksum=f"sha256:{sha256}",
        mirrors=(
            f"{github}/fmonti/mgcnn/75843411c72c1a81c9c086d21cda4ec98f1d9226/Data/{folder}/{original_file}",
            f"{github}/riannevdberg/gc-mc/722f37dde381f9a2c2aa1f91e1e79a63dfba5c03"
            f"/gcmc/data/{folder}/training_test_dataset.mat",
        ),
    )


DATA_SETS = {
    "modelnet40": DataSet(
        credit="Wu et al., CVPR 2015; clouds by Qi et al., CVPR 2017",
        terms="academic research only",
        spot=_spot_modelnet,
        file="modelnet40_ply_hdf5_2048.zip",
        megabytes=435,
        checksum="sha256:f01b8189281fae5790e39deb9f3eca86e446b771bdc665c6ad05f28d039b20e7",
        mirrors=tuple(
            f"https://huggingface.co/datasets/Msun/modelnet40/resolve/{revision}/modelnet40_ply_hdf5_2048.zip"
            for revision in ("d5dc795541800feeb7a4b3bd3142729a0d2adf7a", "main")
        ),
    ),
    "modelnet40-standard": DataSet(
        credit=standard_modelnet.CREDIT,
        terms=standard_modelnet.TERMS,
        spot=lambda folder, names: _archive(folder, names, "modelnet40-standard"),
        file="modelnet40-standard.zip",
        megabytes=150,
        checksum="sha256:3a8b76e00ee7a782296221623c965d68776ebe4f63eacebfecfcff6c33d6fa0f",
        mirrors=(
            f"https://github.com/{standard_modelnet.REPOSITORY}/archive/{standard_modelnet.COMMIT}.zip",
            f"https://codeload.github.com/{standard_modelnet.REPOSITORY}/zip/{standard_modelnet.COMMIT}",
        ),
        conversion=Conversion(standard_modelnet.build, standard_modelnet.content_hash),
    ),
    "ml-100k": DataSet(
        credit="GroupLens; Harper and Konstan, ACM TiiS 2015",
        terms="research with acknowledgement; redistribution and commercial use need GroupLens's permission",
        spot=_spot_movielens,
        file="ml-100k.zip",
        megabytes=5,
        checksum="md5:0e33842e24a9c977be4e0107933c0723",
        mirrors=("https://files.grouplens.org/datasets/movielens/ml-100k.zip",),
    ),
    "flixster": _matrix(
        "flixster",
        "Jamali and Ester 2010",
        "training_test_dataset_10_NNs.mat",
        3,
        "8b07e0387edfe7ffdccead2826bb3844ddbd9e6a8ccba264ce81a3b59b273197",
    ),
    "douban": _matrix(
        "douban",
        "Ma et al. 2011",
        "training_test_dataset.mat",
        3,
        "1f4476321cbfe0f606e7e35d0695ca15447a1b0b2c811df130109b6cb9a067ae",
    ),
    "yahoo-music": _matrix(
        "yahoo-music",
        "Dror et al. 2012",
        "training_test_dataset_10_NNs.mat",
        2,
        "56a80de836537544d0d6ba36fc59937dfe87f738ac5e2a701cc8226faf4f31ec",
    ),
    "mnist": DataSet(
        credit="LeCun, Cortes and Burges; LeCun et al., Proceedings of the IEEE 1998",
        terms="CC BY-SA 3.0, as Keras states it",
        spot=_spot_mnist,
        file="mnist.npz",
        megabytes=11,
        checksum="sha256:731c5ac602752760c8e48fbffcf8c3b850d9dc2a2aedcf2cc48468fc17b673d1",
        mirrors=("https://storage.googleapis.com/tensorflow/tf-keras-datasets/mnist.npz",),
    ),
}


def is_own_data(task: str, generated: bool) -> bool:
    """Whether a task of this name reads the user's data, rather than a published or generated data set."""
    return not generated and task not in DATA_SETS


def data_set(name: str) -> DataSet:
    if name not in DATA_SETS:
        raise unknown("data set", name, DATA_SETS)
    return DATA_SETS[name]
