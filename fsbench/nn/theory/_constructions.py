"""What the constructions of `theory` have in common."""

import math
from collections.abc import Iterator

import torch
from torch import Tensor, nn

from fsbench.nn._core.edges import Edges
from fsbench.nn._layers.general import EquivariantLayer
from fsbench.nn.theory._shared_linear import SharedLinear


def chain(network: nn.Module) -> Iterator[nn.Module]:
    """The layers of nested `nn.Sequential`s, in order."""
    if isinstance(network, nn.Sequential):
        for part in network:
            yield from chain(part)
    else:
        yield network


def check_domain(domain: tuple[float, float]) -> None:
    if len(domain) != 2 or not -math.inf < domain[0] < domain[1] < math.inf:
        raise ValueError(f"domain must be finite bounds (low, high) with low < high, got {domain}.")


def per_output(layer: nn.Module, values: Tensor) -> Tensor:
    """(orbits of outputs, out): the layer's outputs if its edges gave `values` ([orbits,] out, in)."""
    if not isinstance(layer, EquivariantLayer | SharedLinear):
        return values.sum(-1)[None]
    sharing = layer._sharing
    terms = values.sum(-1) * (sharing.pool_size[:, None] if layer.pool == "sum" else 1)
    total = terms.new_zeros(int(sharing.output_orbit.max()) + 1, terms.shape[1])
    return total.index_add(0, sharing.output_orbit, terms)


@torch.no_grad()
def set_edges(layer: Edges, grid: Tensor, weights: Tensor) -> None:
    """Give `layer` these knots, and `weights` as its `_weights()`."""
    layer.grid.copy_(grid)
    layer.spline_weight.copy_(weights[..., :-1])
    layer.spline_scaler.fill_(1)
    layer.base_weight.copy_(weights[..., -1])
