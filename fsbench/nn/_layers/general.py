"""FS-KA layers for any permutation group: one shared KA sub-layer per orbit."""

from collections.abc import Mapping, Sequence
from typing import Unpack

import torch
from torch import Tensor, nn

from fsbench.nn._core.edges import Edges, SplineOptions
from fsbench.nn._core.orbits import Sharing
from fsbench.nn._core.plain import Basis
from fsbench.nn._core.segments import add_rows
from fsbench.nn.groups import GroupLike, as_group


class OrbitEdges(Edges):
    """Edges whose outputs add up `terms` sub-layers, started so that the sum stays within the splines."""

    def __init__(
        self,
        orbits: int,
        terms: int,
        inputs: int,
        outputs: int,
        grid_size: int,
        **spline: Unpack[SplineOptions],
    ) -> None:
        self._terms = terms
        super().__init__((orbits,), inputs, outputs, grid_size=grid_size, **spline)
        self.in_channels, self.out_channels = inputs, outputs

    @torch.no_grad()
    def reset_parameters(self) -> None:
        super().reset_parameters()
        self.base_weight.mul_(self._terms**-0.5)
        self.spline_scaler.mul_(self._terms**-0.5)


class EquivariantLayer(OrbitEdges):
    """A KA layer that is equivariant to any group of permutations of n positions.

    Output q adds one term per orbit of index pairs: that orbit's sub-layer, pooled over the inputs p
    with (q, p) in the orbit. Sub-layer h belongs to the pairs where
    `groups.orbits(group, out_order + in_order)` is h.

    Args:
        group: generators, a name such as "S3xC5", or a SymPy group; see `groups.as_group`.
        in_channels, out_channels: the size of the last axis of the input and of the output.
        in_order, out_order: the number of axes of size n in the input and in the output.
        efficient: pool first and apply the sub-layer after. It is another function with the same weights.
        pool: "sum", "mean" or "max".
        alpha: if `efficient`, and between equal orders, whether x_q joins a pool: 0, 1, or one of these
            per orbit. By default it joins each pool that lacks it.
        grid_size: the intervals of each spline on its range.
        **spline: `spline_order=3` and `grid_range=(-1, 1)`, as for `KANLinear`.

    Shape:
        (batch, n, ..., n, in_channels) -> (batch, n, ..., n, out_channels).

    Example:
        >>> EquivariantLayer("C5", 2, 4)(torch.randn(8, 5, 2)).shape
        torch.Size([8, 5, 4])
    """

    _alpha: Tensor | None

    def __init__(
        self,
        group: GroupLike,
        in_channels: int,
        out_channels: int,
        in_order: int = 1,
        out_order: int = 1,
        efficient: bool = False,
        pool: str = "mean",
        *,
        alpha: int | Sequence[int] | None = None,
        grid_size: int = 5,
        **spline: Unpack[SplineOptions],
    ) -> None:
        if pool not in ("sum", "mean", "max"):
            raise ValueError(f"pool must be 'sum', 'mean' or 'max', got {pool!r}.")
        has_alpha = efficient and in_order == out_order
        if alpha is not None and not has_alpha:
            raise ValueError("alpha needs efficient=True and in_order == out_order; leave it out otherwise.")
        sharing = Sharing(group, in_order, out_order)
        per_edge = grid_size + spline.get("spline_order", 3) + 2
        sharing.check_weights(in_channels * out_channels * per_edge)
        super().__init__(
            sharing.count, sharing.most_terms, in_channels, out_channels, grid_size=grid_size, **spline
        )
        self.group, self.in_order, self.out_order = sharing.group, in_order, out_order
        self.efficient, self.pool = efficient, pool
        self._sharing = sharing
        self.register_buffer("_alpha", _alphas(sharing, alpha) if has_alpha else None, persistent=False)

    def forward(self, x: Tensor) -> Tensor:
        x = self._sharing.flatten(x, self.in_channels)
        # Pooling is most of the work here, and a recomputation would repeat it.
        return self._sharing.unflatten(self._plain(self._formula, x, self._weights(), recompute=False))

    def _formula(self, basis: Basis, x: Tensor, weights: Tensor) -> Tensor:
        """(P, batch, in) -> (Q, batch, out)."""
        sharing, weights = self._sharing, weights.flatten(-2)
        if self.efficient:
            return sharing.combine(basis(self._pooled(x)).flatten(-2), weights)
        if self.pool != "max":
            return sharing.linear(basis(x).flatten(-2), weights, self.pool)
        # A maximum does not commute with the weights, so every pair is evaluated.
        per_pair = torch.einsum("qpof,pbf->qpbo", weights[sharing.labels], basis(x).flatten(-2))
        terms = sharing.max(per_pair)
        return add_rows(terms, sharing.slot_output, len(sharing.labels))

    def _pooled(self, x: Tensor) -> Tensor:
        """(P, batch, in) -> (slots, batch, in): what the efficient variant hands to its sub-layers."""
        sharing = self._sharing
        size = sharing.pool_size[sharing.slot_orbit, None, None]
        is_max = self.pool == "max"
        pooled = sharing.max(x.expand(len(sharing.labels), *x.shape)) if is_max else sharing.sum(x)
        if self._alpha is not None:
            joins, own = self._alpha[sharing.slot_orbit, None, None], x[sharing.slot_output]
            pooled = torch.where(joins, pooled.maximum(own) if is_max else pooled + own, pooled)
            size = size + joins
        return pooled / size if self.pool == "mean" else pooled

    def extra_repr(self) -> str:
        return f"{super().extra_repr()}, efficient={self.efficient}, pool={self.pool!r}"


class InvariantLayer(EquivariantLayer):
    """A KA layer that is invariant to any group of permutations, with one sub-layer per orbit of inputs.

    Args:
        group: generators, a name such as "S3xC5", or a SymPy group; see `groups.as_group`.
        in_channels, out_channels: the size of the last axis of the input and of the output.
        in_order: the number of axes of size n in the input.
        efficient: pool first and apply the sub-layer after. It is another function with the same weights.
        pool: "sum", "mean" or "max".
        grid_size: the intervals of each spline on its range.
        **spline: `spline_order=3` and `grid_range=(-1, 1)`, as for `KANLinear`.

    Shape:
        (batch, n, ..., n, in_channels) -> (batch, out_channels).

    Example:
        >>> InvariantLayer("C5", 2, 4)(torch.randn(8, 5, 2)).shape
        torch.Size([8, 4])
    """

    def __init__(
        self,
        group: GroupLike,
        in_channels: int,
        out_channels: int,
        in_order: int = 1,
        efficient: bool = False,
        pool: str = "mean",
        *,
        grid_size: int = 5,
        **spline: Unpack[SplineOptions],
    ) -> None:
        super().__init__(
            group, in_channels, out_channels, in_order, 0, efficient, pool, grid_size=grid_size, **spline
        )


class MixedOrderLayer(nn.Module):
    """A layer between tensors of several orders. Each output is a sum of one `EquivariantLayer` per input.

    Args:
        group: generators, a name such as "S3xC5", or a SymPy group; see `groups.as_group`.
        in_channels, out_channels: channel counts by order. {1: 4, 2: 1} is a graph with four features
            a node and one an edge.
        efficient: pool first and apply the sub-layer after. It is another function with the same weights.
        pool: "sum", "mean" or "max".
        grid_size: the intervals of each spline on its range.
        **spline: `spline_order=3` and `grid_range=(-1, 1)`, as for `KANLinear`.

    Shape:
        {order: (batch, n, ..., n, in_channels[order])} -> the same with `out_channels`.

    Example:
        >>> layer = MixedOrderLayer("S4", {1: 3, 2: 1}, {1: 6})
        >>> layer({1: torch.randn(8, 4, 3), 2: torch.randn(8, 4, 4, 1)})[1].shape
        torch.Size([8, 4, 6])
    """

    def __init__(
        self,
        group: GroupLike,
        in_channels: Mapping[int, int],
        out_channels: Mapping[int, int],
        efficient: bool = False,
        pool: str = "mean",
        *,
        grid_size: int = 5,
        **spline: Unpack[SplineOptions],
    ) -> None:
        super().__init__()
        if not all(isinstance(channels, Mapping) and channels for channels in (in_channels, out_channels)):
            raise ValueError("in_channels and out_channels must map orders to counts, such as {1: 4, 2: 1}.")
        self.group, self.in_channels, self.out_channels = as_group(group), {**in_channels}, {**out_channels}
        self.parts = nn.ModuleDict()
        # Highest orders first, so that a size past the limit is refused before any work.
        for out_order, outputs in sorted(out_channels.items(), reverse=True):
            for in_order, inputs in sorted(in_channels.items(), reverse=True):
                self.parts[f"{in_order}_to_{out_order}"] = EquivariantLayer(
                    self.group,
                    inputs,
                    outputs,
                    in_order,
                    out_order,
                    efficient,
                    pool,
                    grid_size=grid_size,
                    **spline,
                )

    def forward(self, x: Mapping[int, Tensor]) -> dict[int, Tensor]:
        if not isinstance(x, Mapping) or x.keys() != self.in_channels.keys():
            raise ValueError(f"Expected a dict with one tensor for each of the orders {[*self.in_channels]}.")
        return {
            out_order: torch.stack([self.parts[f"{k}_to_{out_order}"](x[k]) for k in self.in_channels]).sum(0)
            for out_order in self.out_channels
        }


def _alphas(sharing: Sharing, alpha: int | Sequence[int] | None) -> Tensor:
    """(orbits,), boolean. A single value spares the diagonal orbits, whose pool is x_q already."""
    chosen = torch.as_tensor(1 if alpha is None else alpha, device="cpu")
    if chosen.shape not in ((), (sharing.count,)) or not ((chosen == 0) | (chosen == 1)).all():
        raise ValueError(f"alpha must be 0, 1, or {sharing.count} of these (one per orbit), got {alpha}.")
    alphas = chosen.bool().expand(sharing.count).to(sharing.labels.device, copy=True)
    return alphas if chosen.dim() else alphas.index_fill(0, sharing.labels.diagonal(), False)
