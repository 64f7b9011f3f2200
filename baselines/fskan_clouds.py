"""FS-KAN (Elbaz et al., 2026) for point clouds and other sets, exact and in the paper's efficient variant."""

from itertools import pairwise
from typing import Annotated

import torch
from torch import nn

from fsbench import Spec, model
from fsbench.nn import BatchNorm, KANLinear, SetInvariantLayer, SetLayer, SetSequential, WithSetSize
from fsbench.settings import Depth, GivesWay, Grid, Width

SiLU = Annotated[bool, GivesWay(), "each function has a SiLU branch beside its spline"]


def network(spec: Spec, width: int, depth: int, grid: int, efficient: bool, silu: bool = True) -> nn.Module:
    """(batch, points, channels) -> (batch, outputs). It also takes rows with the index of their set."""
    size, channels = spec.input_shape
    layers: list[nn.Module] = []
    if spec.kind == "sets":
        layers, channels = [WithSetSize(size)], channels + 1
    widths = [channels] + [width] * depth
    for inputs, outputs in pairwise(widths):
        layers.append(SetLayer(inputs, outputs, efficient, pool="mean", grid_size=grid))
        layers.append(BatchNorm(outputs))
    layers.append(SetInvariantLayer(width, width, efficient, pool="max", grid_size=grid))
    layers.append(KANLinear(width, spec.outputs, grid_size=grid))
    if not silu:
        for layer in layers:
            if not isinstance(layer, BatchNorm | WithSetSize):
                _remove_silu(layer)
    return SetSequential(*layers)


def _remove_silu(layer: nn.Module) -> None:
    """The branch's weights become a buffer of zeros, which nothing trains or counts."""
    zeros = torch.zeros_like(layer.get_parameter("base_weight"))
    del layer.base_weight
    layer.register_buffer("base_weight", zeros)


@model("fskan", kind="clouds", any_size=True, lr=1e-2, reg=1e-5)
def fskan(spec: Spec, width: Width = 36, depth: Depth = 2, grid: Grid = 5, silu: SiLU = True) -> nn.Module:
    """FS-KAN, exact: functions are applied, then pooled."""
    return network(spec, width, depth, grid, efficient=False, silu=silu)


@model("fskan-efficient", kind="clouds", lr=1e-2, reg=1e-5)
def fskan_efficient(
    spec: Spec, width: Width = 36, depth: Depth = 2, grid: Grid = 5, silu: SiLU = True
) -> nn.Module:
    """FS-KAN that pools first, then applies its functions."""
    return network(spec, width, depth, grid, efficient=True, silu=silu)
