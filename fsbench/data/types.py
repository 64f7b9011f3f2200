"""What the readers return."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np


def fingerprint_of(*arrays: np.ndarray | None) -> str:
    """A hash of the arrays' content, the same wherever and however they were stored."""
    digest = hashlib.sha256()
    for array in arrays:
        if array is not None:
            digest.update(f"{array.dtype.str}{array.shape}".encode())
            digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()[:16]


@dataclass(frozen=True, eq=False)
class Samples:
    """Labelled clouds, signal sets or images. `ids`, `metadata` and `contents` are not in the fingerprint.

    Args:
        x: float32 (samples, points, 3 and any further channels) or (samples, copies, time).
        y: int64 (samples,), counted from 0.
        classes: the name of each label.
        is_test: bool (samples,), or None when the data comes without a split.
        notes: what the user should know, such as files skipped and why.
        ids: the file of each sample, as a path inside the data's folder. Empty for arrays.
        metadata: by name, text (samples,) that is no input, such as a site. '' stands for a missing value.
        contents: for each shape, a hash of its points or triangles as stored that ignores their order.

    Example:
        >>> Samples(np.zeros((2, 64, 3), "float32"), np.array([0, 1]), ("chair", "table")).classes
        ('chair', 'table')
    """

    x: np.ndarray
    y: np.ndarray
    classes: tuple[str, ...] = ()
    is_test: np.ndarray | None = None
    notes: tuple[str, ...] = ()
    ids: tuple[str, ...] = ()
    metadata: dict[str, np.ndarray] = field(default_factory=dict)
    contents: tuple[str, ...] = ()

    @cached_property
    def fingerprint(self) -> str:
        return fingerprint_of(self.x, self.y, self.is_test)


@dataclass(frozen=True, eq=False)
class Sets:
    """Labelled sets of any size, one after the other and never padded.

    Args:
        rows: (elements, features), not scaled. NaN stands for a missing value. It is float32, unless that
            would blur a feature such as a map coordinate, and then float64.
        offsets: int64 (sets + 1,). Set `k` is `rows[offsets[k] : offsets[k + 1]]`, and is never empty.
        y: int64 (sets,) counted from 0, or float64 (sets,) for a numeric target.
        classes: the name of each label. Empty for a numeric target.
        features: the name of each feature. A column of text gives one for each value, such as 'atom=C'.
        ids: the name of each set. No two are the same.
        columns: all that the data had, by name or by position from 1.
        id_columns, label_column: those of them that held the ids and the labels.
        is_test, notes, metadata, contents: as in `Samples`.

    Example:
        >>> Sets(np.zeros((5, 2), "float32"), np.array([0, 3, 5]), np.array([0, 1]), ("no", "yes")).sizes
        array([3, 2])
    """

    rows: np.ndarray
    offsets: np.ndarray
    y: np.ndarray
    classes: tuple[str, ...] = ()
    features: tuple[str, ...] = ()
    ids: tuple[str, ...] = ()
    is_test: np.ndarray | None = None
    notes: tuple[str, ...] = ()
    metadata: dict[str, np.ndarray] = field(default_factory=dict)
    contents: tuple[str, ...] = ()
    columns: tuple[str, ...] = ()
    id_columns: tuple[str, ...] = ()
    label_column: str = ""

    @property
    def sizes(self) -> np.ndarray:
        return np.diff(self.offsets)

    def each(self) -> list[np.ndarray]:
        """Each set as a view (size, features)."""
        return np.split(self.rows, self.offsets[1:-1])

    @property
    def layout(self) -> dict[str, Any]:
        """What is needed to read new inputs as these were read. It can be saved as JSON."""
        return {
            "features": list(self.features),
            "columns": list(self.columns),
            "id": list(self.id_columns),
            "label": self.label_column,
            "type": self.rows.dtype.name,
        }

    @cached_property
    def fingerprint(self) -> str:
        return fingerprint_of(self.rows, self.offsets, self.y, self.is_test)


@dataclass(frozen=True, eq=False)
class Ratings:
    """The listed entries of a rating matrix of `shape` (users, items).

    Args:
        users, items: int64 (entries,), counted from 0.
        values: float64 (entries,), on the file's own scale.
        times: float64 (entries,) in seconds, or None.
        is_test, notes: as in `Samples`.
        user_ids, item_ids: the id that each user and item has in the file, so that entry `k` is by
            `user_ids[users[k]]`. Empty if the data has no ids of its own. They are not in the fingerprint.

    Example:
        >>> Ratings(np.array([0, 1]), np.array([2, 2]), np.array([4.0, 5.0]), shape=(2, 3)).values
        array([4., 5.])
    """

    users: np.ndarray
    items: np.ndarray
    values: np.ndarray
    shape: tuple[int, int]
    times: np.ndarray | None = None
    is_test: np.ndarray | None = None
    notes: tuple[str, ...] = ()
    user_ids: tuple[str, ...] = ()
    item_ids: tuple[str, ...] = ()

    @cached_property
    def fingerprint(self) -> str:
        return fingerprint_of(self.users, self.items, self.values, self.times, self.is_test)
