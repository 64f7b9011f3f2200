import gzip
import struct

import numpy as np
import pytest

from fsbench.data.check import check
from fsbench.data.datasets.locating import find
from fsbench.data.datasets.mnist import load_mnist
from fsbench.errors import InputError

IMAGES = np.random.default_rng(0).integers(256, size=(5, 28, 28), dtype=np.uint8)
LABELS = np.array([3, 0, 9, 4, 4], np.uint8)
ARRAYS = {"x_train": IMAGES[:3], "y_train": LABELS[:3], "x_test": IMAGES[3:], "y_test": LABELS[3:]}
FILES = {
    "train-images-idx3-ubyte": struct.pack(">4i", 2051, 3, 28, 28) + IMAGES[:3].tobytes(),
    "train-labels-idx1-ubyte": struct.pack(">2i", 2049, 3) + LABELS[:3].tobytes(),
    "t10k-images-idx3-ubyte": struct.pack(">4i", 2051, 2, 28, 28) + IMAGES[3:].tobytes(),
    "t10k-labels-idx1-ubyte": struct.pack(">2i", 2049, 2) + LABELS[3:].tobytes(),
}


@pytest.fixture
def folder(write, tmp_path):
    for name, content in FILES.items():
        write(f"MNIST/raw/{name}", content)
    return tmp_path / "MNIST" / "raw"


def test_every_layout_gives_the_same_images(folder, write, pack, tmp_path):
    for name, content in FILES.items():
        write(f"gzipped/{name}.gz", gzip.compress(content))
        write(f"dotted/{name.replace('-idx', '.idx')}", content)
    np.savez(tmp_path / "MNIST" / "mnist.npz", **ARRAYS)
    places = [tmp_path / name for name in ("gzipped", "dotted", "MNIST", "MNIST/mnist.npz")]
    for place in [folder, folder / "t10k-images-idx3-ubyte", pack(folder), *places]:
        data = load_mnist(place)
        np.testing.assert_array_equal(data.x, IMAGES)
        assert data.y.tolist() == [3, 0, 9, 4, 4] and data.is_test.tolist() == [0, 0, 0, 1, 1]
        assert "differs from the published" in data.notes[0]


def test_fashion_mnist_beside_it_is_passed_over(folder, write, tmp_path):
    for name, content in FILES.items():
        write(f"FashionMNIST/raw/{name}", content)
        write(f"KMNIST/raw/{name}", content)
    assert find("mnist", tmp_path) == folder


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("train-images-idx3-ubyte", FILES["train-images-idx3-ubyte"][:-1], "2,367 bytes, but .* 2,368"),
        ("train-images-idx3-ubyte", struct.pack(">4i", 2051, *[2**31 - 1] * 3), "16 bytes, but"),
        ("train-images-idx3-ubyte", b"<html>", "not an IDX file"),
        ("train-images-idx3-ubyte", b"\0\0\x08", "not an IDX file"),
        ("train-images-idx3-ubyte", FILES["train-labels-idx1-ubyte"], "must be uint8 of shape"),
        ("train-labels-idx1-ubyte", FILES["t10k-labels-idx1-ubyte"], "each of the 3 images needs one label"),
        ("t10k-labels-idx1-ubyte", struct.pack(">2i2B", 2049, 2, 1, 10), "one label from 0 to 9"),
    ],
    ids=["cut", "huge", "page", "stub", "labels for images", "too few labels", "no digit"],
)
def test_a_damaged_idx_file_is_refused(folder, name, content, message):
    (folder / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        load_mnist(folder)


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"images": IMAGES}, "needs the arrays x_train"),
        (ARRAYS | {"x_test": IMAGES[3:] / 255}, "are float64"),
    ],
)
def test_another_npz_is_refused(tmp_path, arrays, message):
    np.savez(tmp_path / "mnist.npz", **arrays)
    with pytest.raises(InputError, match=message):
        load_mnist(tmp_path)


def test_check_describes_it(folder):
    found = dict(check(folder, None, {}))
    assert (found["kind"], found["samples"]) == ("mnist", "5 images of 28 x 28 pixels")


def test_the_real_copy_is_the_published_one(real_data):
    data = load_mnist(real_data)
    assert data.notes == () and data.is_test.sum() == 10_000 and data.y[:5].tolist() == [5, 0, 4, 1, 9]
