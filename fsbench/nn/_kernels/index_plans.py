"""Index plans: which rows a layer reads and pools, in the form that the kernels take. Needs no Numba."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

Array = np.ndarray

# Rows whose basis is held at once, unless a convolution sets it. From 64 to 256 the speed hardly differs.
BLOCK = 128


class Taps(NamedTuple):
    """The rows that a sub-layer reads. Without a convolution there is one tap, and a row reads itself."""

    sources: Array  # (taps, output rows of a block): rows of the block
    block: int  # input rows of a block


class Members(NamedTuple):
    """Rows that belong to segments, one segment in each pool. Segments are numbered through all pools."""

    rows: Array  # (members,)
    segments: Array  # (members, pools)
    weights: Array  # (members, pools): 1 for a sum, and 1 / the segment's size for a mean


class SharedTerms(NamedTuple):
    """The results that the pools' sub-layers make of the segments, pool after pool."""

    sources: Array  # (taps, results): the segment that each tap reads
    bounds: Array  # (pools + 1,): where each pool's results start


class Pooling(NamedTuple):
    members: Members  # every input row -> its segments
    segments: int
    terms: SharedTerms
    readers: Members  # every output row -> the results that it adds


class RowsPlan(NamedTuple):
    """One sub-layer on the rows, and no pooling."""

    taps: Taps


class PoolingPlan(NamedTuple):
    """A sub-layer on the rows themselves, unless `taps` is None, plus one for each pool."""

    taps: Taps | None
    pooling: Pooling


class MaximumPlan(NamedTuple):
    """One sub-layer on the rows, and then each set's maximum."""

    sets: Array  # (rows,), negative for a row that is in no set


IndexPlan = RowsPlan | PoolingPlan | MaximumPlan


def indices(values: object) -> Array:
    return np.ascontiguousarray(values, dtype=np.int32)


EACH_ROW = Taps(indices([np.arange(BLOCK)]), BLOCK)
ROWWISE = RowsPlan(EACH_ROW)


def every_row(segments: Array, weights: Array | None = None) -> Members:
    """All rows as members of `segments` (rows, pools), by default with the weight 1."""
    if weights is None:
        weights = np.ones(segments.shape, np.float32)
    rows = np.arange(len(segments), dtype=np.int32)
    return Members(rows, indices(segments), weights.astype(np.float32, order="C"))


def each_alone(rows: int) -> Members:
    return every_row(np.arange(rows)[:, None])


def _pooled(segments: Array, mean: bool) -> Members:
    return every_row(segments, 1 / np.bincount(segments.ravel())[segments] if mean else None)


def _one_result_each(counts: list[int]) -> SharedTerms:
    return SharedTerms(indices([np.arange(sum(counts))]), indices(np.cumsum([0, *counts])))


def set_plan(sets: Array, count: int, pool: str, equivariant: bool) -> IndexPlan:
    """For rows in `count` sets. `sets` (rows,) is negative for padding, whose outputs mean nothing.

    An equivariant layer has an output per row and cannot take a maximum; an invariant one has one per set.
    """
    if pool == "max":
        return MaximumPlan(indices(sets))
    segments = np.where(sets < 0, count, sets)[:, None]  # padding joins a further set
    readers = every_row(segments) if equivariant else each_alone(count)
    pooling = Pooling(_pooled(segments, pool == "mean"), count + 1, _one_result_each([count + 1]), readers)
    return PoolingPlan(EACH_ROW if equivariant else None, pooling)


def padded_set_plan(shape: tuple[int, int], mask: Array | None, pool: str, equivariant: bool) -> IndexPlan:
    """For rows of the shape (sets, size). A mask of that shape is False on padding."""
    if mask is None:
        return _full_set_plan(*shape, pool, equivariant)
    return set_plan(np.where(mask, np.arange(len(mask))[:, None], -1).ravel(), len(mask), pool, equivariant)


@lru_cache(maxsize=16)
def _full_set_plan(count: int, size: int, pool: str, equivariant: bool) -> IndexPlan:
    return set_plan(np.arange(count).repeat(size), count, pool, equivariant)


def segments_plan(pools: list[tuple[Array, int]], mean: bool) -> PoolingPlan:
    """For rows that join a segment of each pool. A pool is each row's segment, and the number of segments."""
    terms = _one_result_each([count for _, count in pools])
    segments = np.stack([segment for segment, _ in pools], axis=1) + terms.bounds[:-1]
    pooling = Pooling(_pooled(segments, mean), int(terms.bounds[-1]), terms, every_row(segments))
    return PoolingPlan(EACH_ROW, pooling)


def _circular_taps(time: int, taps: int, stride: int) -> Taps:
    """A block is one signal."""
    shifts = np.arange(taps)[:, None] - (taps - 1) // 2
    return Taps(indices((np.arange(0, time, stride) + shifts) % time), time)


@lru_cache(maxsize=16)
def convolution_plan(time: int, taps: int, stride: int) -> RowsPlan:
    return RowsPlan(_circular_taps(time, taps, stride))


@lru_cache(maxsize=16)
def signal_set_plan(shape: tuple[int, int, int], taps: int, stride: int, mean: bool) -> PoolingPlan:
    """For rows of the shape (batch, copies, time), where a sample's copies are pooled at each time."""
    batch, copies, time = shape
    own = _circular_taps(time, taps, stride)
    new_time = own.sources.shape[1]

    def pooled_over_copies(steps: int) -> Array:
        return np.arange(batch * steps).reshape(batch, 1, steps).repeat(copies, axis=1).reshape(-1, 1)

    members = _pooled(pooled_over_copies(time), mean)
    sources = own.sources[:, None, :] + time * np.arange(batch)[:, None]
    terms = SharedTerms(indices(sources.reshape(taps, -1)), indices([0, batch * new_time]))
    return PoolingPlan(own, Pooling(members, batch * time, terms, every_row(pooled_over_copies(new_time))))
