"""FS-KAN (Elbaz et al., 2026) for each kind of data, exact and in the paper's efficient variant."""

from functools import partial
from typing import Annotated, Any

from torch import nn

from fsbench.contract import Spec, model
from fsbench.nn import (
    KANLinear,
    MatrixLayer,
    SetInvariantLayer,
    SetLayer,
    SignalSetInvariantLayer,
    SignalSetLayer,
)
from fsbench.settings import Count, Counts, Depth, Grid, Width

from ._blocks import AddChannel, ChannelNorm, RatingNetwork, signal_steps, steps


def for_clouds(efficient: bool, spec: Spec, width: Width = 36, depth: Depth = 2, grid: Grid = 5) -> nn.Module:
    layers: list[nn.Module] = []
    for inputs, outputs in steps(3, [width] * depth):
        layers += [SetLayer(inputs, outputs, efficient, "mean", grid_size=grid), ChannelNorm(outputs)]
    invariant = SetInvariantLayer(width, width, efficient, "max", grid_size=grid)
    return nn.Sequential(*layers, invariant, KANLinear(width, spec.outputs, grid))


def for_signals(
    efficient: bool,
    spec: Spec,
    widths: Annotated[Counts, "channels of each block"] = (16, 16, 8),
    kernels: Annotated[Counts, "kernel size of each block"] = (7, 5, 2),
    stride: Annotated[Count, "of each block"] = 2,
    grid: Grid = 5,
) -> nn.Module:
    layers: list[nn.Module] = [AddChannel()]
    for inputs, outputs, kernel in signal_steps(widths, kernels):
        layers += [
            SignalSetLayer(inputs, outputs, kernel, stride, efficient, grid_size=grid),
            ChannelNorm(outputs),
        ]
    invariant = SignalSetInvariantLayer(widths[-1], widths[-1], efficient, grid_size=grid)
    return nn.Sequential(*layers, invariant, KANLinear(widths[-1], spec.outputs, grid))


def for_ratings(
    efficient: bool, spec: Spec, width: Width = 16, depth: Depth = 9, grid: Grid = 5
) -> nn.Module:
    sizes = steps(spec.outputs, [*[width] * depth, spec.outputs])
    return RatingNetwork(
        [MatrixLayer(*size, efficient, grid_size=grid) for size in sizes], width, nn.Identity()
    )


def _enter(name: str, efficient: bool, summary: str) -> list[Any]:
    """The two variants share the paper's learning rates and penalty weights."""
    builders = [
        model(name, kind="clouds", lr=1e-2, reg=1e-5)(partial(for_clouds, efficient)),
        model(name, kind="signals", lr=1e-3, reg=1e-2)(partial(for_signals, efficient)),
        model(name, kind="ratings", lr=1e-4, reg=1e-5)(partial(for_ratings, efficient)),
    ]
    for build in builders:
        build.__doc__ = summary
    return builders


clouds, signals, ratings = _enter("fskan", False, "FS-KAN, exact: functions are applied, then pooled.")
efficient_clouds, efficient_signals, efficient_ratings = _enter(
    "fskan-efficient", True, "FS-KAN that pools first, then applies its functions."
)
