"""The four real rating sets, each with its published split."""

import io
from dataclasses import replace
from pathlib import Path, PurePosixPath

import numpy as np

from fsbench.data.cache import cached
from fsbench.data.datasets.locating import require
from fsbench.data.datasets.registry import side_graphs_fit
from fsbench.data.io import limits
from fsbench.data.io.archives import Files, reading
from fsbench.data.io.lines import Lines
from fsbench.data.types import Ratings
from fsbench.errors import InputError, unknown

# Fingerprints of the published files. Edited copies are about, and their scores are not comparable.
PUBLISHED = {
    "ml-100k": "b6f09cee647c246e",
    "flixster": "4fde869e3a5ba493",
    "douban": "ba15605c2d02e2f6",
    "yahoo-music": "8c12ceb32472e22b",
}
_MOVIELENS_SHAPE = (943, 1682)


def load_rating_set(name: str, root: Path | None) -> Ratings:
    """Entries sorted by user, then item, with the u1 split for ml-100k and Monti's for the others."""
    if name not in PUBLISHED:
        raise unknown("rating set", name, PUBLISHED)
    files = require(name, root)

    def read() -> Ratings:
        ratings = _read_movielens(files) if name == "ml-100k" else _read_matrix(name, files)
        if ratings.fingerprint == PUBLISHED[name]:
            return ratings
        return replace(ratings, notes=(f"This copy of {name} differs from the published ratings or split.",))

    return cached(Ratings, (name, files.key), files.stamp, read)


def _read_movielens(files: Files) -> Ratings:
    parts = []
    for wanted in ("u1.base", "u1.test"):
        names = sorted((name for name in files.names if PurePosixPath(name).name == wanted), key=len)
        if not names:
            raise InputError(
                f"{files.path} lacks {wanted}. Move it away and run `fsbench data fetch ml-100k`, "
                "or read it as your own ratings with --task ratings."
            )
        [(name, content)] = files.read(names[:1])
        lines = Lines.of(content, files.where(name))
        users = lines.whole_numbers([0], 1, _MOVIELENS_SHAPE[0], "the user")
        items = lines.whole_numbers([1], 1, _MOVIELENS_SHAPE[1], "the item")
        parts.append(np.hstack([users - 1, items - 1, lines.table([2, 3])]))
    rows = np.concatenate(parts)
    order = np.lexsort((rows[:, 1], rows[:, 0]))
    users, items, values, times = rows[order].T.copy()
    is_test = order >= len(parts[0])
    user_ids, item_ids = (tuple(map(str, range(1, count + 1))) for count in _MOVIELENS_SHAPE)
    ratings = Ratings(
        users.astype(np.int64), items.astype(np.int64), values, _MOVIELENS_SHAPE, times, is_test
    )
    return replace(ratings, user_ids=user_ids, item_ids=item_ids)


def _read_matrix(name: str, files: Files) -> Ratings:
    import h5py

    if not files.is_single:
        raise InputError(f"{name} is one .mat file, which is not read from an archive. Unpack {files.path}.")
    [(_, content)] = files.read(files.names)
    with reading(files.path, "MATLAB v7.3 file"), h5py.File(io.BytesIO(content)) as file:
        if not side_graphs_fit(name, file):
            raise InputError(f"{files.path} is not {name}. Get that with `fsbench data fetch {name}`.")
        arrays = [file[key] for key in ("M", "Otraining", "Otest")]
        limits.check_limit(files.path, sum(array.size for array in arrays), limits.ARRAY_VALUES, "values")
        matrix, train, test = (array[()].T for array in arrays)  # MATLAB stores columns first
        users, items = np.nonzero(train + test)
        values = matrix[users, items].astype(np.float64)
        return Ratings(users, items, values, matrix.shape, None, test[users, items] > 0)
