"""A parameter-sharing ReLU network is an FS-KAN, exactly, on a bounded domain."""

from typing import Any

import torch
from torch import Tensor, nn

from fsbench.nn._core.edges import Edges
from fsbench.nn._layers.general import EquivariantLayer
from fsbench.nn._layers.linear import KANLinear
from fsbench.nn.theory._constructions import chain, check_domain, per_output, set_edges
from fsbench.nn.theory._shared_linear import SharedLinear

# Three hat functions, at -r, 0 and r, span every function that is straight on both sides of 0.
_HATS: dict[str, Any] = {"grid_size": 2, "spline_order": 1}


@torch.no_grad()
def relu_to_fskan(network: nn.Module, domain: tuple[float, float] = (-1, 1)) -> nn.Sequential:
    """The FS-KAN that equals `network` wherever every input value lies in `domain`.

    `network` is a sequence of `SharedLinear`, `nn.Linear` and `nn.ReLU`. A ReLU moves into the edges
    of the next layer, so l linear layers give l KA layers, and one more if a ReLU comes last.

    Args:
        network: the ReLU network, which stays as it is.
        domain: the lowest and the highest input value.

    Example:
        >>> network = nn.Sequential(nn.Linear(2, 8), nn.ReLU(), nn.Linear(8, 1)).double()
        >>> x = torch.rand(20, 2).double()
        >>> torch.allclose(relu_to_fskan(network)(x), network(x))
        True
    """
    check_domain(domain)
    layers: list[Edges] = []
    reach = torch.tensor(float(max(map(abs, domain))))  # per channel, a bound on the size of the values
    after_relu = False
    for module in chain(network):
        if isinstance(module, nn.ReLU):
            after_relu = True
        elif isinstance(module, SharedLinear | nn.Linear):
            weight = module.weight
            bias = weight.new_zeros(len(weight)) if module.bias is None else module.bias
            reach = reach.to(weight).expand(weight.shape[-1])
            layer, offset = _equivalent_ka_layer(module, bias)
            layers.append(_straight_edges(layer, weight, offset, reach, after_relu))
            reach, after_relu = (per_output(module, weight.abs() * reach) + bias.abs()).amax(0), False
        else:
            raise TypeError(f"network may hold SharedLinear, Linear and ReLU, not {type(module).__name__}.")
    if not layers:
        raise ValueError("network needs at least one SharedLinear or Linear layer.")
    if after_relu:
        eye = torch.eye(len(reach)).to(reach)
        layers.append(_straight_edges(KANLinear(len(eye), len(eye), **_HATS), eye, 0 * eye, reach, True))
    return nn.Sequential(*layers)


def _equivalent_ka_layer(module: SharedLinear | nn.Linear, bias: Tensor) -> tuple[Edges, Tensor]:
    """A KA layer of the same shape, and the constant on each edge that adds up to `bias`."""
    share = bias / per_output(module, torch.ones_like(module.weight))
    if isinstance(module, nn.Linear):
        return KANLinear(module.in_features, module.out_features, **_HATS), share[0, :, None]
    sizes = module.in_channels, module.out_channels, module.in_order, module.out_order
    layer = EquivariantLayer(module.group, *sizes, pool=module.pool, **_HATS)
    return layer, share[module._sharing.output_orbit, :, None]


def _straight_edges(layer: Edges, slope: Tensor, offset: Tensor, reach: Tensor, after_relu: bool) -> Edges:
    """Make each edge slope * x + offset, or slope * relu(x) + offset, for |x| <= reach."""
    radius = torch.where(reach > 0, reach, 1).log2().ceil().exp2()  # a power of two keeps the knots exact
    grid = radius[:, None] * torch.arange(-2, 3).to(radius)
    peaks = grid[:, 1:-1].relu() if after_relu else grid[:, 1:-1]
    heights = slope[..., None] * peaks + offset[..., None]
    set_edges(layer.to(slope), grid, nn.functional.pad(heights, (0, 1)))
    return layer
