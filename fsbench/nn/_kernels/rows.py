"""A KA sub-layer on every row: basis and product in one pass, so that the basis never leaves the L1 cache.

With W[i, k] the table's row for place k of input i, f = floor(p) and B_j the live splines (see basis.py):

    out = sum over inputs i of  silu(x_i) W_silu[i] + sum over j <= order of B_j(t_i) W[i, f_i + j]

A convolution adds one such sum per tap. The kernels walk over blocks of rows, within a block over chunks of
LANES inputs, whose basis they evaluate once, and then over tiles of outputs, which they hold in registers.
"""

from typing import Any, NamedTuple

import numpy as np

from fsbench.nn._kernels.basis import Chunk, Grid, evaluate, new_chunk
from fsbench.nn._kernels.index_plans import Taps
from fsbench.nn._kernels.jit import Array, Constant, Span, blank, counting, helper, inlined, kernel, scratch
from fsbench.nn._kernels.lanes import (
    LANES,
    add_halves,
    add_pairs,
    add_to,
    if_beats,
    lanewise_dot,
    load,
    peek,
    poke,
    store,
    zeros,
)
from fsbench.nn._kernels.pooling import PooledGradient, add_pooled_slopes
from fsbench.nn._kernels.products import Axis, View, multiply
from fsbench.nn._kernels.weights import Table


class Layer(NamedTuple):
    grid: Grid
    table: Table  # one matrix per tap
    taps: Taps


class Shared(NamedTuple):
    """What pooling adds to the outputs: one result per pool and output row."""

    results: Array  # (results, padded outputs)
    read: Array  # (output rows, pools)


class Largest(NamedTuple):
    """Running maxima over sets of rows."""

    sets: Array  # (rows,), negative for a row that is in no set
    values: Array  # (sets, padded outputs)
    winners: Array  # (sets, padded outputs): the row that holds each maximum, or -1 while there is none


class Gradients(NamedTuple):
    d_out: Array  # (output rows, outputs), given
    pooled: PooledGradient  # given; every row is a member, of as many pools as there are
    d_x: Array  # (rows, inputs), written if `of_inputs`
    of_inputs: bool


class Corner(NamedTuple):
    """Where the weights of one tile and tap start in the table."""

    splines: int
    silu: int  # of a chunk's first input
    inputs: int  # of that chunk


@inlined
def corner_of(layer: Layer, first: int, tile: int, tap: int) -> Corner:
    _, tiles, height, width = layer.table.weights.shape
    top, grid = (tap * tiles + tile) * height, layer.grid
    return Corner(top * width, (top + grid.silu + first) * width, min(LANES, grid.inputs - first))


@helper
def copy_block(source: Array, read: Span, target: Array, write: Span, shape: tuple[int, int]) -> None:
    """Copy (rows, columns) floats. `read` and `write` are the first offset, and the step between rows."""
    rows, columns = shape
    for row in range(rows):
        here, there = read[0] + row * read[1], write[0] + row * write[1]
        if columns < LANES:
            for column in range(columns % LANES):
                poke(target, there + column, peek(source, here + column))
        else:
            for column in range(0, columns, LANES):
                at = min(column, columns - LANES)  # the last vector overlaps the one before
                store(target, there + at, load(source, here + at, zeros((0,))))


@inlined
def plus_splines(
    sums: Any, weights: Array, at: int, values: Array, own: int, live: Constant, tile: Constant
) -> Any:
    """sums + sum over j of B_j W[f + j], for one value whose live weights start at `at`."""
    width = len(tile) * LANES
    # A narrow tile has too few sums to keep the processor busy, so it adds to them only once.
    part = load(weights, at, sums) * peek(values, own)
    if len(tile) >= 4:
        part += sums
    for j in range(1, len(live)):
        part += load(weights, at + j * width, sums) * peek(values, own + j * LANES)
    return part if len(tile) >= 4 else part + sums


@helper
def add_edges(layer: Layer, chunk: Chunk, first: int, tile: int, sums: Array, rows: int) -> None:
    """Add a chunk's edges to one tile of `sums` (tiles, output rows of a block, width).

    Two rows at once share the loads of SiLU's weights.
    """
    weights, live, shape, sources = layer.table.weights, layer.grid.live, layer.table.tile, layer.taps.sources
    empty, width, block = zeros(shape), len(shape) * LANES, sources.shape[1]
    for tap in range(len(sources)):
        corner = corner_of(layer, first, tile, tap)
        for upper in range(0, rows, 2):
            lower = min(upper + 1, rows - 1)
            row_a, row_b = peek(sources, tap * block + upper), peek(sources, tap * block + lower)
            own_a, own_b = row_a * len(live) * LANES, row_b * len(live) * LANES
            sum_a, sum_b = (tile * block + upper) * width, (tile * block + lower) * width
            a, b = load(sums, sum_a, empty), load(sums, sum_b, empty)
            for i in range(corner.inputs):
                base = load(weights, corner.silu + i * width, empty)
                a += base * peek(chunk.silu, row_a * LANES + i)
                b += base * peek(chunk.silu, row_b * LANES + i)
                at_a = corner.splines + peek(chunk.places, row_a * LANES + i) * width
                at_b = corner.splines + peek(chunk.places, row_b * LANES + i) * width
                a = plus_splines(a, weights, at_a, chunk.splines, own_a + i, live, shape)
                b = plus_splines(b, weights, at_b, chunk.splines, own_b + i, live, shape)
            store(sums, sum_a, a)
            store(sums, sum_b, b)


@kernel
def forward(span: Span, x: Array, layer: Layer, shared: Shared, out: Array) -> None:
    """Write the outputs of the rows in `span`, plus what they read of `shared`."""
    empty, width = zeros(layer.table.tile), len(layer.table.tile) * LANES
    tiles, outputs, pools = layer.table.weights.shape[1], out.shape[1], shared.read.shape[1]
    block, out_block = layer.taps.block, layer.taps.sources.shape[1]
    chunk, numbers = new_chunk(block, len(layer.grid.live)), counting(block)
    sums = scratch(tiles * out_block * width)
    for start in range(span[0], span[1], block):
        rows = min(block, span[1] - start)
        out_start, out_rows = start // block * out_block, min(out_block, rows)
        for tile in range(tiles):
            for row in range(out_rows):
                store(sums, (tile * out_block + row) * width, empty)
            for pool in range(pools):
                for row in range(out_rows):
                    result = peek(shared.read, (out_start + row) * pools + pool)
                    pooled = load(shared.results, (result * tiles + tile) * width, empty)
                    add_to(sums, (tile * out_block + row) * width, pooled)
        for first in range(0, layer.grid.inputs, LANES):
            evaluate(x, start, numbers[:rows], first, layer.grid, chunk, False)
            for tile in range(tiles):
                add_edges(layer, chunk, first, tile, sums, out_rows)
        for tile in range(tiles):
            read, write = (tile * out_block * width, width), (out_start * outputs + tile * width, outputs)
            copy_block(sums, read, out, write, (out_rows, min(width, outputs - tile * width)))


@helper
def keep_largest(sums: Array, rows: Span, tile: int, layer: Layer, largest: Largest) -> None:
    """Raise one tile of the maxima by the `sums` of a block of rows, and clear those."""
    empty, width = zeros(layer.table.tile), len(layer.table.tile) * LANES
    own, row = (tile * layer.taps.block - rows[0]) * width, rows[0]
    while row < rows[1]:
        chosen = peek(largest.sets, row)
        if chosen < 0:
            store(sums, own + row * width, empty)
            row += 1
            continue
        at = chosen * largest.values.shape[1] + tile * width
        if peek(largest.winners, at) < 0:
            store(largest.values, at, load(sums, own + row * width, empty))
            for output in range(width):
                poke(largest.winners, at + output, row)
        # The rows' numbers pass as floats: only their bits are moved.
        top, winner = load(largest.values, at, empty), load(largest.winners, at, empty)
        while row < rows[1] and peek(largest.sets, row) == chosen:
            value, number = load(sums, own + row * width, empty), np.int32(row).view(np.float32)
            top, winner = if_beats(value, top, value, top), if_beats(value, top, number, winner)
            store(sums, own + row * width, empty)
            row += 1
        store(largest.values, at, top)
        store(largest.winners, at, winner)


@kernel
def forward_max(span: Span, x: Array, layer: Layer, largest: Largest) -> None:
    """Raise each set's maxima by the outputs of its rows in `span`. NaN wins, or else the first of equals."""
    tiles, block, inputs = layer.table.weights.shape[1], layer.taps.block, layer.grid.inputs
    chunk, numbers = new_chunk(block, len(layer.grid.live)), counting(block)
    sums = blank(tiles * block * len(layer.table.tile) * LANES)
    for start in range(span[0], span[1], block):
        rows = min(block, span[1] - start)
        for first in range(0, inputs, LANES):
            evaluate(x, start, numbers[:rows], first, layer.grid, chunk, False)
            for tile in range(tiles):
                add_edges(layer, chunk, first, tile, sums, rows)
                if first + LANES >= inputs:  # while the finished tile is still in the cache
                    keep_largest(sums, (start, start + rows), tile, layer, largest)


@inlined
def totals(parts: Array) -> Any:
    """The sums of LANES groups of LANES floats, as one vector."""
    lane = zeros((0,))
    a = add_pairs(load(parts, 0, lane), load(parts, LANES, lane))
    b = add_pairs(load(parts, 2 * LANES, lane), load(parts, 3 * LANES, lane))
    c = add_pairs(load(parts, 4 * LANES, lane), load(parts, 5 * LANES, lane))
    d = add_pairs(load(parts, 6 * LANES, lane), load(parts, 7 * LANES, lane))
    return add_halves(add_pairs(a, b), add_pairs(c, d))


@kernel
def differences(table: Array, grid: Grid) -> Array:
    """The table with W[k + 1] - W[k] in place of each spline's row W[k], and SiLU's rows as they are."""
    matrices, tiles, height, width = table.shape
    lane, result = zeros((0,)), scratch(table.size)
    for corner in range(0, matrices * tiles * height * width, height * width):
        for at in range(corner, corner + (grid.silu - 1) * width, LANES):
            store(result, at, load(table, at + width, lane) - load(table, at, lane))
        for at in range(corner + grid.silu * width, corner + (grid.silu + grid.inputs) * width, LANES):
            store(result, at, load(table, at, lane))
    return result


class Backward(NamedTuple):
    """What the backward pass works with."""

    differences: Array  # of the table
    d_table: Array  # flat
    d_sums: Array  # (tiles, output rows of a block, width): d_out
    d_values: Array  # (block, padded inputs): d_x
    parts: Array  # (LANES, LANES): of one row and chunk, partial sums of each input's d_x
    of_inputs: bool


@helper
def edges_backward(
    layer: Layer, chunk: Chunk, first: int, tile: int, tap: int, rows: int, work: Backward
) -> None:
    """dW of the splines and dx, for one chunk, tile and tap.

    The first is bound by stores and the second by loads, so they share a loop.
    """
    empty, width = zeros(layer.table.tile), len(layer.table.tile) * LANES
    corner, block = corner_of(layer, first, tile, tap), layer.taps.sources.shape[1]
    order = len(layer.grid.live) - 1
    for out_row in range(rows):
        g = load(work.d_sums, (tile * block + out_row) * width, empty)
        row = peek(layer.taps.sources, tap * block + out_row)
        for i in range(corner.inputs):
            at = corner.splines + peek(chunk.places, row * LANES + i) * width
            if work.of_inputs:
                along = lanewise_dot(load(work.differences, corner.silu + i * width, empty), g)
                part = along * peek(chunk.silu_slopes, row * LANES + i)
                for j in range(order):
                    along = lanewise_dot(load(work.differences, at + j * width, empty), g)
                    part += along * peek(chunk.spline_slopes, (row * order + j) * LANES + i)
                store(work.parts, i * LANES, part)
            for j in range(order + 1):
                spline = peek(chunk.splines, (row * (order + 1) + j) * LANES + i)
                add_to(work.d_table, at + j * width, g * spline)
        if work.of_inputs:
            add_to(work.d_values, row * len(layer.grid.starts) + first, totals(work.parts))


@kernel
def backward(span: Span, x: Array, layer: Layer, gradients: Gradients, d_table: Array) -> None:
    """The gradients of the rows in `span`. With g a row of d_out, and C_j as in `Chunk`:

        dW[f + j] += B_j(t) g
        dW_silu   += silu(x) g
        dx = silu'(x) g . W_silu + sum over j < order of dp/dx C_j(t) g . (W[f + j + 1] - W[f + j])

    To dx comes what passed through the pools.
    """
    grid, sources, block = layer.grid, layer.taps.sources, layer.taps.block
    tiles, width = layer.table.weights.shape[1], len(layer.table.tile) * LANES
    out_block, outputs, padded = sources.shape[1], gradients.d_out.shape[1], len(grid.starts)
    chunk, numbers = new_chunk(block, len(grid.live)), counting(max(block, LANES))
    d_sums, d_values, parts = blank(tiles * out_block * width), scratch(block * padded), blank(LANES * LANES)
    steps = differences(layer.table.weights, grid)
    work = Backward(steps, d_table.ravel(), d_sums, d_values, parts, gradients.of_inputs)
    for start in range(span[0], span[1], block):
        rows = min(block, span[1] - start)
        out_start, out_rows = start // block * out_block, min(out_block, rows)
        for tile in range(tiles):
            read, write = (out_start * outputs + tile * width, outputs), (tile * out_block * width, width)
            copy_block(gradients.d_out, read, d_sums, write, (out_rows, min(width, outputs - tile * width)))
        d_values.fill(0)
        for first in range(0, grid.inputs, LANES):
            evaluate(x, start, numbers[:rows], first, grid, chunk, work.of_inputs)
            if work.of_inputs:
                add_pooled_slopes((start, start + rows), first, grid, chunk, gradients.pooled, d_values)
            for tile in range(tiles):
                g = View(d_sums, tile * out_block * width, Axis(numbers[:out_rows], width))
                for tap in range(len(sources)):
                    edges_backward(layer, chunk, first, tile, tap, out_rows, work)
                    corner = corner_of(layer, first, tile, tap)
                    d_silu = View(work.d_table, corner.silu, Axis(numbers[: corner.inputs], width))
                    silu = View(chunk.silu, 0, Axis(numbers[: corner.inputs], 1))
                    multiply(d_silu, silu, Axis(sources[tap][:out_rows], LANES), g, layer.table.tile)
        if work.of_inputs:
            write = (start * grid.inputs, grid.inputs)
            copy_block(d_values, (0, padded), gradients.d_x, write, (rows, grid.inputs))
