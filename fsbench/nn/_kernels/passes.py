"""One layer's forward and backward pass on arrays, put together from the kernels."""

from functools import cache, cached_property

import numpy as np
import torch

from fsbench.nn._core.splines import bump_coefficients
from fsbench.nn._kernels import kernels
from fsbench.nn._kernels.buffers import new_tensor
from fsbench.nn._kernels.index_plans import NO_OWN_TERM, ROWWISE, Wiring, indices
from fsbench.nn._kernels.kernels import Array
from fsbench.nn._kernels.lanes import LANES
from fsbench.nn._kernels.routing import gather_winners, route
from fsbench.nn._kernels.threads import share_rows
from fsbench.nn._kernels.weights import pack

MAX_TILE = 6  # groups of LANES outputs, so that two rows fit 16 registers
NOTHING = np.zeros((0, 0), np.float32)
NO_INDEX = indices(NOTHING)


def empty(*shape: int) -> Array:
    return new_tensor(shape).numpy()


def blank(*shape: int) -> Array:
    array = empty(*shape)
    array.fill(0)
    return array


def multiply(a: Array, b: Array, out: Array) -> None:
    """Through torch, whose thread count the user controls."""
    torch.mm(torch.from_numpy(a), torch.from_numpy(b), out=torch.from_numpy(out))


@cache
def _bump(order: int) -> kernels.Bump:
    return tuple(np.array([*bump_coefficients(order), *[0] * order], np.float32)[: order + 1])


class Pass:
    """Keeps between the two passes the packed weights, the pooled basis and the winners: nothing per row."""

    def __init__(self, wiring: Wiring, knots: Array, order: int, efficient: bool) -> None:
        self.wiring, self.knots, self.bump, self.efficient = wiring, knots, _bump(order), efficient
        self.taps = wiring.sources.shape[1]
        self.has_own_term = len(wiring.sources) > 0

    def pack(self, base: Array, spline: Array, scaler: Array) -> None:
        stack, outputs, _, splines = spline.shape
        groups = -(-outputs // LANES)
        tiles = -(-groups // MAX_TILE)
        per_tile = -(-groups // tiles)
        room = per_tile + per_tile % 2 if groups > 1 else 1  # rows start on cache lines
        width = tiles * room * LANES
        width += 2 * LANES * (width % 64 == 0)  # or an input's rows would compete for the same cache sets
        tile, whole = (per_tile, width // LANES) if tiles == 1 else (room, 0)
        self.shapes = (self.bump, (0,) * tile, (0,) * whole)  # what the kernels are compiled for
        self.table = blank(stack, self.knots.shape[1] * (splines + 1), width)
        pack(base, spline, scaler, self.table)

    def forward(self, x: Array, out: Array) -> None:
        """x (rows, in) -> out (output rows, out)."""
        wiring = self.wiring
        if len(wiring.max_over):
            return self._forward_max(x, out)
        if not wiring.counts:
            return self._rows(x, wiring, NO_INDEX, NOTHING, out)

        self.pooled = blank(len(wiring.scale), self.table.shape[1])
        if self.efficient:
            self._rows(x, wiring, NO_INDEX, NOTHING, out)
            self.summary = _to_hubs(x, wiring.members, len(wiring.scale), x.shape[1]) * wiring.scale
            self._rows(self.summary, _BASIS_ONLY, _each_alone(self.summary), self.pooled, NOTHING)
        else:
            self._rows(x, wiring, wiring.members, self.pooled, out)
            self.pooled *= wiring.scale
        shared = empty(len(self.pooled) * self.taps, self.table.shape[2])
        for k, segments, results in self._pooled_terms:
            multiply(self.pooled[segments], self.table[k], shared[results])
        if self.has_own_term:
            _from_hubs(out, wiring.readers, shared)
        else:
            out[:] = shared[: len(out), : out.shape[1]]

    def backward(self, x: Array, d_out: Array, d_x: Array) -> Array:
        """Write d_x, unless it is empty, and return the gradient of the table."""
        wiring, d_table = self.wiring, blank(*self.table.shape)
        if len(wiring.max_over):
            rows, d_rows = gather_winners(self.winners, d_out, len(x))
            d_winners = empty(len(rows), x.shape[1]) if len(d_x) else NOTHING
            self._rows_back(x[rows], ROWWISE, NO_INDEX, NOTHING, d_rows, d_table, d_winners)
            if len(d_x):
                d_x.fill(0)
                d_x[rows] = d_winners
            return d_table
        if not wiring.counts:
            self._rows_back(x, wiring, NO_INDEX, NOTHING, d_out, d_table, d_x)
            return d_table

        readers = wiring.readers if self.has_own_term else _each_alone(d_out)
        d_shared = _to_hubs(d_out, readers, len(self.pooled) * self.taps, self.table.shape[2])
        d_pooled = empty(*self.pooled.shape) if len(d_x) else NOTHING
        for k, segments, results in self._pooled_terms:
            multiply(self.pooled[segments].T, d_shared[results], d_table[k])
            if len(d_x):
                factors = torch.from_numpy(d_shared[results]), torch.from_numpy(self.table[k].T)
                torch.from_numpy(d_pooled[segments]).addmm_(*factors, beta=min(1, k % self.taps))
        if not len(d_x) or self.efficient:
            self._rows_back(x, wiring, NO_INDEX, NOTHING, d_out, d_table, d_x)
        else:
            d_pooled *= wiring.scale
            self._rows_back(x, wiring, wiring.members, d_pooled, d_out, d_table, d_x)
        if len(d_x) and self.efficient:
            summary, d_summary = self.summary, empty(*self.summary.shape)
            self._rows_back(summary, _BASIS_ONLY, _each_alone(summary), d_pooled, NOTHING, d_table, d_summary)
            _from_hubs(d_x, wiring.members, d_summary * wiring.scale)
        return d_table

    def _forward_max(self, x: Array, out: Array) -> None:
        best = np.full((len(out) + 1, out.shape[1]), -np.inf, np.float32)  # a last row for masked elements
        self.winners = np.full(best.shape, -1, np.int32)
        fixed = (x, self.knots, self.table, ROWWISE.sources, ROWWISE.block, NO_INDEX, NOTHING, best)
        rest = (self.wiring.max_over, self.winners, *self.shapes)
        share_rows(lambda span: kernels.forward(span, *fixed, *rest), x, len(x) // len(out))
        out[:] = np.where(self.winners[:-1] < 0, 0, best[:-1])

    @cached_property
    def _pooled_terms(self) -> list[tuple[int, slice, slice]]:
        """Per pool and tap: its place in the table, its segments, and where its results go."""
        terms: list[tuple[int, slice, slice]] = []
        first = result = 0
        for count in self.wiring.counts:
            for _ in range(self.taps):
                place = len(terms) + self.taps * self.has_own_term
                terms.append((place, slice(first, first + count), slice(result, result + count)))
                result += count
            first += count
        return terms

    def _rows(self, x: Array, wiring: Wiring, members: Array, pooled: Array, out: Array) -> None:
        fixed = (x, self.knots, self.table[: self.taps], wiring.sources, wiring.block, members)
        rest = (out, ROWWISE.max_over, NO_INDEX, *self.shapes)
        share_rows(lambda span, sums: kernels.forward(span, *fixed, sums, *rest), x, wiring.block, pooled)

    def _rows_back(
        self,
        x: Array,
        wiring: Wiring,
        members: Array,
        d_pooled: Array,
        d_out: Array,
        d_table: Array,
        d_x: Array,
    ) -> None:
        fixed = (
            x,
            self.knots,
            self.table[: self.taps],
            wiring.sources,
            wiring.block,
            members,
            d_pooled,
            d_out,
        )
        rest = (d_x, *self.shapes)
        own = d_table[: self.taps]
        share_rows(lambda span, sums: kernels.backward(span, *fixed, sums, *rest), x, wiring.block, own)


_BASIS_ONLY = Wiring(sources=NO_OWN_TERM)


def _each_alone(rows: Array) -> Array:
    return np.arange(len(rows), dtype=np.int32).reshape(1, -1)


def _to_hubs(rows: Array, index: Array, count: int, width: int) -> Array:
    hubs = blank(count, width)
    share_rows(lambda span, sums: route(span, rows, index, sums, True), rows, 1, hubs)
    return hubs


def _from_hubs(rows: Array, index: Array, hubs: Array) -> None:
    share_rows(lambda span: route(span, rows, index, hubs, False), rows, 1)
