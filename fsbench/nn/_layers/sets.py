"""Layers for sets (the group S_n)."""

from functools import lru_cache
from typing import Unpack

import numpy as np
import torch
from torch import Tensor

from fsbench.nn._core.edges import PoolingEdges, SplineOptions
from fsbench.nn._kernels.index_plans import NO_OWN_TERM, ROWWISE, Wiring, indices, pooled_wiring


def _pool(values: Tensor, mask: Tensor | None, pool: str) -> Tensor:
    """(batch, n, ...) -> (batch, ...). An empty set gives zeros."""
    if values.shape[1] == 0:
        return values.sum(1)
    if mask is None:
        return values.max(1).values if pool == "max" else values.mean(1) if pool == "mean" else values.sum(1)
    present = mask.reshape(*mask.shape, *[1] * (values.dim() - 2))
    if pool == "max":
        return torch.where(present.any(1), torch.where(present, values, -torch.inf).max(1).values, 0)
    total = torch.where(present, values, 0).sum(1)
    return total / present.sum(1).clamp(min=1) if pool == "mean" else total


def _wire(batch: int, size: int, pool: str, own_term: bool, mask: Tensor | None = None) -> Wiring:
    sets = np.arange(batch).repeat(size)
    if mask is not None:
        sets = np.where(mask.numpy().ravel(), sets, batch)  # a further set that nothing reads
    if pool == "max":
        return Wiring(max_over=indices(sets))
    return pooled_wiring([(sets, batch + 1)], pool == "mean", ROWWISE.sources if own_term else NO_OWN_TERM)


_wire_unmasked = lru_cache(maxsize=16)(_wire)


class _SetEdges(PoolingEdges):
    pools = ("sum", "mean", "max")

    def _without_padding(self, x: Tensor, mask: Tensor | None) -> Tensor:
        self._check_input(x, "batch", "n")
        if mask is None:
            return x
        if mask.dtype != torch.bool or mask.shape != x.shape[:2]:
            raise ValueError(
                f"mask must be a bool tensor {tuple(x.shape[:2])}, got {mask.dtype} {tuple(mask.shape)}."
            )
        return torch.where(mask.unsqueeze(-1), x, 0)  # so that NaN padding reaches no gradient

    def _wiring(self, x: Tensor, mask: Tensor | None, own_term: bool) -> Wiring:
        key = (len(x), x.shape[1], self.pool, own_term)
        return _wire_unmasked(*key) if mask is None else _wire(*key, mask)

    def _pooled_term(self, x: Tensor, mask: Tensor | None, only: int) -> Tensor:
        """One sub-layer, pooled over each set: (batch, n, in) -> (batch, out)."""
        if self.efficient:
            return self._each_row(_pool(x, mask, self.pool), only)

        def twin(x: Tensor, weights: Tensor) -> Tensor:
            if self.pool == "max":
                return _pool(self._product(self._basis(x), weights), mask, "max")
            return self._product(_pool(self._basis(x), mask, self.pool), weights)

        return self._evaluate(x, twin, lambda: self._wiring(x, mask, False), (len(x),), only=only)


class SetLayer(_SetEdges):
    """Equivariant: (batch, n, in) -> (batch, n, out), for any n.

    Element q gets KA_0(x_q) + pool_p KA_1(x_p), or KA_0(x_q) + KA_1(pool_p x_p) if `efficient`;
    p runs over the whole set, q included. `mask` (batch, n) is False on padding, whose outputs are zero.
    """

    def __init__(
        self,
        in_channels: int,
        out_channels: int,
        efficient: bool = False,
        pool: str = "mean",
        **spline: Unpack[SplineOptions],
    ) -> None:
        super().__init__((2,), in_channels, out_channels, efficient, pool, **spline)

    def forward(self, x: Tensor, mask: Tensor | None = None) -> Tensor:
        x = self._without_padding(x, mask)

        def twin(x: Tensor, weights: Tensor) -> Tensor:
            basis = self._basis(x)
            pooled = (
                self._basis(_pool(x, mask, self.pool)) if self.efficient else _pool(basis, mask, self.pool)
            )
            return self._product(basis, weights[0]) + self._product(pooled, weights[1]).unsqueeze(1)

        if self.pool == "max":
            out = self._each_row(x, only=0) + self._pooled_term(x, mask, only=1).unsqueeze(1)
        else:
            out = self._evaluate(x, twin, lambda: self._wiring(x, mask, True), x.shape[:2], self.efficient)
        return out if mask is None else torch.where(mask.unsqueeze(-1), out, 0)


class SetInvariantLayer(_SetEdges):
    """Invariant: (batch, n, in) -> (batch, out), as pool_p KA(x_p), or KA(pool_p x_p) if `efficient`.

    `mask` (batch, n) is False on padding.
    """

    def __init__(
        self,
        in_channels: int,
        out_channels: int,
        efficient: bool = False,
        pool: str = "mean",
        **spline: Unpack[SplineOptions],
    ) -> None:
        super().__init__((1,), in_channels, out_channels, efficient, pool, **spline)

    def forward(self, x: Tensor, mask: Tensor | None = None) -> Tensor:
        return self._pooled_term(self._without_padding(x, mask), mask, only=0)
