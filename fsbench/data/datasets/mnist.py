"""MNIST, from its four IDX files or from Keras's mnist.npz."""

import math
from pathlib import Path

import numpy as np

from fsbench.data.cache import cached
from fsbench.data.datasets.locating import require
from fsbench.data.datasets.registry import MNIST_FILES, mnist_files
from fsbench.data.io.archives import Files
from fsbench.data.io.arrays import arrays_in, listing
from fsbench.data.types import Samples
from fsbench.errors import InputError

SIDE = 28
DIGITS = tuple("0123456789")
# Images of each digit, in training and test data together. Fashion-MNIST has the same file names and sizes.
PUBLISHED_COUNTS = (6903, 7877, 6990, 7141, 6824, 6313, 6876, 7293, 6825, 6958)
_REMEDY = "Move it away and run `fsbench data fetch mnist`."
_IDX_BYTES = b"\0\0\x08"  # how an IDX file of unsigned bytes begins


def load_mnist(root: Path | None) -> Samples:
    """Images (samples, 28, 28) with pixels from 0 to 255: the training images, then the test images."""
    files = require("mnist", root)

    def read() -> Samples:
        arrays = _read_npz(files) if files.is_single else _read_idx_files(files)
        for split in ("train", "test"):
            _check(arrays[f"x_{split}"], arrays[f"y_{split}"], f"{files.path}, {split}")
        x = np.concatenate([arrays["x_train"], arrays["x_test"]])
        y = np.concatenate([arrays["y_train"], arrays["y_test"]]).astype(np.int64)
        is_published = tuple(np.bincount(y)) == PUBLISHED_COUNTS
        notes = () if is_published else ("This copy of mnist differs from the published 70,000 digits.",)
        return Samples(x, y, DIGITS, np.arange(len(y)) >= len(arrays["y_train"]), notes)

    return cached(Samples, ("mnist", files.key), files.stamp, read)


def _read_npz(files: Files) -> dict[str, np.ndarray]:
    [(_, content)] = files.read(files.names)
    arrays = arrays_in(content, str(files.path))
    if not MNIST_FILES.keys() <= arrays.keys():
        raise InputError(
            f"{files.path} needs the arrays {', '.join(MNIST_FILES)}. {listing(arrays)} {_REMEDY}"
        )
    return {key: arrays[key].load() for key in MNIST_FILES}


def _read_idx_files(files: Files) -> dict[str, np.ndarray]:
    names = mnist_files(files.names)
    if missing := [MNIST_FILES[key] for key in MNIST_FILES if key not in names]:
        raise InputError(f"{files.path} lacks {', '.join(missing)}. {_REMEDY}")
    contents = dict(files.read(names.values()))
    return {key: _read_idx(contents[name], files.where(name)) for key, name in names.items()}


def _read_idx(content: bytes, where: str) -> np.ndarray:
    """Three bytes of type, one with the number of axes, their sizes as big-endian integers, and the values.

    The format is shorter than any dependency that reads it.
    """
    if not content.startswith(_IDX_BYTES) or len(content) < 4 or content[3] not in (1, 3):
        raise InputError(f"{where} is not an IDX file of images or labels. {_REMEDY}")
    start = 4 + 4 * content[3]
    shape = [int.from_bytes(content[at : at + 4]) for at in range(4, start, 4)]
    expected = start + math.prod(shape)
    if len(content) != expected:
        raise InputError(f"{where} has {len(content):,} bytes, but its header says {expected:,}. {_REMEDY}")
    return np.frombuffer(content, np.uint8, offset=start).reshape(shape)


def _check(images: np.ndarray, labels: np.ndarray, where: str) -> None:
    if images.dtype != np.uint8 or images.shape[1:] != (SIDE, SIDE):
        raise InputError(
            f"{where}: the images must be uint8 of shape (samples, {SIDE}, {SIDE}), "
            f"but are {images.dtype} of shape {images.shape}. {_REMEDY}"
        )
    are_digits = labels.dtype.kind in "iu" and np.isin(labels, range(len(DIGITS))).all()
    if labels.shape != (len(images),) or not are_digits:
        raise InputError(
            f"{where}: each of the {len(images):,} images needs one label from 0 to 9. {_REMEDY}"
        )
