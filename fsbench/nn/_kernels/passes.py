"""One layer's forward and backward pass on arrays, put together from the kernels.

Between the two a pass keeps the packed weights, the pooled basis or the winners: nothing per row.
"""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from fsbench.nn._kernels import pooling, products, rows, threads
from fsbench.nn._kernels.basis import Grid, grid_of
from fsbench.nn._kernels.buffers import zeros_like
from fsbench.nn._kernels.index_plans import (
    EACH_ROW,
    IndexPlan,
    MaximumPlan,
    Members,
    PoolingPlan,
    RowsPlan,
    Taps,
    each_alone,
    every_row,
    indices,
)
from fsbench.nn._kernels.jit import Array, Constant, Span, blank_rows
from fsbench.nn._kernels.lanes import HAS_WIDE_VECTORS, LANES
from fsbench.nn._kernels.pooling import PooledGradient
from fsbench.nn._kernels.weights import Parameters, Table, pack, unpack

MAX_TILE = 6  # groups of LANES outputs, so that two rows fit 16 registers
NO_MEMBERSHIP = every_row(np.zeros((0, 0)))  # for a layer with 0 pools
NOTHING_SHARED = rows.Shared(np.zeros((0, 0), np.float32), NO_MEMBERSHIP.segments)
NOTHING_POOLED = PooledGradient(np.zeros((0, 0), np.float32), NO_MEMBERSHIP)


class Layout(NamedTuple):
    """How a layer's weights are packed. It follows from the knots and the sizes alone."""

    grid: Grid
    outputs: int
    matrix: tuple[int, int, int]  # the shape of one sub-layer and tap: (tiles, height, width)
    used: Array
    tile: Constant


def layout_of(knots: Array, order: int, outputs: int) -> Layout:
    """For even knots (inputs, knots)."""
    grid, groups = grid_of(knots, order), math.ceil(outputs / LANES)
    tiles = math.ceil(groups / MAX_TILE)
    tile = math.ceil(groups / tiles)
    if HAS_WIDE_VECTORS and tile > 1:
        tile += tile % 2  # or half of all loads would straddle two cache lines
    width = tile * LANES
    height = math.ceil((grid.silu + grid.knots.shape[1]) / width) * width
    inputs = np.arange(grid.inputs)
    splines = inputs[:, None] * grid.intervals + np.arange(order, grid.intervals)
    used = indices(np.append(splines, grid.silu + inputs))
    return Layout(grid, outputs, (tiles, height, width), used, (0,) * tile)


def new_pass(layout: Layout, plan: IndexPlan, efficient: bool, parameters: Parameters) -> "Pass":
    if isinstance(plan, PoolingPlan):
        return (EfficientPass if efficient else ExactPass)(layout, plan, parameters)
    return (MaximumPass if isinstance(plan, MaximumPlan) else RowsPass)(layout, plan, parameters)


def _spans_of(members: Members, width: int, step: int = 1) -> list[Span]:
    return threads.spans(len(members.rows), step, len(members.rows) * width)


class Pass(ABC):
    def __init__(self, layout: Layout, plan: Any, parameters: Parameters) -> None:
        self.layout, self.plan, self.parameters = layout, plan, parameters
        self.weights = pack(parameters, layout.grid, layout.outputs, layout.matrix)

    @abstractmethod
    def forward(self, x: Array, out: Array) -> None:
        """From x (rows, inputs), write out (output rows, outputs)."""

    @abstractmethod
    def backward(self, x: Array, d_out: Array, d_x: Array | None) -> Parameters:
        """Write d_x, if it is wanted, and return the parameters' gradients."""

    def _prepare_rows(self, x: Array, taps: Taps) -> None:
        """Set up the sub-layer on the rows themselves, whose matrices come first."""
        layout = self.layout
        table = Table(self.weights[: len(taps.sources)], layout.used, layout.tile)
        self.layer = rows.Layer(layout.grid, table, taps)
        self.spans = threads.spans(len(x), taps.block, x.size * layout.matrix[0])

    def _rows_backward(
        self, x: Array, d_out: Array, d_x: Array | None, pooled: PooledGradient, d_table: Array
    ) -> None:
        gradients = rows.Gradients(d_out, pooled, np.empty_like(x) if d_x is None else d_x, d_x is not None)
        own = d_table[: len(self.layer.table.weights)]
        threads.accumulate(rows.backward, self.spans, x, self.layer, gradients, into=own)

    def _unpacked(self, d_table: Array) -> Parameters:
        return unpack(self.parameters, self.layout.grid, self.layout.outputs, d_table)


class RowsPass(Pass):
    """out = KA(x), row by row or as a convolution."""

    plan: RowsPlan

    def forward(self, x: Array, out: Array) -> None:
        self._prepare_rows(x, self.plan.taps)
        threads.run(rows.forward, self.spans, x, self.layer, NOTHING_SHARED, out)

    def backward(self, x: Array, d_out: Array, d_x: Array | None) -> Parameters:
        d_table = zeros_like(self.weights)
        self._rows_backward(x, d_out, d_x, NOTHING_POOLED, d_table)
        return self._unpacked(d_table)


class PoolingPass(Pass):
    """out = KA_0(x), if the plan has taps, + the sum over pools k of (a basis per segment) @ W_k."""

    plan: PoolingPlan

    def _forward(self, x: Array, out: Array, source: Array, members: Members) -> None:
        """The basis of `source` is pooled by `members`."""
        (taps, (_, segments, terms, readers)), layout = self.plan, self.layout
        self.pooled = blank_rows(segments, layout.matrix[1])
        spans = _spans_of(members, layout.grid.inputs)
        threads.accumulate(pooling.scatter_basis, spans, source, layout.grid, members, into=self.pooled)
        self.own = 0 if taps is None else len(taps.sources)  # matrices before those of the pools
        self.pools_table = Table(self.weights[self.own :], layout.used, layout.tile)
        shared = products.shared_forward(self.pooled, terms, self.pools_table)
        if taps is None:
            out[:] = shared[: len(out), : out.shape[1]]
        else:
            self._prepare_rows(x, taps)
            threads.run(rows.forward, self.spans, x, self.layer, rows.Shared(shared, readers.segments), out)

    def _pools_backward(self, d_out: Array, d_table: Array) -> Array:
        """Add the gradient of the pools' weights to d_table, and return that of their results."""
        (_, _, terms, readers), layout = self.plan.pooling, self.layout
        d_shared = blank_rows(terms.sources.shape[1], layout.matrix[0] * layout.matrix[2])
        threads.accumulate(pooling.scatter, _spans_of(readers, layout.outputs), d_out, readers, into=d_shared)
        d_pools = Table(d_table[self.own :], layout.used, layout.tile)
        products.shared_weight_gradient(self.pooled, terms, d_pools, d_shared)
        return d_shared

    def _basis_gradient(self, d_shared: Array, members: Members) -> PooledGradient:
        _, segments, terms, _ = self.plan.pooling
        d_pooled = products.shared_basis_gradient(segments, terms, self.pools_table, d_shared)
        return PooledGradient(d_pooled, members)


class ExactPass(PoolingPass):
    """The basis is pooled. A sub-layer is linear in its basis, so pool(basis(x)) @ W = pool(KA(x))."""

    def forward(self, x: Array, out: Array) -> None:
        self._forward(x, out, x, self.plan.pooling.members)

    def backward(self, x: Array, d_out: Array, d_x: Array | None) -> Parameters:
        members, grid, d_table = self.plan.pooling.members, self.layout.grid, zeros_like(self.weights)
        d_shared = self._pools_backward(d_out, d_table)
        pooled = NOTHING_POOLED if d_x is None else self._basis_gradient(d_shared, members)
        if self.plan.taps is not None:
            self._rows_backward(x, d_out, d_x, pooled, d_table)
        elif d_x is not None:
            d_x.fill(0)
            threads.run(pooling.gather_slopes, _spans_of(members, grid.inputs), x, grid, pooled, d_x)
        return self._unpacked(d_table)


class EfficientPass(PoolingPass):
    """The inputs are pooled, and each segment gets the basis of the result. The plan must have taps."""

    def forward(self, x: Array, out: Array) -> None:
        members, segments, _, _ = self.plan.pooling
        self.pooled_x, self.alone = blank_rows(segments, x.shape[1]), each_alone(segments)
        threads.accumulate(pooling.scatter, _spans_of(members, x.shape[1]), x, members, into=self.pooled_x)
        self._forward(x, out, self.pooled_x, self.alone)

    def backward(self, x: Array, d_out: Array, d_x: Array | None) -> Parameters:
        (members, segments, _, _), d_table = self.plan.pooling, zeros_like(self.weights)
        d_shared = self._pools_backward(d_out, d_table)
        self._rows_backward(x, d_out, d_x, NOTHING_POOLED, d_table)
        if d_x is not None:
            pooled, d_pooled_x = self._basis_gradient(d_shared, self.alone), zeros_like(self.pooled_x)
            pooling.gather_slopes((0, segments), self.pooled_x, self.layout.grid, pooled, d_pooled_x)
            threads.run(pooling.gather, _spans_of(members, x.shape[1]), d_x, members, d_pooled_x)
        return self._unpacked(d_table)


class MaximumPass(Pass):
    """out[s, o] = the maximum of KA(x_r)[o] over the rows r of set s, and 0 for an empty set.

    Only the winning row r of each set and output has a gradient, g = d_out[s, o]. So dW[o] is the sum of
    g * basis(x_r): the winners' basis, pooled by output with the weights g. The pooling kernels do that.
    """

    plan: MaximumPlan

    def forward(self, x: Array, out: Array) -> None:
        def start(_: object = None) -> rows.Largest:
            shape = (len(out), self.layout.matrix[0] * self.layout.matrix[2])
            return rows.Largest(self.plan.sets, blank_rows(*shape), np.full(shape, -1, np.int32))

        self._prepare_rows(x, EACH_ROW)
        largest = start()
        threads.accumulate(
            rows.forward_max, self.spans, x, self.layer, into=largest, start=start, merge=_keep_larger
        )
        self.winners = largest.winners
        out[:] = largest.values[:, : out.shape[1]]

    def backward(self, x: Array, d_out: Array, d_x: Array | None) -> Parameters:
        grid, outputs, height = self.layout.grid, self.layout.outputs, self.layout.matrix[1]
        winners = pooling.winners_by_output(self.winners, d_out)
        spans = _spans_of(winners, grid.inputs, step=outputs)  # whole sets, so that threads share no row
        by_output = (outputs, height, 1)  # with tiles of width 1, a table has a row for each output
        d_weights = blank_rows(outputs, height)
        threads.accumulate(pooling.scatter_basis, spans, x, grid, winners, into=d_weights)
        if d_x is not None:
            weights = pack(self.parameters, grid, outputs, by_output).reshape(outputs, height)
            d_x.fill(0)
            threads.run(pooling.gather_slopes, spans, x, grid, PooledGradient(weights, winners), d_x)
        return self._unpacked(d_weights.reshape(1, *by_output))


def _keep_larger(first: rows.Largest, later: rows.Largest) -> None:
    beats = (later.values > first.values) | np.isnan(later.values) | (first.winners < 0)
    wins = beats & (later.winners >= 0)
    np.copyto(first.values, later.values, where=wins)
    np.copyto(first.winners, later.winners, where=wins)
