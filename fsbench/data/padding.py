"""Rows that only fill a sample up to the size of its array: marked by a mask, by lengths or by NaN."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fsbench.data.io.arrays import Array, plain_name
from fsbench.data.io.text import quoted
from fsbench.data.labels import some
from fsbench.errors import InputError

_LENGTH_WORDS = {"len", "lens", "length", "lengths", "size", "sizes", "count", "counts", "npoints", "npts"}
_COUNTED = {"points", "pts", "copies", "steps", "valid", "particles"}  # after 'n' or 'num'
_MASK_WORDS = {"mask", "masks", "pad", "padded", "padding"}
_PADDING_WORDS = {"pad", "padded", "padding"}  # in the name of a mask that is true for padding
_OTHER_WORDS = {"seg", "segmentation", "part", "parts", "instance", "class", "label", "image", "batch", "box"}


class Padding(NamedTuple):
    """`values` of the array `key` are bool (samples, rows), true for real rows, or lengths (samples,)."""

    key: str
    values: np.ndarray


def find_padding(arrays: Mapping[str, Array], where: str) -> Padding | None:
    """The mask among a data set's arrays, or else its lengths."""
    masks, lengths = [], []
    for key, array in arrays.items():
        words = set(plain_name(key).split("_"))
        is_valid = key.rpartition("/")[2].lower() in ("valid", "is_valid")
        if array.dtype.kind not in "fiub" or words & _OTHER_WORDS or not array.shape:
            continue
        axes = 1 + sum(size > 1 for size in array.shape[1:])
        if axes > 1 and (words & _MASK_WORDS or is_valid):
            values = array.load()
            if np.isin(values, (0, 1)).all():  # else it numbers parts, as ScanObjectNN's does
                masks.append(Padding(key, values == (0 if words & _PADDING_WORDS else 1)))
        elif axes == 1 and (words & _LENGTH_WORDS or (words & {"n", "num"} and words & _COUNTED)):
            lengths.append(Padding(key, array.load().ravel()))
    found = masks or lengths
    if len(found) > 1:
        keys = [padding.key for padding in found]
        raise InputError(
            f"{where}: {some(keys)} could each mark the padding. Keep one, or rename the others."
        )
    return found[0] if found else None


def real_rows(x: np.ndarray, padding: Padding, where: str) -> np.ndarray:
    """bool (samples, rows): which rows of `x` (samples, rows, columns) are no padding.

    Libraries differ in which side they pad and in what a mask's true means. The other reading is taken
    if it alone leaves out rows that are all alike.
    """
    readings = possible_readings(x, padding)
    if not readings:
        raise InputError(
            f"{where}: {quoted(padding.key)} {padding.values.shape} does not fit {len(x):,} samples of "
            f"{x.shape[1]:,} rows. Give a mask with one value a row, or lengths from 1 to {x.shape[1]:,}; "
            "or rename the array, if it does not mark padding."
        )
    usual, other = readings
    is_other = not usual.all() and not is_filler(x[~usual]) and (~other).sum() > 1 and is_filler(x[~other])
    return other if is_other else usual


def possible_readings(x: np.ndarray, padding: Padding) -> list[np.ndarray]:
    """The usual reading and the other one, each as `real_rows` gives it; or none if `x` does not fit."""
    marks, rows = padding.values, np.arange(x.shape[1])
    if len(marks) != len(x):
        return []
    if marks.ndim == 1:
        if not ((marks >= 1) & (marks <= len(rows)) & (marks % 1 == 0)).all():
            return []
        return [rows < marks[:, None], rows[::-1] < marks[:, None]]
    if marks.shape == x.shape and (marks == marks[:, :, :1]).all():
        marks = marks[:, :, 0]
    if marks.size != len(x) * len(rows) or len(rows) not in marks.shape[1:]:
        return []
    return [marks.reshape(len(x), -1), ~marks.reshape(len(x), -1)]


def is_filler(rows: np.ndarray) -> bool:
    """Whether all values are one number, or not finite."""
    finite = rows[np.isfinite(rows)]
    return bool((finite == finite[:1]).all())


def unmarked_padding_notes(x: np.ndarray, real: np.ndarray, what: str) -> list[str]:
    """A warning if real rows of `x` (samples, rows, columns) look like padding. They may be data."""
    zeros = (x == 0).all(axis=2) & real
    if (zeros.sum(axis=1) > 1).any() or zeros[:, -1].sum() > 1:
        found = "Repeated rows of zeros"
    elif x.shape[1] > 3 and ((x[:, -3:] == x[:, -1:]).all(axis=(1, 2)) & real[:, -3:].all(axis=1)).any():
        found = "Repeats of the last row"
    else:
        return []
    return [f"{found} count as {what}. If they are padding, set them to NaN, or add a 'mask' in an NPZ file."]
