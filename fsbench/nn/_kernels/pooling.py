"""Scatter rows, or their basis, into the segments that they belong to, and gather gradients back.

A row of pooled basis has a place for every function, in the order of a table's rows (see `Grid`).
"""

from typing import NamedTuple

import numpy as np

from fsbench.nn._kernels.basis import (
    AT_ONCE,
    Chunk,
    Grid,
    evaluate,
    live_splines,
    locate,
    new_chunk,
    read_inputs,
    sigmoid,
)
from fsbench.nn._kernels.index_plans import Members
from fsbench.nn._kernels.jit import Array, Span, blank, counting, helper, inlined, kernel, scratch
from fsbench.nn._kernels.lanes import (
    LANES,
    add_to,
    load,
    load_runs,
    peek,
    poke,
    store,
    zeros,
)

GROUP = 32  # members whose basis is held at once


class PooledGradient(NamedTuple):
    """The gradient of a pooled basis, and the rows that it goes back to."""

    d_pooled: Array  # (segments, height), zero at the padding places
    members: Members


@inlined
def add_floats(target: Array, to: int, source: Array, start: int, count: int, weight: float) -> None:
    """target[to : to + count] += weight * source[start : start + count]."""
    whole = count - count % LANES
    for at in range(0, whole, LANES):
        add_to(target, to + at, load(source, start + at, zeros((0,))) * weight)
    for at in range(count % LANES):
        poke(
            target, to + whole + at, peek(target, to + whole + at) + peek(source, start + whole + at) * weight
        )


@kernel
def scatter(span: Span, rows: Array, members: Members, segments: Array) -> None:
    """segments[s] += weight * rows[r], for each member r in `span` and each of its segments s."""
    width, pools = rows.shape[1], members.segments.shape[1]
    for member in range(span[0], span[1]):
        start = peek(members.rows, member) * width
        for link in range(member * pools, (member + 1) * pools):
            to = peek(members.segments, link) * segments.shape[1]
            add_floats(segments, to, rows, start, width, peek(members.weights, link))


@kernel
def gather(span: Span, rows: Array, members: Members, segments: Array) -> None:
    """rows[r] += weight * segments[s], for each member r in `span` and each of its segments s."""
    width, pools = rows.shape[1], members.segments.shape[1]
    for member in range(span[0], span[1]):
        to = peek(members.rows, member) * width
        for link in range(member * pools, (member + 1) * pools):
            start = peek(members.segments, link) * segments.shape[1]
            add_floats(rows, to, segments, start, width, peek(members.weights, link))


@kernel
def scatter_basis(span: Span, x: Array, grid: Grid, members: Members, pooled: Array) -> None:
    """pooled[s] += weight * basis(x[r]), for each member r in `span` and each of its segments s.

    Padding places collect values too, which nothing may read.
    """
    padded, pools = len(grid.starts), members.segments.shape[1]
    places, fractions, silu = counting(GROUP * padded), scratch(GROUP * padded), blank(GROUP * padded)
    for start in range(span[0], span[1], GROUP):
        count = min(GROUP, span[1] - start)
        for first in range(0, padded, LANES):
            for member in range(count):
                values = read_inputs(x, peek(members.rows, start + member), first)
                at = member * padded + first
                store(fractions, at, locate(values, first, grid, places, at))
                store(silu, at, values)
        for at in range(0, count * padded, AT_ONCE):
            many = load(silu, at, zeros((0, 0, 0, 0)))
            store(silu, at, many * sigmoid(many))
        # Whole rows in turn, since an addition that overlaps one just made has to wait for it.
        for pool in range(pools):
            for member in range(count):
                own, link = member * padded, (start + member) * pools + pool
                segment, weight = peek(members.segments, link) * pooled.shape[1], peek(members.weights, link)
                for first in range(0, padded, LANES):
                    add_to(pooled, segment + grid.silu + first, load(silu, own + first, zeros((0,))) * weight)
                for at in range(own, own + grid.inputs):
                    splines = live_splines(peek(fractions, at), grid.live)
                    add_to(pooled, segment + peek(places, at), splines * weight)


@helper
def add_pooled_slopes(
    span: Span, first: int, grid: Grid, chunk: Chunk, gradient: PooledGradient, d_values: Array
) -> None:
    """Add the gradient of `scatter_basis` to d_values (members in `span`, padded inputs), for one chunk.

    With D = weight * d_pooled[s] summed over a row's segments, and C_j as in `Chunk`:

        dx = silu'(x) D_silu + sum over j < order of dp/dx C_j(t) (D[f + j + 1] - D[f + j])
    """
    (d_pooled, members), lane, order = gradient, zeros((0,)), len(grid.live) - 1
    pools = members.segments.shape[1]
    for pool in range(pools):
        for row in range(span[1] - span[0]):
            link = (span[0] + row) * pools + pool
            segment = peek(members.segments, link) * d_pooled.shape[1]
            live = load_runs(d_pooled, segment, chunk.places, row * LANES, grid.live)
            d_silu = load(d_pooled, segment + grid.silu + first, lane)
            slope = d_silu * load(chunk.silu_slopes, row * LANES, lane)
            for j in range(order):
                slope += (live[j + 1] - live[j]) * load(chunk.spline_slopes, (row * order + j) * LANES, lane)
            add_to(d_values, row * len(grid.starts) + first, slope * peek(members.weights, link))


@kernel
def gather_slopes(span: Span, x: Array, grid: Grid, gradient: PooledGradient, d_x: Array) -> None:
    """Add the gradient of `scatter_basis` to d_x, for the members in `span`."""
    padded, one = len(grid.starts), np.float32(1)
    chunk, d_values = new_chunk(GROUP, len(grid.live)), scratch(GROUP * padded)
    for start in range(span[0], span[1], GROUP):
        rows = gradient.members.rows[start : min(start + GROUP, span[1])]
        d_values.fill(0)
        for first in range(0, grid.inputs, LANES):
            evaluate(x, 0, rows, first, grid, chunk, True)
            add_pooled_slopes((start, start + len(rows)), first, grid, chunk, gradient, d_values)
        for member in range(len(rows)):
            add_floats(d_x, peek(rows, member) * grid.inputs, d_values, member * padded, grid.inputs, one)


@kernel
def winners_by_output(winners: Array, d_out: Array) -> Members:
    """`winners` (sets, padded outputs) as members of a segment per output, with d_out as their weights."""
    sets, outputs = d_out.shape
    rows, segments = np.empty(d_out.size, np.int32), np.empty((d_out.size, 1), np.int32)
    weights, count = np.empty((d_out.size, 1), np.float32), 0
    for chosen in range(sets):
        if winners[chosen, 0] >= 0:  # an empty set has none
            for output in range(outputs):
                poke(rows, count, peek(winners, chosen * winners.shape[1] + output))
                poke(segments, count, output)
                poke(weights, count, peek(d_out, chosen * outputs + output))
                count += 1
    return Members(rows[:count], segments[:count], weights[:count])
