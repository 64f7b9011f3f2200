"""Kernels that move rows to and from the segments they belong to."""

import numpy as np

from fsbench.nn._kernels.kernels import Array, kernel
from fsbench.nn._kernels.lanes import LANES, add_to, load, peek, zeros


@kernel
def route(span: tuple[int, int], rows: Array, index: Array, hubs: Array, to_hubs: bool) -> None:
    """Add each of `rows` in `span` to its hubs `index[:, row]`, or those hubs to the row."""
    lane = zeros((0,))
    width = rows.shape[1]
    whole = width - width % LANES
    source, target = (rows.reshape(-1), hubs.reshape(-1)) if to_hubs else (hubs.reshape(-1), rows.reshape(-1))
    for row in range(span[0], span[1]):
        for k in range(len(index)):
            here, hub = row * width, peek(index, k * len(rows) + row) * hubs.shape[1]
            read, write = (here, hub) if to_hubs else (hub, here)
            for at in range(0, whole, LANES):
                add_to(target, write + at, load(source, read + at, lane))
            for at in range(width % LANES):
                target[np.uintp(write + whole + at)] += peek(source, read + whole + at)


@kernel
def gather_winners(winners: Array, d_best: Array, rows: int) -> tuple[Array, Array]:
    """The distinct rows among `winners` (sets, out), and the gradient that each receives."""
    slot = np.full(rows, -1, np.int32)
    chosen = np.empty(min(rows, winners.size), np.int64)
    d_out = np.zeros((len(chosen), winners.shape[1]), np.float32)
    count = 0
    for s in range(len(d_best)):
        for output in range(winners.shape[1]):
            row = winners[s, output]
            if row >= 0:
                if slot[row] < 0:
                    slot[row], chosen[count] = count, row
                    count += 1
                d_out[slot[row], output] = d_best[s, output]
    return chosen[:count], d_out[:count]
