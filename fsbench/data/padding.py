"""Rows that only fill a sample up to the size of its array: marked by a mask, by lengths or by NaN."""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fsbench.data.io.arrays import Array, words_of
from fsbench.data.io.text import quoted
from fsbench.data.labels import some, split_of
from fsbench.errors import InputError

# Names, with their words joined by blanks.
_MASK = re.compile(r".*\b(masks?|pad|padded|padding)\b.*|(is )?valid( points)?")
_TRUE_FOR_PADDING = re.compile(r".*\b(pad|padded|padding)\b.*")
_LENGTHS = re.compile(r".*\b(lens|lengths|(n|num) ?(points|pts|copies|steps|valid|particles))\b.*")
_PERHAPS_LENGTHS = re.compile(r".*\b(n|len|length|sizes?|counts?)\b.*")  # or a property of the sample
_OF_OTHER_THINGS = re.compile(r".*\b(seg|segmentation|parts?|instance|class|label|image|batch|box)\b.*")


class Padding(NamedTuple):
    """`values` of the array `key` are bool (samples, rows), true for real rows, or lengths (samples,)."""

    key: str
    values: np.ndarray


def names_padding(key: str, array: Array) -> bool:
    """Whether an array's name and form are those of a mask or of lengths."""
    name = _name(key)
    if array.dtype.kind not in "fiub" or not array.shape or _OF_OTHER_THINGS.fullmatch(name):
        return False
    if math.prod(array.shape[1:]) > 1:
        return bool(_MASK.fullmatch(name))
    return bool(_LENGTHS.fullmatch(name) or _PERHAPS_LENGTHS.fullmatch(name))


def _name(key: str) -> str:
    """Without the split, of which 'valid' need not be one."""
    words = words_of(key.rpartition("/")[2])
    return " ".join(word for word in words if word == "valid" or not split_of([word]))


def find_padding(arrays: Mapping[str, Array], x: np.ndarray, where: str) -> Padding | None:
    """The mask of `x` (samples, rows, columns) among the arrays beside it, or else its lengths."""
    masks, lengths = [], []
    for key, array in arrays.items():
        if not names_padding(key, array):
            continue
        name, values = _name(key), array.load()
        if values.size > len(values):
            if np.isin(values, (0, 1)).all():  # else it numbers parts, as ScanObjectNN's does
                masks.append(Padding(key, values == (0 if _TRUE_FOR_PADDING.fullmatch(name) else 1)))
            continue
        # A sample that was longer than its array has been cut to fit.
        padding = Padding(key, np.minimum(values.ravel().astype(float), max(x.shape[1:])))
        if _LENGTHS.fullmatch(name) or _leaves_out_filler(x, padding):
            lengths.append(padding)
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


def real_values(x: np.ndarray, padding: Padding, where: str) -> np.ndarray:
    """bool, of the shape of `x`, from a mask that has an entry for every value."""
    one_each = padding._replace(values=padding.values.reshape(len(x), -1))
    return real_rows(x.reshape(len(x), -1, 1), one_each, where).reshape(x.shape)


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


def _leaves_out_filler(x: np.ndarray, padding: Padding) -> bool:
    return any(
        not real.all() and is_filler(turned[~real])
        for turned in (x, x.swapaxes(1, 2))
        for real in possible_readings(turned, padding)
    )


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
