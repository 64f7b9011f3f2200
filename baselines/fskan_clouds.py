"""FS-KAN (Elbaz et al., 2026) for point clouds, exact and in the paper's efficient variant."""

from itertools import pairwise

from torch import nn

from fsbench import Spec, model
from fsbench.nn import BatchNorm, KANLinear, SetInvariantLayer, SetLayer
from fsbench.settings import Depth, Grid, Width


def network(spec: Spec, width: int, depth: int, grid: int, efficient: bool) -> nn.Module:
    """(batch, points, channels) -> (batch, outputs)."""
    widths = [spec.input_shape[-1]] + [width] * depth
    layers: list[nn.Module] = []
    for inputs, outputs in pairwise(widths):
        layers.append(SetLayer(inputs, outputs, efficient, pool="mean", grid_size=grid))
        layers.append(BatchNorm(outputs))
    layers.append(SetInvariantLayer(width, width, efficient, pool="max", grid_size=grid))
    layers.append(KANLinear(width, spec.outputs, grid_size=grid))
    return nn.Sequential(*layers)


@model("fskan", kind="clouds", lr=1e-2, reg=1e-5)
def fskan(spec: Spec, width: Width = 36, depth: Depth = 2, grid: Grid = 5) -> nn.Module:
    """FS-KAN, exact: functions are applied, then pooled."""
    return network(spec, width, depth, grid, efficient=False)


@model("fskan-efficient", kind="clouds", lr=1e-2, reg=1e-5)
def fskan_efficient(spec: Spec, width: Width = 36, depth: Depth = 2, grid: Grid = 5) -> nn.Module:
    """FS-KAN that pools first, then applies its functions."""
    return network(spec, width, depth, grid, efficient=True)
