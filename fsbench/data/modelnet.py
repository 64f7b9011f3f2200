"""ModelNet40 in each layout that users hold."""

import io
from dataclasses import replace
from pathlib import Path

import numpy as np

from fsbench.data.arrays import Samples
from fsbench.data.cache import cached
from fsbench.data.files import Files
from fsbench.data.locate import require
from fsbench.errors import InputError


def load_modelnet40(root: Path | None, points: int) -> Samples:
    files = require("modelnet40", root)
    stored = cached(Samples, ("modelnet40", files.key), files.stamp, lambda: _read(files))
    if not 1 <= points <= stored.x.shape[1]:
        raise InputError(f"points={points}, but this ModelNet40 has {stored.x.shape[1]:,} points a cloud.")
    return replace(stored, x=stored.x[:, :points].copy())


def _read(files: Files) -> Samples:
    import h5py

    from fsbench.data.geometry import prepare

    contents = dict(files.read(files.names))
    names = sorted((n for n in contents if n.endswith(".h5")), key=lambda n: ("test" in n, n))
    parts = [h5py.File(io.BytesIO(contents[name])) for name in names]
    x = np.concatenate([part["data"] for part in parts])
    y = np.concatenate([part["label"] for part in parts]).ravel().astype(np.int64)
    is_test = np.repeat(["test" in name for name in names], [len(part["data"]) for part in parts])
    return Samples(prepare(x, x.shape[1]), y, tuple(contents["shape_names.txt"].decode().split()), is_test)
