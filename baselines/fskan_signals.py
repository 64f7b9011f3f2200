"""FS-KAN (Elbaz et al., 2026) for sets of signals, exact and in the paper's efficient variant."""

from itertools import pairwise
from typing import Annotated

from torch import Tensor, nn

from fsbench import Spec, model
from fsbench.nn import BatchNorm, KANLinear, SignalSetInvariantLayer, SignalSetLayer
from fsbench.settings import Count, Counts, Grid

Widths = Annotated[Counts, "channels of each block"]
Kernels = Annotated[Counts, "kernel size of each block"]
Stride = Annotated[Count, "of each block"]


class AddChannel(nn.Module):
    """(batch, copies, time) -> (batch, copies, time, 1)."""

    def forward(self, x: Tensor) -> Tensor:
        return x.unsqueeze(-1)


def network(
    spec: Spec, widths: tuple[int, ...], kernels: tuple[int, ...], stride: int, grid: int, efficient: bool
) -> nn.Module:
    """(batch, copies, time) -> (batch, outputs)."""
    if len(widths) != len(kernels):
        raise ValueError(f"widths has {len(widths)} values and kernels {len(kernels)}; give equally many.")
    layers: list[nn.Module] = [AddChannel()]
    for (inputs, outputs), kernel in zip(pairwise([1, *widths]), kernels, strict=True):
        layers.append(SignalSetLayer(inputs, outputs, kernel, stride, efficient, grid_size=grid))
        layers.append(BatchNorm(outputs))
    layers.append(SignalSetInvariantLayer(widths[-1], widths[-1], efficient, grid_size=grid))
    layers.append(KANLinear(widths[-1], spec.outputs, grid_size=grid))
    return nn.Sequential(*layers)


@model("fskan", kind="signals", lr=1e-3, reg=1e-2)
def fskan(
    spec: Spec, widths: Widths = (16, 16, 8), kernels: Kernels = (7, 5, 2), stride: Stride = 2, grid: Grid = 5
) -> nn.Module:
    """FS-KAN, exact: functions are applied, then pooled."""
    return network(spec, widths, kernels, stride, grid, efficient=False)


@model("fskan-efficient", kind="signals", lr=1e-3, reg=1e-2)
def fskan_efficient(
    spec: Spec, widths: Widths = (16, 16, 8), kernels: Kernels = (7, 5, 2), stride: Stride = 2, grid: Grid = 5
) -> nn.Module:
    """FS-KAN that pools first, then applies its functions."""
    return network(spec, widths, kernels, stride, grid, efficient=True)
