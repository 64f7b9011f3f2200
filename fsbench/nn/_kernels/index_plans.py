"""How a layer's rows are connected, in the form that the fast kernels read."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

BLOCK = 64  # rows whose basis is held at once, where no convolution sets the block


def indices(values: object) -> np.ndarray:
    return np.ascontiguousarray(values, dtype=np.int32)


@dataclass(frozen=True, eq=False)
class Wiring:
    """A layer as a sum of terms over the rows of its input: the row's own, then one per pool.

    sources: (output rows of a block, taps), the row of the block that each tap reads. Empty when
        there is no own term; the output is then the one pool's term, a row per segment.
    block: input rows of a block.
    members: (pools, rows), the segment of each row; segments are numbered through all pools.
    counts: the number of segments of each pool.
    scale: (segments, 1), which turns a segment's sum into its pooled value.
    max_over: (rows,) sets of equal length. The output is then each set's maximum of the own term.
        Rows marked with the number of sets take no part.
    """

    sources: np.ndarray = field(default_factory=lambda: indices(np.arange(BLOCK)[:, None]))
    block: int = BLOCK
    members: np.ndarray = field(default_factory=lambda: indices(np.zeros((0, 0))))
    counts: tuple[int, ...] = ()
    scale: np.ndarray = field(default_factory=lambda: np.zeros((0, 1), np.float32))
    max_over: np.ndarray = field(default_factory=lambda: indices([]))

    @cached_property
    def readers(self) -> np.ndarray:
        """(pools x taps, output rows): which pooled result each output row adds.

        Those results lie pool after pool, within a pool tap after tap, then by segment.
        """
        taps = self.sources.shape[1]
        if taps == 1 and len(self.sources) == self.block:
            return self.members
        read = self.members.reshape(len(self.counts), -1, self.block)[:, :, self.sources]
        counts = np.array(self.counts)[:, None, None, None]
        before = counts.cumsum(0) - counts
        read = read + before * (taps - 1) + counts * np.arange(taps)
        return indices(read.transpose(0, 3, 1, 2).reshape(len(self.counts) * taps, -1))


ROWWISE = Wiring()
NO_OWN_TERM = indices(np.zeros((0, 1)))


def pooled_wiring(
    pools: list[tuple[np.ndarray, int]], mean: bool, sources: np.ndarray = ROWWISE.sources, block: int = BLOCK
) -> Wiring:
    """`pools` holds, per pool, each row's segment and the number of segments."""
    counts = tuple(count for _, count in pools)
    members = indices([segment + sum(counts[:k]) for k, (segment, _) in enumerate(pools)])
    sizes = np.bincount(members.ravel(), minlength=sum(counts)).clip(min=1) if mean else np.ones(sum(counts))
    return Wiring(sources, block, members, counts, (1 / sizes).astype(np.float32)[:, None])
