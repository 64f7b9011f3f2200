"""What a task's `load` must give as `Sets`."""

from dataclasses import replace

import numpy as np

from fsbench.data.types import Sets
from fsbench.errors import InputError


def checked_sets(loaded: object) -> Sets:
    """In the types that `Sets` documents. Without `classes`, floats are a numeric target."""
    if not isinstance(loaded, Sets):
        raise InputError(f"load() must return fsbench.Sets, not {type(loaded).__name__}.")
    rows, offsets, y = np.asarray(loaded.rows), np.asarray(loaded.offsets), np.asarray(loaded.y).reshape(-1)
    is_test = None if loaded.is_test is None else np.asarray(loaded.is_test, bool)
    if rows.ndim != 2 or not rows.size or rows.dtype.kind not in "fiub":
        raise InputError(f"Sets need rows of numbers (elements, features); got {rows.dtype} {rows.shape}.")
    fits = offsets.dtype.kind in "iu" and offsets.shape == (len(y) + 1,)
    if not fits or offsets[0] != 0 or offsets[-1] != len(rows) or (offsets[1:] <= offsets[:-1]).any():
        raise InputError(
            f"Sets with {len(y):,} labels need {len(y) + 1:,} offsets: whole numbers that rise from 0 to the "
            f"{len(rows):,} rows. No set may be empty."
        )
    if is_test is not None and is_test.shape != y.shape:
        raise InputError(f"Sets need one value of is_test for each of the {len(y):,} labels.")
    if (infinite := np.isinf(rows).any(axis=1)).any():
        where = np.searchsorted(offsets, infinite.argmax(), side="right") - 1
        raise InputError(f"Set {where} holds infinity. Use NaN for a missing value.")
    y, classes = _checked_targets(y, tuple(loaded.classes))
    rows = rows if rows.dtype in (np.float32, np.float64) else rows.astype(np.float64)
    return replace(loaded, rows=rows, offsets=offsets.astype(np.int64), y=y, classes=classes, is_test=is_test)


def _checked_targets(y: np.ndarray, classes: tuple[str, ...]) -> tuple[np.ndarray, tuple[str, ...]]:
    if not classes and y.dtype.kind == "f":
        if not np.isfinite(y).all():
            raise InputError(f"The target of set {np.isfinite(y).argmin()} is NaN or infinity. Remove it.")
        return y.astype(np.float64), ()
    if not classes:
        names, y = np.unique(y, return_inverse=True)
        classes = tuple(map(str, names))
    if len(classes) < 2 or y.dtype.kind not in "iu" or y.min() < 0 or y.max() >= len(classes):
        raise InputError("Sets need two classes or more and labels that count them from 0, or floats as y.")
    return y.astype(np.int64), classes
