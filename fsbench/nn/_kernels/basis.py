"""A layer's functions on a few values at once: B-splines on even knots, and SiLU.

A value x lies at the position p = (x - first knot) / knot step, in the interval floor(p), with the fraction
t = p - floor(p). Only order + 1 splines are live there, and they are the same polynomials of t in every
interval. With `order` splines of zero weight imagined at both ends, that holds in the outer intervals too,
and beyond them once p is clamped to the grid. So nothing branches on a value.
"""

from math import comb, factorial
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from fsbench.nn._core.splines import CLOSED_FORM_ORDERS
from fsbench.nn._kernels.jit import Array, Constant, blank, counting, helper, inlined, kernel, scratch
from fsbench.nn._kernels.lanes import (
    LANES,
    as_exponent,
    clamp,
    few_zeros,
    load,
    load_to_end,
    peek,
    store,
    store_integers,
    truncate,
    zeros,
)

LOG2_E = 1.4426950408889634
# The polynomial of degree 5 through 2 ** f at Chebyshev's points, within 1e-7 of it for |f| <= 0.5.
EXP2 = Chebyshev.interpolate(np.exp2, 5, (-0.5, 0.5)).convert(kind=Polynomial).coef.astype(np.float32)
ROUNDER = 1.5 * 2**23 + 127  # added to y, it leaves round(y) + 127 in a float32's lowest bits
AT_ONCE = 4 * LANES  # values whose SiLU is evaluated side by side, since each takes a long chain of steps
TERMS = max(CLOSED_FORM_ORDERS) + 1


class Grid(NamedTuple):
    """A layer's knots, and where its functions lie in a table of weights or a row of pooled basis.

    Each input has `order` places of padding and then one for each spline, which makes one place for each
    interval. So the live splines of input i start at the place i * intervals + floor(p).
    """

    knots: Array  # (2, inputs padded to whole vectors): each input's first knot, and 1 / its knot step
    starts: Array  # (padded inputs,): each input's first place
    inputs: int
    intervals: int  # splines + order
    silu: int  # the place of the first input's SiLU, after the splines of all inputs and a last padding
    live: Constant  # order + 1


class Chunk(NamedTuple):
    """The basis of LANES inputs, for a block of rows.

    A spline's derivative is a difference of splines C of one order less, so for any weights W:

        d/dx (sum over j of B_j(t) W[f + j]) = sum over j < order of dp/dx C_j(t) (W[f + j + 1] - W[f + j])
    """

    places: Array  # (block, LANES): f, the place of the first live spline
    splines: Array  # (block, order + 1, LANES): B_j(t)
    silu: Array  # (block, LANES)
    spline_slopes: Array  # (block, order, LANES): dp/dx C_j(t)
    silu_slopes: Array  # (block, LANES)


def grid_of(knots: Array, order: int) -> Grid:
    """From even knots (inputs, intervals + 1)."""
    inputs, intervals = len(knots), knots.shape[1] - 1
    steps = np.stack([knots[:, 0], intervals / (knots[:, -1] - knots[:, 0])])
    padded = np.pad(steps, ((0, 0), (0, -inputs % LANES))).astype(np.float32)
    starts = np.pad(np.arange(inputs, dtype=np.int32) * intervals, (0, -inputs % LANES))
    return Grid(padded, starts, inputs, intervals, inputs * intervals + order + 1, (0,) * (order + 1))


def _polynomials() -> Array:
    """(order, power, j): the coefficient of t ** power in the j-th live spline.

    That spline is the sum over k <= order - j of (-1)^k C(order + 1, k) (t + order - j - k)^order / order!.
    """
    table = np.zeros((TERMS, TERMS, TERMS))
    for order, power, j in np.ndindex(table.shape):
        if power <= order:
            shifts = range(order - j + 1)
            terms = [(-1) ** k * comb(order + 1, k) * (order - j - k) ** (order - power) for k in shifts]
            table[order, power, j] = comb(order, power) * sum(terms) / factorial(order)
    return table.astype(np.float32)


POLYNOMIALS = _polynomials()


@inlined
def live_spline(t: Any, j: int, live: Constant) -> Any:
    """The j-th live spline at the LANES fractions t, by Horner's rule."""
    order = len(live) - 1
    at = order * TERMS * TERMS + j
    value = t * peek(POLYNOMIALS, at + order * TERMS) + peek(POLYNOMIALS, at + (order - 1) * TERMS)
    for power in range(order - 2, -1, -1):
        value = value * t + peek(POLYNOMIALS, at + power * TERMS)
    return value


@inlined
def live_splines(t: float, live: Constant) -> Any:
    """All live splines at one fraction t, side by side."""
    order, like = len(live) - 1, few_zeros(live)
    value = load(POLYNOMIALS, (order * TERMS + order) * TERMS, like)
    for power in range(order - 1, -1, -1):
        value = value * t + load(POLYNOMIALS, (order * TERMS + power) * TERMS, like)
    return value


@inlined
def read_inputs(x: Array, row: int, first: int) -> Any:
    """x[row, first : first + LANES]. Lanes past the row's end hold other values, which must be ignored."""
    at = row * x.shape[1] + first
    return load(x, at, zeros((0,))) if at + LANES <= x.size else load_to_end(x, at)


@inlined
def locate(values: Any, first: int, grid: Grid, places: Array, at: int) -> Any:
    """For the LANES inputs from `first` on, write the places of the first live splines, and return t.

    NaN goes to the first interval, and reaches the output through SiLU.
    """
    origin, scale = load(grid.knots, first, values), load(grid.knots, len(grid.starts) + first, values)
    position = clamp((values - origin) * scale, 0, grid.intervals)
    interval = truncate(position)
    store_integers(places, at, interval, load(grid.starts, first, values))
    return position - interval


@inlined
def sigmoid(values: Any) -> Any:
    """1 / (1 + 2 ** y) for y = -x log2(e), with 2 ** y = 2 ** round(y) * 2 ** (y - round(y))."""
    power = clamp(values * -LOG2_E, -126, 126)
    rounded = power + ROUNDER
    fraction = power - (rounded - ROUNDER)
    series = fraction * peek(EXP2, len(EXP2) - 1) + peek(EXP2, len(EXP2) - 2)
    for k in range(len(EXP2) - 3, -1, -1):
        series = series * fraction + peek(EXP2, k)
    return 1 / (1 + series * as_exponent(rounded))


@kernel
def new_chunk(block: int, live: int) -> Chunk:
    size = block * LANES
    silu, silu_slopes = blank(size + AT_ONCE), scratch(size + AT_ONCE)
    return Chunk(counting(size), scratch(live * size), silu, scratch(live * size), silu_slopes)


@helper
def evaluate(x: Array, start: int, rows: Array, first: int, grid: Grid, chunk: Chunk, slopes: bool) -> None:
    """Fill `chunk` from x[start + rows, first : first + LANES]."""
    lane, order = zeros((0,)), len(grid.live) - 1
    scale = load(grid.knots, len(grid.starts) + first, lane)
    for row in range(len(rows)):
        values = read_inputs(x, start + peek(rows, row), first)
        store(chunk.silu, row * LANES, values)
        t = locate(values, first, grid, chunk.places, row * LANES)
        for j in range(order + 1):
            store(chunk.splines, (row * (order + 1) + j) * LANES, live_spline(t, j, grid.live))
        if slopes:
            for j in range(order):
                slope = live_spline(t, j, grid.live[1:]) * scale
                store(chunk.spline_slopes, (row * order + j) * LANES, slope)
    for at in range(0, len(rows) * LANES, AT_ONCE):
        values = load(chunk.silu, at, zeros((0, 0, 0, 0)))
        gate = sigmoid(values)
        store(chunk.silu, at, values * gate)
        if slopes:
            store(chunk.silu_slopes, at, gate + values * gate * (1 - gate))
