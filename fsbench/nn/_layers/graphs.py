"""The second-order layers of the symmetric group in closed form, for any number of nodes."""

from collections import defaultdict
from functools import partial
from typing import Unpack

import torch
from torch import Tensor

from fsbench.nn._core.edges import SplineOptions
from fsbench.nn._core.plain import Basis
from fsbench.nn._layers.general import OrbitEdges

# An orbit is a pattern of equal indices, "output:input". Its pool is a signed sum of a few parts:
# the entries xij, xji, xii, xjj; row and column sums without the diagonal, ri, rj, ci, cj; and the sums
# over the diagonal and over the rest. The order is that of `groups.orbits`.
_TO_NODES = {
    "ii:ii": "+xii",
    "ii:ik": "+ri",
    "ii:ki": "+ci",
    "ii:kk": "+diagonal -xii",
    "ii:kl": "+rest -ri -ci",
}
_TO_EDGES = {
    "ij:ii": "+xii",
    "ij:ij": "+xij",
    "ij:ik": "+ri -xij",
    "ij:ji": "+xji",
    "ij:jj": "+xjj",
    "ij:jk": "+rj -xji",
    "ij:ki": "+ci -xji",
    "ij:kj": "+cj -xij",
    "ij:kk": "+diagonal -xii -xjj",
    "ij:kl": "+rest -ri -rj -ci -cj +xij +xji",
}
_TO_GRAPH = {":kk": "+diagonal", ":kl": "+rest"}
_POOLS = {
    pattern: {part[1:]: float(f"{part[0]}1") for part in parts.split()}
    for pattern, parts in (_TO_NODES | _TO_EDGES | _TO_GRAPH).items()
}


class GraphLayer(OrbitEdges):
    """A KA layer for graphs that is equivariant to the order of the nodes, in O(n^2) time and for any n.

    There are 15 sub-layers from order 2 to 2, and 5 between orders 2 and 1. For n >= 4 the function and
    state are those of `EquivariantLayer` with the symmetric group; on smaller graphs the sub-layers of
    empty orbits add nothing.

    Args:
        in_channels, out_channels: the size of the last axis of the input and of the output.
        in_order, out_order: 2 for a value per pair of nodes, 1 per node, and (output only) 0 per graph.
        efficient: pool first and apply the sub-layer after. It is another function with the same weights.
        pool: "sum" or "mean".
        grid_size: the intervals of each spline on its range.
        **spline: `spline_order=3` and `grid_range=(-1, 1)`, as for `KANLinear`.

    Shape:
        Order 2 is (batch, n, n, channels), order 1 (batch, n, channels) and order 0 (batch, channels).

    Example:
        >>> GraphLayer(1, 4, out_order=1)(torch.randn(2, 6, 6, 1)).shape
        torch.Size([2, 6, 4])
    """

    def __init__(
        self,
        in_channels: int,
        out_channels: int,
        in_order: int = 2,
        out_order: int = 2,
        efficient: bool = False,
        pool: str = "mean",
        *,
        grid_size: int = 5,
        **spline: Unpack[SplineOptions],
    ) -> None:
        if in_order not in (1, 2) or out_order not in (0, 1, 2):
            raise ValueError(
                f"Need in_order 1 or 2 and out_order 0, 1 or 2, got {in_order} and {out_order}. "
                "EquivariantLayer takes any order."
            )
        if pool not in ("sum", "mean"):
            raise ValueError(f"pool must be 'sum' or 'mean', got {pool!r}. EquivariantLayer also has 'max'.")
        # Order 1 behaves as the diagonal of order 2.
        tables = [[_TO_GRAPH], [_TO_NODES], [_TO_NODES, _TO_EDGES]][out_order]
        sides = [[p for p in table if in_order == 2 or p[-1] == p[-2]] for table in tables]
        super().__init__(
            sum(map(len, sides)), len(sides[-1]), in_channels, out_channels, grid_size=grid_size, **spline
        )
        self.in_order, self.out_order, self.efficient, self.pool = in_order, out_order, efficient, pool
        self._sides = sides

    def forward(self, x: Tensor) -> Tensor:
        n = x.shape[1] if x.dim() > 1 else 0
        if n == 0 or x.shape[1:] != (*(n,) * self.in_order, self.in_channels):
            expected = f"(batch, {'n, ' * self.in_order}{self.in_channels})"
            raise ValueError(f"Expected an input of shape {expected} with n >= 1, got {tuple(x.shape)}.")
        return self._plain(self._formula, x, self._weights(), recompute=False)

    def _formula(self, basis: Basis, x: Tensor, all_weights: Tensor) -> Tensor:
        n = x.shape[1]
        parts = _parts(x if self.efficient else basis(x).flatten(-2))
        terms = partial(self._pool_then_apply, basis) if self.efficient else self._apply_then_pool
        weights = all_weights.flatten(-2).split([len(side) for side in self._sides])
        y = terms(parts, _filled(self._sides[0], weights[0], n))
        if self.out_order < 2:
            return y[:, :, 0] if self.out_order else y[:, 0, 0]
        edges = terms(parts, _filled(self._sides[1], weights[1], n))
        return torch.where(torch.eye(n, dtype=torch.bool, device=x.device)[..., None], y, edges)

    def _apply_then_pool(self, parts: dict[str, Tensor], orbits: list[tuple[str, Tensor, int]]) -> Tensor:
        """The layer is linear in the parts, so each part needs one product, with its weights added up."""
        merged: dict[str, list[Tensor]] = defaultdict(list)
        for pattern, weight, size in orbits:
            for part, sign in _POOLS[pattern].items():
                merged[part].append(weight * (sign / size if self.pool == "mean" else sign))
        return _add([parts[part] @ _add(weights).T for part, weights in merged.items()])

    def _pool_then_apply(
        self, basis: Basis, parts: dict[str, Tensor], orbits: list[tuple[str, Tensor, int]]
    ) -> Tensor:
        terms = []
        for pattern, weight, size in orbits:
            pooled = [sign * parts[part] for part, sign in _POOLS[pattern].items()]
            own = pattern[:2]
            if self.in_order == self.out_order and pattern[-2:] != own:
                pooled, size = [*pooled, parts[f"x{own}"]], size + 1
            x = _add(pooled) / (size if self.pool == "mean" else 1)
            terms.append(basis(x).flatten(-2) @ weight.T)
        return _add(terms)

    def extra_repr(self) -> str:
        options = f"order {self.in_order} -> {self.out_order}, efficient={self.efficient}, pool={self.pool!r}"
        return f"{super().extra_repr()}, {options}"


class GraphInvariantLayer(GraphLayer):
    """A KA layer that ignores the order of a graph's nodes: a sub-layer each for the diagonal and the rest.

    Args:
        in_channels, out_channels: the size of the last axis of the input and of the output.
        efficient: pool first and apply the sub-layer after. It is another function with the same weights.
        pool: "sum" or "mean".
        grid_size: the intervals of each spline on its range.
        **spline: `spline_order=3` and `grid_range=(-1, 1)`, as for `KANLinear`.

    Shape:
        (batch, n, n, in_channels) -> (batch, out_channels), for any n.

    Example:
        >>> GraphInvariantLayer(1, 4)(torch.randn(2, 6, 6, 1)).shape
        torch.Size([2, 4])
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
        super().__init__(in_channels, out_channels, 2, 0, efficient, pool, grid_size=grid_size, **spline)


def _parts(x: Tensor) -> dict[str, Tensor]:
    """(batch, n, [n,] features) -> parts that broadcast to (batch, i, j, features)."""
    nodes = x.diagonal(0, 1, 2).mT if x.dim() == 4 else x
    parts = {"xii": nodes[:, :, None], "xjj": nodes[:, None], "diagonal": nodes.sum(1)[:, None, None]}
    if x.dim() == 4:
        rows, columns = x.sum(2) - nodes, x.sum(1) - nodes
        parts |= {"xij": x, "xji": x.transpose(1, 2), "rest": rows.sum(1)[:, None, None]}
        parts |= {"ri": rows[:, :, None], "rj": rows[:, None]}
        parts |= {"ci": columns[:, :, None], "cj": columns[:, None]}
    return parts


def _filled(patterns: list[str], weights: Tensor, n: int) -> list[tuple[str, Tensor, int]]:
    """(pattern, weights, pool size) for each orbit whose pool is not empty among n nodes."""
    orbits = []
    for pattern, weight in zip(patterns, weights, strict=True):
        fixed, read = map(set, pattern.split(":"))
        free = len(read - fixed)
        if free == 0 or n >= len(fixed) + free:
            # The ways to give the free indices distinct nodes; `math.perm` would fix n in an export.
            size = 1
            for taken in range(len(fixed), len(fixed) + free):
                size = size * (n - taken)
            orbits.append((pattern, weight, size))
    return orbits


def _add(terms: list[Tensor]) -> Tensor:
    return sum(terms[1:], terms[0])
