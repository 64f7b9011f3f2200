"""The four real rating sets, each with its published split."""

import io
from pathlib import Path

import numpy as np

from fsbench.data.arrays import Ratings
from fsbench.data.cache import cached
from fsbench.data.catalog import SIDE_GRAPHS
from fsbench.data.files import Files, reading
from fsbench.data.locate import require
from fsbench.errors import InputError


def load_rating_set(name: str, root: Path | None) -> Ratings:
    files = require(name, root)
    return cached(Ratings, (name, files.key), files.stamp, lambda: _read(name, files))


def _read(name: str, files: Files) -> Ratings:
    if name == "ml-100k":
        parts = [np.loadtxt(io.BytesIO(c), np.int64) for _, c in files.read(["u1.base", "u1.test"])]
        rows = np.concatenate(parts)
        is_test = np.arange(len(rows)) >= len(parts[0])
        order = np.lexsort((rows[:, 1], rows[:, 0]))
        users, items, values, times = rows[order].T
        return Ratings(users - 1, items - 1, values * 1.0, (943, 1682), times * 1.0, is_test[order])
    import h5py

    with reading(files.path, "MATLAB v7.3 file"), h5py.File(files.path, locking=False) as file:
        if {key for key in file if key.startswith("W_")} != SIDE_GRAPHS[name]:
            raise InputError(f"{files.path} is not {name}.")
        matrix, train, test = (file[key][()].T for key in ("M", "Otraining", "Otest"))
    users, items = np.nonzero(train + test)
    return Ratings(users, items, matrix[users, items], matrix.shape, None, test[users, items] > 0)
