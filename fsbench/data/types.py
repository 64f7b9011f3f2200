"""What the readers return."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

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
    """Labelled clouds or signal sets.

    x: float32 (samples, points, 3) or (samples, copies, time).
    y: int64 (samples,), counted from 0.
    classes: the name of each label.
    is_test: bool (samples,), or None when the data comes without a split.
    notes: what the user should know, such as files skipped and why.
    """

    x: np.ndarray
    y: np.ndarray
    classes: tuple[str, ...] = ()
    is_test: np.ndarray | None = None
    notes: tuple[str, ...] = ()

    @cached_property
    def fingerprint(self) -> str:
        return fingerprint_of(self.x, self.y, self.is_test)


@dataclass(frozen=True, eq=False)
class Ratings:
    """The listed entries of a rating matrix of `shape` (users, items).

    users, items: int64 (entries,), counted from 0.
    values: float64 (entries,), on the file's own scale.
    times: float64 (entries,) in seconds, or None.
    is_test, notes: as in `Samples`.
    user_ids, item_ids: the id that each user and item has in the file, so that entry `k` is by
        `user_ids[users[k]]`. Empty if the data has no ids of its own. They are not in the fingerprint.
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
