"""The fused KA kernels: basis and product in one pass, so that the basis never leaves the L1 cache.

Both kernels walk over blocks of rows and, within a block, over chunks of LANES inputs. For a chunk they
evaluate the basis once per value, pool it, and then add to each output row only the weight rows that
are live for each input: order + 1 splines and the SiLU. Their arguments:

x        (rows, inputs), in blocks of `block` rows.
knots    (2, padded inputs): each input's first knot, and its knot steps per unit.
table    (taps, chunks * functions * LANES, padded outputs). The functions are the splines, then SiLU.
sources  (output rows of a block, taps): the row of the block that each tap reads. Without a
         convolution there is one tap, and each row reads itself.
segments (pools, rows): the rows of `pooled` (segments, chunks * functions * LANES) that each row joins.
bump     order + 1 floats, starting with `bump_coefficients(order)`.
tile     a tuple whose length times LANES is the number of outputs held in registers.
"""

import numpy as np
from numba import njit

from fsbench.nn._fast.lanes import LANES, from_exponent, if_less, load, peek, store, total, truncate, zeros

Array = np.ndarray
Bump = tuple[float, ...]
Tile = tuple[int, ...]

kernel = njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True)

LOG2_E = 1.4426950408889634
# Taylor coefficients of 2 ** f, highest first: exact to float32 for |f| <= 0.5.
EXP2 = tuple(np.float32(np.log(2) ** k / np.prod(np.arange(1.0, k + 1))) for k in range(7, -1, -1))


@kernel
def expand(
    values: Array, knots: Array, chunk: int, bump: Bump, basis: Array, slope: Array, live: Array, rows: int
) -> None:
    """Evaluate every function on one chunk of the first `rows` of `values` (block, padded inputs).

    Fills basis (block, functions, LANES); the derivatives `slope`, unless that is empty; and
    live (block, LANES), the first of the order + 1 splines that can be non-zero.
    """
    lane = zeros((0,))
    order, splines = len(bump) - 1, basis.shape[1] - 1
    origin = load(knots, chunk * LANES, lane)
    scale = load(knots, knots.shape[1] + chunk * LANES, lane)
    for row in range(rows):
        x = load(values, row * values.shape[1] + chunk * LANES, lane)
        position = (x - origin) * scale
        first = if_less(0, position - order, position - order, 0)  # NaN goes to 0: always a valid row
        store(live, row * LANES, if_less(first, splines - order - 1, first, splines - order - 1))
        at = row * (splines + 1) * LANES
        rising = position
        for _ in range(splines):
            falling = (order + 1) - rising
            depth = if_less(rising, falling, rising, falling)
            height, steepness = lane, lane
            for j in range(order // 2 + 1):
                part = depth - j
                part = if_less(0, part, part, 0)
                term = part * bump[j]
                for _ in range(order - 2):
                    term *= part
                steepness += term
                height += term * part
            store(basis, at, height)
            if slope.size:
                store(slope, at, steepness * if_less(rising, falling, scale * order, scale * -order))
            rising = rising - 1
            at += LANES

        power = x * -LOG2_E
        power = if_less(-126, power, power, -126)
        power = if_less(power, 126, power, 126)
        exponent = truncate(power + 127.5)
        fraction = power - (exponent - 127)
        series = lane
        for k in range(len(EXP2)):
            series = series * fraction + EXP2[k]
        sigmoid = 1 / (1 + series * from_exponent(exponent))
        store(basis, at, x * sigmoid)
        if slope.size:
            store(slope, at, sigmoid + x * sigmoid * (1 - sigmoid))


@kernel
def copy_rows(source: Array, start: int, target: Array, to: int, rows: int) -> None:
    """Copy `rows` rows between matrices of which one is padded."""
    lane = zeros((0,))
    width = min(source.shape[1], target.shape[1])
    for row in range(rows):
        here, there = (start + row) * source.shape[1], (to + row) * target.shape[1]
        if width < LANES:
            for column in range(width):
                target[to + row, column] = peek(source, here + column)
            continue
        for column in range(0, width - LANES, LANES):
            store(target, there + column, load(source, here + column, lane))
        store(target, there + width - LANES, load(source, here + width - LANES, lane))


@kernel
def keep_largest(results: Array, rows: int, start: int, sets: Array, best: Array, winners: Array) -> None:
    """Update each set's running maximum `best`, and the rows that hold it. NaN always wins."""
    for row in range(rows):
        result, top, winner = results[row], best[sets[start + row]], winners[sets[start + row]]
        for output in range(len(top)):
            wins = (result[output] > top[output]) | (result[output] != result[output])
            top[output] = result[output] if wins else top[output]
            winner[output] = np.int32(start + row) if wins else winner[output]


@kernel
def forward(
    span: tuple[int, int],
    x: Array,
    knots: Array,
    table: Array,
    sources: Array,
    block: int,
    segments: Array,
    pooled: Array,
    out: Array,
    sets: Array,
    winners: Array,
    bump: Bump,
    tile: Tile,
) -> None:
    """For the rows in `span`, write the layer's outputs to `out` and add their basis to `pooled`.

    Given `sets` (rows,), `out` is instead each set's running maximum, with its rows in `winners`.
    """
    lane, empty = zeros((0,)), zeros(tile)
    taps, height, width = table.shape
    chunks = knots.shape[1] // LANES
    functions = height // (chunks * LANES)
    values = np.zeros((block, chunks * LANES), np.float32)
    basis = np.empty((block, functions, LANES), np.float32)
    live = np.empty((block, LANES), np.int32)
    results = np.empty((len(sources), width), np.float32)
    for start in range(span[0], span[1], block):
        rows = min(block, span[1] - start)
        out_rows = min(len(sources), rows)
        copy_rows(x, start, values, 0, rows)
        for chunk in range(chunks):
            expand(values, knots, chunk, bump, basis, basis[:0], live, rows)
            for pool in range(len(segments)):
                for row in range(rows):
                    at = peek(segments, pool * len(x) + start + row) * height + chunk * functions * LANES
                    for offset in range(0, functions * LANES, LANES):
                        value = load(basis, row * functions * LANES + offset, lane)
                        store(pooled, at + offset, load(pooled, at + offset, lane) + value)
            inputs = min(LANES, x.shape[1] - chunk * LANES)
            for column in range(0, width, len(tile) * LANES):
                for out_row in range(out_rows):
                    result = load(results, out_row * width + column, empty) if chunk else empty
                    for tap in range(taps):
                        row = peek(sources, out_row * taps + tap)
                        own = row * functions * LANES
                        weights = (tap * height + chunk * functions * LANES) * width + column
                        for i in range(inputs):
                            at = (functions - 1) * LANES + i
                            term = load(table, weights + at * width, empty) * peek(basis, own + at)
                            at = peek(live, row * LANES + i) * LANES + i
                            for _ in range(len(bump)):
                                term += load(table, weights + at * width, empty) * peek(basis, own + at)
                                at += LANES
                            result += term
                    store(results, out_row * width + column, result)
        if len(sets):
            keep_largest(results, rows, start, sets, out, winners)
        else:
            copy_rows(results, 0, out, start // block * len(sources), out_rows)


@kernel
def backward(
    span: tuple[int, int],
    x: Array,
    knots: Array,
    table: Array,
    sources: Array,
    block: int,
    segments: Array,
    d_pooled: Array,
    d_out: Array,
    d_table: Array,
    d_x: Array,
    bump: Bump,
    tile: Tile,
) -> None:
    """For the rows in `span`, add to `d_table` and, unless it is empty, write `d_x`."""
    lane, empty = zeros((0,)), zeros(tile)
    taps, height, width = table.shape
    chunks = knots.shape[1] // LANES
    functions = height // (chunks * LANES)
    values = np.zeros((block, chunks * LANES), np.float32)
    d_values = np.empty((block, chunks * LANES), np.float32)
    basis = np.empty((block, functions, LANES), np.float32)
    slope = np.empty((block if len(d_x) else 0, functions, LANES), np.float32)
    live = np.empty((block, LANES), np.int32)
    d_results = np.zeros((len(sources), width), np.float32)
    for start in range(span[0], span[1], block):
        rows = min(block, span[1] - start)
        out_rows = min(len(sources), rows)
        copy_rows(x, start, values, 0, rows)
        copy_rows(d_out, start // block * len(sources), d_results, 0, out_rows)
        for chunk in range(chunks):
            expand(values, knots, chunk, bump, basis, slope, live, rows)
            for row in range(rows if len(d_x) else 0):
                through_pools = lane
                for pool in range(len(segments)):
                    at = peek(segments, pool * len(x) + start + row) * height + chunk * functions * LANES
                    for offset in range(0, functions * LANES, LANES):
                        rate = load(slope, row * functions * LANES + offset, lane)
                        through_pools += load(d_pooled, at + offset, lane) * rate
                store(d_values, (row * chunks + chunk) * LANES, through_pools)
            inputs = min(LANES, x.shape[1] - chunk * LANES)
            for column in range(0, width, len(tile) * LANES):
                for out_row in range(out_rows):
                    gradient = load(d_results, out_row * width + column, empty)
                    for tap in range(taps):
                        row = peek(sources, out_row * taps + tap)
                        own = row * functions * LANES
                        weights = (tap * height + chunk * functions * LANES) * width + column
                        for i in range(inputs):
                            silu = (functions - 1) * LANES + i
                            first = peek(live, row * LANES + i) * LANES + i
                            for j in range(len(bump) + 1):
                                at = first + j * LANES if j < len(bump) else silu
                                before = load(d_table, weights + at * width, empty)
                                store(
                                    d_table, weights + at * width, before + gradient * peek(basis, own + at)
                                )
                            if len(d_x):
                                rate = load(table, weights + silu * width, empty) * peek(slope, own + silu)
                                for j in range(len(bump)):
                                    at = first + j * LANES
                                    rate += load(table, weights + at * width, empty) * peek(slope, own + at)
                                d_values[np.uintp(row), np.uintp(chunk * LANES + i)] += total(rate * gradient)
        if len(d_x):
            copy_rows(d_values, 0, d_x, start, rows)
