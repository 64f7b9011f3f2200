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
whole    a tuple whose length times LANES is the table's width, or an empty one. A width that is known
         when compiling turns a tenth of the work into constants.
"""

from typing import Any

import numpy as np
from numba import njit

from fsbench.nn._kernels.lanes import (
    LANES,
    add_halves,
    add_pairs,
    add_to,
    from_exponent,
    if_less,
    join,
    load,
    magnitude,
    narrow,
    peek,
    store,
    truncate,
    zeros,
)

Array = np.ndarray
Bump = tuple[float, ...]
Tile = tuple[int, ...]

kernel = njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True)

PAIR = 2 * LANES
LOG2_E = 1.4426950408889634
# Taylor coefficients of 2 ** f, highest first: exact to float32 for |f| <= 0.5.
EXP2 = tuple(np.float32(np.log(2) ** k / np.prod(np.arange(1.0, k + 1))) for k in range(7, -1, -1))


@kernel
def aligned(size: int) -> Array:
    """Zeros that start on a cache line, so that no vector straddles two."""
    memory = np.zeros(size + PAIR, np.float32)
    skip = -np.intp(memory.ctypes.data) % 64 // 4
    return memory[skip : skip + size]


@kernel
def place(row: int, functions: int) -> int:
    """Where a row starts in the basis (row pairs, functions, 2, LANES)."""
    return (row >> 1) * functions * PAIR + (row & 1) * LANES


@kernel
def weight_row(term: int) -> int:
    """The row of a chunk's weights for a place in one row's basis."""
    return term // PAIR * LANES + term % PAIR


@kernel
def expand(
    values: Array,
    rows: int,
    knots: Array,
    chunk: int,
    splines: int,
    every: bool,
    bump: Bump,
    basis: Array,
    slope: Array,
    live: Array,
) -> None:
    """Evaluate every function on one chunk of the first `rows` of `values`, two rows at a time.

    Fills `basis`; the derivatives `slope`, unless that is empty; and `live` (block, LANES), the
    first of the order + 1 splines that can be non-zero. Unless `every`, only those are evaluated,
    and take the first places.
    """
    lane, nothing = zeros((0,)), zeros((0, 0))
    order, padded = len(bump) - 1, knots.shape[1]
    origin, scale = load(knots, chunk * LANES, lane), load(knots, padded + chunk * LANES, lane)
    origin2, scale2 = join(origin, origin), join(scale, scale)
    for row in range(0, rows, 2):
        x = join(
            load(values, row * padded + chunk * LANES, lane),
            load(values, (row + 1) * padded + chunk * LANES, lane),
        )
        position = (x - origin2) * scale2
        first = if_less(0, position - order, position - order, 0)  # NaN goes to 0: always a valid row
        first = truncate(if_less(first, splines - order - 1, first, splines - order - 1))
        store(live, row * LANES, first)
        at, from_peak = place(row, splines + 1), position - (order + 1) / 2
        if not every:
            from_peak = from_peak - first
        for _ in range(splines if every else order + 1):
            distance, height, steepness = magnitude(from_peak), nothing, nothing
            for j in range(order // 2 + 1):
                part = ((order + 1) / 2 - j) - distance
                part = if_less(0, part, part, 0)
                term = part * bump[j]
                for _ in range(order - 2):
                    term *= part
                steepness = steepness + term if j else term
                height = height + term * part if j else term * part
            store(basis, at, height)
            if slope.size:
                store(slope, at, steepness * if_less(from_peak, 0, scale2 * order, scale2 * -order))
            from_peak = from_peak - 1
            at += PAIR

        at, power = place(row, splines + 1) + splines * PAIR, x * -LOG2_E
        power = if_less(-126, power, power, -126)
        power = if_less(power, 126, power, 126)
        exponent = truncate(power + 127.5)
        fraction = power - (exponent - 127)
        series = fraction * EXP2[0] + EXP2[1]
        for k in range(2, len(EXP2)):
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
def add_to_segments(basis: Array, functions: int, segments: Array, pooled: Array, chunk: int) -> None:
    """Add each row of a chunk's basis to its segment. Runs of rows in one segment are summed first."""
    lane, pair = zeros((0,)), zeros((0, 0))
    row = 0
    while row < len(segments):
        at, end = peek(segments, row) * pooled.shape[1] + chunk * functions * LANES, row + 1
        while not row & 1 and end < len(segments) and peek(segments, end) == peek(segments, row):
            end += 1
        own, pairs = place(row, functions), (end - row) // 2
        if pairs:
            for j in range(functions):
                total = pair
                for k in range(pairs):
                    total += load(basis, own + (k * functions + j) * PAIR, pair)
                add_to(pooled, at + j * LANES, narrow(total))
        else:
            for j in range(functions):
                add_to(pooled, at + j * LANES, load(basis, own + j * PAIR, lane))
        row += 2 * pairs or 1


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
def totals(shares: Array) -> Any:
    """The sums of LANES groups of LANES floats, as one vector."""
    lane = zeros((0,))
    a = add_pairs(load(shares, 0, lane), load(shares, LANES, lane))
    b = add_pairs(load(shares, 2 * LANES, lane), load(shares, 3 * LANES, lane))
    c = add_pairs(load(shares, 4 * LANES, lane), load(shares, 5 * LANES, lane))
    d = add_pairs(load(shares, 6 * LANES, lane), load(shares, 7 * LANES, lane))
    return add_halves(add_pairs(a, b), add_pairs(c, d))


@kernel
def add_products(
    d_table: Array,
    d_results: Array,
    corners: tuple[int, int, int],
    basis: Array,
    places: Array,
    terms: Array,
    tile: Tile,
) -> None:
    """Add basis x gradient to one tile of a chunk's weight rows, two rows at once, or four narrow ones.

    `corners` says where the tile starts in `d_table` and in `d_results`, and how wide both are. `places`
    are where each output row's basis starts, and `terms` the offsets from there that are no padding.
    Zeros are multiplied too: sums in registers cost less than a store for each live spline.
    """
    (weights, column, width), empty, last = corners, zeros(tile), len(terms) - 1
    together = 4 if len(tile) < 4 else 2
    for k in range(0, len(terms), together):
        at_a, at_b = peek(terms, k), peek(terms, min(k + 1, last))
        at_c, at_d = peek(terms, min(k + 2, last)), peek(terms, min(k + 3, last))
        a = b = c = d = empty
        for row in range(len(places)):
            gradient, own = load(d_results, row * width + column, empty), peek(places, row)
            a += gradient * peek(basis, own + at_a)
            b += gradient * peek(basis, own + at_b)
            if together == 4:
                c += gradient * peek(basis, own + at_c)
                d += gradient * peek(basis, own + at_d)
        add_to(d_table, weights + weight_row(at_a) * width, a)
        if k + 1 <= last:
            add_to(d_table, weights + weight_row(at_b) * width, b)
        if together == 4 and k + 2 <= last:
            add_to(d_table, weights + weight_row(at_c) * width, c)
        if together == 4 and k + 3 <= last:
            add_to(d_table, weights + weight_row(at_d) * width, d)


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
    whole: Tile,
) -> None:
    """For the rows in `span`, write the layer's outputs to `out` and add their basis to `pooled`.

    Given `sets` (rows,), `out` is instead each set's running maximum, with its rows in `winners`.
    """
    empty = zeros(tile)
    taps, height = table.shape[0], table.shape[1]
    width = len(whole) * LANES if len(whole) > 0 else table.shape[2]  # Numba 0.60 makes `8 or n` 1
    pooling = len(segments) > 0
    shifted = -1 if pooling else 0  # a mask: whether the live splines start at `live` in the basis too
    chunks = knots.shape[1] // LANES
    functions = height // (chunks * LANES)
    silu, stride = functions - 1, LANES * width  # the last function, and from one to the next in the table
    values = np.zeros((block + 1, chunks * LANES), np.float32)
    basis = aligned((block + 1) * functions * LANES)
    live = np.empty((block + 1, LANES), np.int32)
    results = aligned(len(sources) * width).reshape(len(sources), width)
    for start in range(span[0], span[1], block):
        rows = min(block, span[1] - start)
        out_rows = min(len(sources), rows)
        copy_rows(x, start, values, 0, rows)
        for chunk in range(chunks):
            expand(values, rows, knots, chunk, silu, pooling, bump, basis, basis[:0], live)
            for pool in range(len(segments)):
                add_to_segments(basis, functions, segments[pool, start : start + rows], pooled, chunk)
            inputs = min(LANES, x.shape[1] - chunk * LANES)
            for column in range(0, width - len(tile) * LANES + 1, len(tile) * LANES):
                # Two rows at once share the SiLU's weights. In a narrow tile each has two sums, added to
                # in turn, so that no multiply-add waits for the one before it.
                for upper in range(0, out_rows, 2):
                    lower = min(upper + 1, out_rows - 1)
                    a, a_next = load(results, upper * width + column, empty) if chunk else empty, empty
                    b, b_next = load(results, lower * width + column, empty) if chunk else empty, empty
                    for tap in range(taps):
                        row_a, row_b = peek(sources, upper * taps + tap), peek(sources, lower * taps + tap)
                        own_a, own_b = place(row_a, functions), place(row_b, functions)
                        weights = (tap * height + chunk * functions * LANES) * width + column
                        for i in range(inputs):
                            at = weights + i * width
                            base = load(table, at + silu * stride, empty)
                            a += base * peek(basis, own_a + i + silu * PAIR)
                            b += base * peek(basis, own_b + i + silu * PAIR)
                            j_a, j_b = peek(live, row_a * LANES + i), peek(live, row_b * LANES + i)
                            at_a, value_a = at + j_a * stride, own_a + i + (j_a & shifted) * PAIR
                            at_b, value_b = at + j_b * stride, own_b + i + (j_b & shifted) * PAIR
                            for j in range(len(bump)):
                                term = load(table, at_a + j * stride, empty) * peek(basis, value_a + j * PAIR)
                                a, a_next = (a_next + term, a) if len(tile) < 4 else (a + term, a_next)
                                term = load(table, at_b + j * stride, empty) * peek(basis, value_b + j * PAIR)
                                b, b_next = (b_next + term, b) if len(tile) < 4 else (b + term, b_next)
                    store(results, upper * width + column, a + a_next)
                    store(results, lower * width + column, b + b_next)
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
    whole: Tile,
) -> None:
    """For the rows in `span`, add to `d_table` and, unless it is empty, write `d_x`."""
    lane, empty = zeros((0,)), zeros(tile)
    taps, height = table.shape[0], table.shape[1]
    width = len(whole) * LANES if len(whole) > 0 else table.shape[2]  # Numba 0.60 makes `8 or n` 1
    chunks = knots.shape[1] // LANES
    functions = height // (chunks * LANES)
    silu, stride = functions - 1, LANES * width  # the last function, and from one to the next in the table
    values = np.zeros((block + 1, chunks * LANES), np.float32)
    d_values = np.empty((block, chunks * LANES), np.float32)
    basis = aligned((block + 1) * functions * LANES)
    slope = aligned(len(basis) if len(d_x) else 0)
    live = np.empty((block + 1, LANES), np.int32)
    shares = aligned(LANES * LANES)  # of one row's d_x: LANES parts of each input's, still to be summed
    places = np.empty(len(sources), np.int32)  # in the basis, of the row that each output row reads
    terms = np.empty(functions * LANES, np.int32)
    d_own = aligned(block * LANES)  # a chunk's d_x, without what comes through the pools
    d_results = aligned(len(sources) * width).reshape(len(sources), width)
    for start in range(span[0], span[1], block):
        rows = min(block, span[1] - start)
        out_rows = min(len(sources), rows)
        copy_rows(x, start, values, 0, rows)
        copy_rows(d_out, start // block * len(sources), d_results, 0, out_rows)
        for chunk in range(chunks):
            expand(values, rows, knots, chunk, silu, True, bump, basis, slope, live)
            inputs = min(LANES, x.shape[1] - chunk * LANES)
            for j in range(functions):
                for i in range(inputs):
                    terms[j * inputs + i] = j * PAIR + i
            used = terms[: functions * inputs]
            d_own[:] = 0
            for tap in range(taps):
                for out_row in range(out_rows):
                    places[out_row] = place(peek(sources, out_row * taps + tap), functions)
                for column in range(0, width - len(tile) * LANES + 1, len(tile) * LANES):
                    weights = (tap * height + chunk * functions * LANES) * width + column
                    corners = weights, column, width
                    add_products(d_table, d_results, corners, basis, places[:out_rows], used, tile)
                    for out_row in range(out_rows if len(d_x) else 0):
                        gradient = load(d_results, out_row * width + column, empty)
                        row, own = peek(sources, out_row * taps + tap), peek(places, out_row)
                        for i in range(inputs):
                            at, first = weights + i * width, peek(live, row * LANES + i)
                            rate = load(table, at + silu * stride, empty) * peek(slope, own + i + silu * PAIR)
                            at, value = at + first * stride, own + i + first * PAIR
                            for j in range(len(bump)):
                                rate += load(table, at + j * stride, empty) * peek(slope, value + j * PAIR)
                            store(shares, i * LANES, narrow(rate * gradient))
                        add_to(d_own, row * LANES, totals(shares))
            for row in range(rows if len(d_x) else 0):
                d_value = load(d_own, row * LANES, lane)
                for pool in range(len(segments)):
                    at = peek(segments, pool * len(x) + start + row) * height + chunk * functions * LANES
                    for offset in range(0, functions * LANES, LANES):
                        slopes = load(slope, place(row, functions) + 2 * offset, lane)
                        d_value += load(d_pooled, at + offset, lane) * slopes
                store(d_values, (row * chunks + chunk) * LANES, d_value)
        if len(d_x):
            copy_rows(d_values, 0, d_x, start, rows)
