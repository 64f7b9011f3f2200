"""Find the samples that belong together: copies of one another, and those of one named group."""

from collections.abc import Sequence

import numpy as np

from fsbench.data.types import Samples, Sets

_VALUES_AT_ONCE = 2**22


def copies(data: Samples | Sets) -> list[np.ndarray]:
    """Keys (samples,), of which each is equal for copies, whatever the order of their elements."""
    if isinstance(data, Sets):
        rows, starts = data.rows, data.offsets[:-1]
    else:
        rows, starts = data.x.reshape(-1, data.x.shape[2]), np.arange(len(data.x)) * data.x.shape[1]
    keys = [np.add.reduceat(_row_hashes(rows), starts)]  # a sum ignores order
    # A reader may pick other points from a reordered file, so it tells what the file held.
    return [*keys, np.array(data.contents)] if data.contents else keys


def joined(keys: Sequence[np.ndarray]) -> np.ndarray | None:
    """(samples,): group numbers that join the samples which agree in any key. None if all stand alone.

    Groups are counted in the order of their first samples, so their names have no say in a split.
    """
    shared = [key for key in keys if len(np.unique(key)) < len(key)]
    if not shared:
        return None
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    count = len(shared[0])
    ends = np.tile(np.arange(count), len(shared)), np.concatenate([_first_equal(key) for key in shared])
    links = coo_array((np.ones(len(ends[0])), np.array(ends, np.int32)), (count, count))
    components = connected_components(links, directed=False)[1]
    return np.unique(_first_equal(components), return_inverse=True)[1]


def _first_equal(key: np.ndarray) -> np.ndarray:
    """(samples,): for each, the first sample with the same value."""
    _, first, inverse = np.unique(key, return_index=True, return_inverse=True)
    return first[inverse]


def _row_hashes(rows: np.ndarray) -> np.ndarray:
    """(elements, features) -> uint64 (elements,). hashlib would take a call for each of millions of rows."""
    columns = _scrambled(np.arange(1, rows.shape[1] + 1, dtype=np.uint64))
    hashes = []
    for part in np.array_split(rows, 1 + rows.size // _VALUES_AT_ONCE):
        # Zero and NaN each have several bit patterns.
        values = np.where(np.isnan(part), np.nan, part.astype(np.float64) + 0.0)
        hashes.append(_scrambled(_scrambled(values.view(np.uint64) ^ columns).sum(axis=1)))
    return np.concatenate(hashes)


def _scrambled(bits: np.ndarray) -> np.ndarray:
    """The mixing step of SplitMix64 (Steele et al., 2014)."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
