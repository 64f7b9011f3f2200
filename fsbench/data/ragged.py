"""Sets of different sizes as a list of arrays (size, features), and ways to hand them to dense code."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

SetList = Sequence[np.ndarray] | np.ndarray


def as_objects(sets: Sequence[np.ndarray]) -> np.ndarray:
    """An array (sets,) of the arrays, which can be indexed, sliced and joined as the rows of a table can."""
    return np.fromiter(sets, object, len(sets))


def sizes_of(sets: SetList) -> np.ndarray:
    return np.fromiter(map(len, sets), np.int64, len(sets))


def split_rows(rows: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Rows of one set after the other -> an array (sets,) of views."""
    ends = np.cumsum(sizes).tolist()
    return as_objects([rows[end - size : end] for end, size in zip(ends, sizes.tolist(), strict=True)])


def of_equal_size(sets: SetList, elements: int | None = None) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Positions (k,) in `sets`, and those sets as (k, size, features): `elements` at most, or one set."""
    sizes = sizes_of(sets)
    order = np.argsort(sizes, kind="stable")
    for alike in np.split(order, np.flatnonzero(np.diff(sizes[order])) + 1):
        step = max(1, elements // sizes[alike[0]]) if elements else len(alike)
        for start in range(0, len(alike), step):
            positions = alike[start : start + step]
            yield positions, np.stack([sets[position] for position in positions])


def map_sets(function: Callable[[np.ndarray], Any], sets: SetList, elements: int = 16_384) -> np.ndarray:
    """Apply a function of equally large sets to sets of any size, without padding.

    Args:
        function: maps an array (k, size, features) to one row for each of its k sets.
        sets: arrays (size, features), as an estimator with `any_size=True` gets them.
        elements: the most that one call gets, unless a single set has more. It bounds the memory.

    Example:
        >>> map_sets(lambda x: x.sum(1), [np.ones((3, 2)), np.ones((1, 2))])
        array([[3., 3.],
               [1., 1.]])
    """
    results = [(positions, np.asarray(function(x))) for positions, x in of_equal_size(sets, elements)]
    positions, rows = (np.concatenate(column) for column in zip(*results, strict=True))
    return rows[np.argsort(positions)]


def resized(elements: np.ndarray, size: int) -> np.ndarray:
    """(n, ...) -> (size, ...): evenly spaced elements, which repeat if there are too few."""
    return elements[np.arange(size) * len(elements) // size]
