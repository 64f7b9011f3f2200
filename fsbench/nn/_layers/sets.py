"""Layers for sets (the group S_n)."""

from functools import partial
from typing import Unpack

import torch
from torch import Tensor

from fsbench.nn._core.backend import is_exporting
from fsbench.nn._core.edges import PoolingEdges, SplineOptions
from fsbench.nn._core.plain import Basis, each_row, product
from fsbench.nn._core.segments import Segments, count_sets
from fsbench.nn._core.set_batches import IndexedSets, PaddedSets, Sets
from fsbench.nn._kernels.index_plans import IndexPlan, padded_set_plan, set_plan


def _index_plan(sets: Sets, pool: str, equivariant: bool) -> IndexPlan:
    if isinstance(sets, IndexedSets):
        return set_plan(sets.segments.index.numpy(), sets.count, pool, equivariant)
    mask = None if sets.mask is None else sets.mask.numpy()
    return padded_set_plan((sets.count, sets.size), mask, pool, equivariant)


def _one_output_each(basis: Basis, x: Tensor, weights: Tensor) -> Tensor:
    """(sets, out, in) -> (sets, out): a sub-layer whose every output has an input of its own."""
    return (basis(x) * weights[0]).sum((2, 3))  # faster than a batched product, and a compiler can fuse it


class _SetEdges(PoolingEdges):
    pools = ("sum", "mean", "max")

    def _sets(self, x: Tensor, mask: Tensor | None, batch: Tensor | None, batch_size: int | None) -> Sets:
        """The sets that `forward` was given, after checking their form."""
        if batch is None:
            if batch_size is not None:
                raise ValueError("batch_size counts the sets of `batch`, so give both or neither.")
            if x.dim() == 2 and mask is not None and mask.dim() == 1:
                raise ValueError("The second argument is a mask. Give the index of each row's set as batch=.")
            self._check_input(x, "batch", "n")
            return PaddedSets(x, mask)
        if mask is not None:
            raise ValueError("Give either mask, for padded sets, or batch, for rows without padding.")
        self._check_input(x, "rows")
        if batch.shape != x.shape[:1] or batch.is_floating_point() or batch.dtype == torch.bool:
            raise ValueError(
                f"batch must be an integer tensor ({x.shape[0]},), the set of each row; "
                f"got {batch.dtype} {tuple(batch.shape)}."
            )
        return IndexedSets(Segments(batch, batch_size))

    def _pooled_term(self, x: Tensor, sets: Sets, only: int) -> Tensor:
        """One sub-layer, pooled over each set: (sets, out)."""
        if self.efficient:
            return self._each_row(sets.pool(x, self.pool), only)

        def formula(basis: Basis, x: Tensor, weights: Tensor) -> Tensor:
            return product(sets.pool(basis(x), self.pool), weights)

        if self.pool != "max":
            reference = partial(self._plain, formula)
        else:
            reference = partial(self._plain_maximum, sets)
        plan = partial(_index_plan, sets, self.pool, False)
        return self._evaluate(x, reference, plan, (sets.count,), only=only)

    def _plain_maximum(self, sets: Sets, x: Tensor, weights: Tensor) -> Tensor:
        """Only the elements that hold a maximum get a gradient, so in large sets autograd sees no others."""
        maxima = sets.count * weights.shape[-3]
        if is_exporting() or not torch.is_grad_enabled() or x.numel() <= maxima * x.shape[-1]:
            return sets.pool(self._plain(each_row, x, weights), "max")
        with torch.no_grad():
            values = self._plain(each_row, x.detach(), weights.detach())
        largest = self._plain(_one_output_each, sets.at_maxima(x, values), weights)
        return sets.clear_empty(largest.to(values.dtype))  # which autocast may have lowered


class SetLayer(_SetEdges):
    """A KA layer for sets that is equivariant to the order of their elements.

    Element q gets KA_0(x_q) + pool_p KA_1(x_p), or KA_0(x_q) + KA_1(pool_p x_p) if `efficient`;
    p runs over the whole set, q included.

    Args:
        in_channels, out_channels: the size of the last axis of the input and of the output.
        efficient: pool first and apply the sub-layer after. It is another function with the same weights.
        pool: "sum", "mean" or "max".
        grid_size: the intervals of each spline on its range.
        **spline: `spline_order=3` and `grid_range=(-1, 1)`, as for `KANLinear`.

    Shape:
        `layer(x)` or `layer(x, mask)`: (batch, n, in_channels) -> (batch, n, out_channels), for any n.
        `mask` is a bool tensor (batch, n) that is False on padding, whose outputs are zero.

        `layer(x, batch=index)`: (rows, in_channels) -> (rows, out_channels), as in torch_geometric.
        `index` is an integer tensor (rows,), the set of each row, in any order. `batch_size`, the
        number of sets, is optional; it saves a sort.

    Example:
        >>> SetLayer(3, 8)(torch.randn(2, 20, 3)).shape
        torch.Size([2, 20, 8])
        >>> SetLayer(3, 8)(torch.randn(5, 3), batch=torch.tensor([0, 0, 0, 1, 1])).shape
        torch.Size([5, 8])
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
        super().__init__((2,), in_channels, out_channels, efficient, pool, grid_size=grid_size, **spline)

    def forward(
        self,
        x: Tensor,
        mask: Tensor | None = None,
        *,
        batch: Tensor | None = None,
        batch_size: int | None = None,
    ) -> Tensor:
        sets = self._sets(x, mask, batch, batch_size)
        x = sets.fill_padding(x, 0)  # so that NaN padding reaches no gradient

        if self.pool == "max":
            out = self._each_row(x, only=0) + sets.spread(self._pooled_term(x, sets, only=1))
        else:
            plan = partial(_index_plan, sets, self.pool, True)
            out = self._evaluate(x, partial(self._reference, sets), plan, x.shape[:-1], self.efficient)
        return sets.fill_padding(out, 0)

    def _reference(self, sets: Sets, x: Tensor, weights: Tensor) -> Tensor:
        """The layer in plain PyTorch, for a sum or a mean."""
        if self.efficient:
            shared = self._plain(each_row, sets.pool(x, self.pool), weights[1])
            return self._plain(each_row, x, weights[0]) + sets.spread(shared)

        def formula(basis: Basis, x: Tensor, weights: Tensor) -> Tensor:
            values = basis(x)
            shared = product(sets.pool(values, self.pool), weights[1])
            # The large product comes last, where a recomputation can stop short of it.
            return sets.spread(shared) + product(values, weights[0])

        return self._plain(formula, x, weights)


class SetInvariantLayer(_SetEdges):
    """A KA layer for sets that ignores the order of their elements.

    A set gets pool_p KA(x_p), or KA(pool_p x_p) if `efficient`. The pool of an empty set is zero.

    Args:
        in_channels, out_channels: the size of the last axis of the input and of the output.
        efficient: pool first and apply the sub-layer after. It is another function with the same weights.
        pool: "sum", "mean" or "max".
        grid_size: the intervals of each spline on its range.
        **spline: `spline_order=3` and `grid_range=(-1, 1)`, as for `KANLinear`.

    Shape:
        `layer(x)` or `layer(x, mask)`: (batch, n, in_channels) -> (batch, out_channels), for any n.
        `mask` is a bool tensor (batch, n) that is False on padding.

        `layer(x, batch=index)`: (rows, in_channels) -> (batch_size, out_channels), as in torch_geometric.
        `index` is an integer tensor (rows,), the set of each row, in any order. `batch_size`, the
        number of sets, is by default one more than the largest index. Give it if the last sets may be
        empty, on a GPU, and to compile or export.

    Example:
        >>> SetInvariantLayer(3, 8, pool="max")(torch.randn(2, 20, 3)).shape
        torch.Size([2, 8])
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
        super().__init__((1,), in_channels, out_channels, efficient, pool, grid_size=grid_size, **spline)

    def forward(
        self,
        x: Tensor,
        mask: Tensor | None = None,
        *,
        batch: Tensor | None = None,
        batch_size: int | None = None,
    ) -> Tensor:
        if batch is not None and batch_size is None:
            batch_size = count_sets(batch)
        sets = self._sets(x, mask, batch, batch_size)
        return self._pooled_term(sets.fill_padding(x, 0), sets, only=0)
