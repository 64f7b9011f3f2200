"""FS-KAN as its equations are written: Cox-de Boor, and a KA sub-layer per element and term."""

import copy

import torch
from torch import Tensor, nn

from fsbench.nn import KANLinear, MatrixLayer, SetInvariantLayer, SetLayer, SignalSetLayer
from fsbench.nn._core.edges import Edges
from fsbench.nn._core.splines import recursive_basis
from fsbench.nn._layers.matrices import listing_of


class AsWritten(nn.Module):
    """The function of an exact layer with mean pooling (or a maximum, if invariant), on its own weights."""

    def __init__(self, layer: Edges) -> None:
        super().__init__()
        self.layer = layer

    def _sub_layer(self, x: Tensor, *term: int) -> Tensor:
        layer = self.layer
        scaled = layer.spline_weight[term] * layer.spline_scaler[term].unsqueeze(-1)
        splines = recursive_basis(x, layer.grid, layer.spline_order).flatten(-2)
        base = nn.functional.linear(nn.functional.silu(x), layer.base_weight[term])
        return base + nn.functional.linear(splines, scaled.flatten(-2))

    def forward(self, x: Tensor, *where: Tensor) -> Tensor:
        layer = self.layer
        if isinstance(layer, KANLinear):
            return self._sub_layer(x)
        if isinstance(layer, SetLayer):
            return self._sub_layer(x, 0) + self._sub_layer(x, 1).mean(1, keepdim=True)
        if isinstance(layer, SetInvariantLayer):
            each = self._sub_layer(x, 0).flatten(1, -2)
            return each.max(1).values if layer.pool == "max" else each.mean(1)
        if isinstance(layer, SignalSetLayer):
            taps = range(layer.kernel_size)
            read = [x.roll((len(taps) - 1) // 2 - tap, 2)[:, :, :: layer.stride] for tap in taps]
            own, shared = (
                torch.stack([self._sub_layer(read[tap], term, tap) for tap in taps]).sum(0) for term in (0, 1)
            )
            return own + shared.mean(1, keepdim=True)
        assert isinstance(layer, MatrixLayer)
        listing, out = listing_of(*where), self._sub_layer(x, 0)
        for k, (segment, _) in enumerate(listing.pools):
            out = out + listing.pool(self._sub_layer(x, k + 1), k, mean=True).index_select(0, segment)
        return out


def as_written(network: nn.Module) -> nn.Module:
    """A copy of an FS-KAN that computes the same the slow way."""
    network = copy.deepcopy(network)
    for parent in list(network.modules()):
        for name, child in list(parent.named_children()):
            if isinstance(child, Edges):
                setattr(parent, name, AsWritten(child))
    return network
