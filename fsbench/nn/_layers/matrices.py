"""The layer for sparse matrices whose rows and columns have no order (the group S_n x S_m)."""

from functools import partial
from typing import Unpack

import torch
from torch import Tensor

from fsbench.nn._core.backend import can_read
from fsbench.nn._core.edges import PoolingEdges, SplineOptions
from fsbench.nn._core.plain import Basis, each_row, product
from fsbench.nn._core.segments import Segments
from fsbench.nn._kernels.index_plans import IndexPlan, segments_plan


class Listing:
    """Which entries share a row, which a column, and which the matrix."""

    def __init__(self, rows: Tensor, columns: Tensor) -> None:
        self.rows, self.columns = rows.clone(), columns.clone()
        self.segments = Segments(rows), Segments(columns)
        self.pools = [(segments.index, segments.count) for segments in self.segments]
        self.pools.append((torch.zeros_like(rows, dtype=torch.long), 1))
        self._plans: dict[str, IndexPlan] = {}

    def pool(self, values: Tensor, k: int, mean: bool) -> Tensor:
        """(entries, ...) -> (segments, ...), over rows (k = 0), columns (1) or all (2)."""
        if k < 2:
            return self.segments[k].mean(values) if mean else self.segments[k].sum(values)
        total = values.sum(0, keepdim=True)
        return total / max(1, values.shape[0]) if mean else total

    def add_up(self, by_entry: Tensor, by_row: Tensor, by_column: Tensor, overall: Tensor) -> Tensor:
        """(entries, channels): each entry's own term plus those of its row, its column and the matrix."""
        rows, columns = self.segments
        return (
            by_entry
            + (by_row + overall).index_select(0, rows.index)
            + by_column.index_select(0, columns.index)
        )

    def index_plan(self, pool: str) -> IndexPlan:
        if pool not in self._plans:
            pools = [(segment.numpy(), count) for segment, count in self.pools]
            self._plans[pool] = segments_plan(pools, pool == "mean")
        return self._plans[pool]


_latest: Listing | None = None


def listing_of(rows: Tensor, columns: Tensor) -> Listing:
    """All layers of a network see the same entries, so on CPU the latest listing is kept."""
    global _latest
    if not can_read(rows) or torch.is_inference_mode_enabled():
        return Listing(rows, columns)
    known = _latest
    if known is None or not (torch.equal(known.rows, rows) and torch.equal(known.columns, columns)):
        known = _latest = Listing(rows, columns)
    return known


class MatrixLayer(PoolingEdges):
    """A KA layer for the listed entries of a matrix that is equivariant to the order of rows and columns.

    Four KA sub-layers are added: of the entry, and pooled over its row, its column and all entries,
    itself included. Time and memory follow the number of entries, whatever the size of the matrix.

    Args:
        in_channels, out_channels: the size of the last axis of the input and of the output.
        efficient: pool first and apply the sub-layer after. It is another function with the same weights.
        pool: "sum" or "mean".
        grid_size: the intervals of each spline on its range.
        **spline: `spline_order=3` and `grid_range=(-1, 1)`, as for `KANLinear`.

    Shape:
        `layer(x, rows, columns)`: (entries, in_channels) -> (entries, out_channels).
        `rows` and `columns` are integer tensors (entries,).

    Example:
        >>> users, items = torch.tensor([0, 0, 7]), torch.tensor([1, 2, 1])
        >>> MatrixLayer(5, 8)(torch.randn(3, 5), users, items).shape
        torch.Size([3, 8])
    """

    def __init__(
        self,
        in_channels: int,
        out_channels: int,
        efficient: bool = False,
        pool: str = "mean",
        *,
        grid_size: int = 5,
        **spline: Unpack[SplineOptions],
    ) -> None:
        super().__init__((4,), in_channels, out_channels, efficient, pool, grid_size=grid_size, **spline)

    def forward(self, x: Tensor, rows: Tensor, columns: Tensor) -> Tensor:
        self._check_input(x, "entries")
        if (
            not rows.shape == columns.shape == x.shape[:1]
            or rows.is_floating_point()
            or columns.is_floating_point()
        ):
            raise ValueError(f"rows and columns must be integer tensors ({len(x)},), one index per entry.")
        listing = listing_of(rows, columns)

        reference = partial(self._pool_then_apply if self.efficient else self._apply_then_pool, listing)
        return self._evaluate(
            x, reference, lambda: listing.index_plan(self.pool), x.shape[:1], self.efficient
        )

    def _apply_then_pool(self, listing: Listing, x: Tensor, weights: Tensor) -> Tensor:
        """All four sub-layers in one product, since outputs are far cheaper to pool than a basis."""
        own, *others = self._plain(each_row, x, weights).chunk(4, -1)
        pooled = [listing.pool(term, k, self.pool == "mean") for k, term in enumerate(others)]
        return listing.add_up(own, *pooled)

    def _pool_then_apply(self, listing: Listing, x: Tensor, weights: Tensor) -> Tensor:
        inputs = [x] + [listing.pool(x, k, self.pool == "mean") for k in range(3)]
        lengths = [part.shape[0] for part in inputs]

        def formula(basis: Basis, joined: Tensor, weights: Tensor) -> Tensor:
            parts = basis(joined).split(lengths)
            return torch.cat(
                [product(part, sub_layer) for part, sub_layer in zip(parts, weights.unbind(), strict=True)]
            )

        return listing.add_up(*self._plain(formula, torch.cat(inputs), weights).split(lengths))
