"""Layers for periodic signals (the group C_T) and for sets of them (S_n x C_T)."""

from functools import partial
from typing import Unpack

import torch
from torch import Tensor, nn

from fsbench.nn._core.edges import Edges, PoolingEdges, SplineOptions
from fsbench.nn._core.plain import Basis
from fsbench.nn._kernels.index_plans import convolution_plan, signal_set_plan
from fsbench.nn._layers.sets import SetInvariantLayer


def _convolve(basis: Tensor, weights: Tensor, stride: int) -> Tensor:
    """basis (..., time, in, splines + 1), weights (taps, out, in, splines + 1) -> (..., new time, out)."""
    taps, time = weights.shape[0], basis.shape[-3]
    moments = torch.arange(time + taps - 1, device=basis.device) - (taps - 1) // 2
    wrapped = moments % moments.new_full((), time)  # ONNX cannot take a remainder by a free size itself
    signals = basis.flatten(-2).index_select(-2, wrapped).flatten(0, -3).transpose(1, 2)
    out = nn.functional.conv1d(signals, weights.flatten(-2).permute(1, 2, 0), stride=stride)
    return out.transpose(1, 2).unflatten(0, basis.shape[:-3])


def _output_length(time: int, stride: int) -> int:
    """time / stride, rounded up."""
    return (time + stride - 1) // stride


def _check_stride(stride: int) -> int:
    if stride < 1:
        raise ValueError(f"stride must be at least 1, got {stride}.")
    return stride


class KANConv1d(Edges):
    """A circular KA convolution, for periodic signals.

    Tap j of output t reads time t * stride + j - (kernel_size - 1) // 2. Initialisation and
    regulariser are those of one KA layer with kernel_size * in_channels inputs.

    Args:
        in_channels, out_channels: the size of the last axis of the input and of the output.
        kernel_size: the number of taps.
        stride: the time steps between two outputs.
        grid_size: the intervals of each spline on its range.
        **spline: `spline_order=3` and `grid_range=(-1, 1)`, as for `KANLinear`.

    Shape:
        (batch, time, in_channels) -> (batch, ceil(time / stride), out_channels).

    Example:
        >>> KANConv1d(1, 4, kernel_size=5, stride=2)(torch.randn(2, 100, 1)).shape
        torch.Size([2, 50, 4])
    """

    def __init__(
        self,
        in_channels: int,
        out_channels: int,
        kernel_size: int,
        stride: int = 1,
        *,
        grid_size: int = 5,
        **spline: Unpack[SplineOptions],
    ) -> None:
        super().__init__((1, kernel_size), in_channels, out_channels, grid_size=grid_size, **spline)
        self.kernel_size, self.stride = kernel_size, _check_stride(stride)

    def forward(self, x: Tensor) -> Tensor:
        self._check_input(x, "batch", "time")
        batch, time, _ = x.shape
        return self._evaluate(
            x,
            partial(self._plain, self._formula),
            lambda: convolution_plan(time, self.kernel_size, self.stride),
            (batch, _output_length(time, self.stride)),
        )

    def _formula(self, basis: Basis, x: Tensor, weights: Tensor) -> Tensor:
        return _convolve(basis(x), weights[0], self.stride)


class SignalSetLayer(PoolingEdges):
    """A KA layer for sets of periodic signals that is equivariant to their order and to a common shift.

    A KA convolution of the copy plus a second one pooled over all copies, or applied to the pooled
    copies if `efficient`. With stride s it is equivariant to shifts by multiples of s, if s divides time.

    Args:
        in_channels, out_channels: the size of the last axis of the input and of the output.
        kernel_size: the number of taps.
        stride: the time steps between two outputs.
        efficient: pool first and apply the sub-layer after. It is another function with the same weights.
        pool: "sum" or "mean".
        grid_size: the intervals of each spline on its range.
        **spline: `spline_order=3` and `grid_range=(-1, 1)`, as for `KANLinear`.

    Shape:
        (batch, copies, time, in_channels) -> (batch, copies, ceil(time / stride), out_channels).

    Example:
        >>> SignalSetLayer(1, 4, kernel_size=5)(torch.randn(2, 25, 100, 1)).shape
        torch.Size([2, 25, 100, 4])
    """

    def __init__(
        self,
        in_channels: int,
        out_channels: int,
        kernel_size: int,
        stride: int = 1,
        efficient: bool = False,
        pool: str = "mean",
        *,
        grid_size: int = 5,
        **spline: Unpack[SplineOptions],
    ) -> None:
        super().__init__(
            (2, kernel_size), in_channels, out_channels, efficient, pool, grid_size=grid_size, **spline
        )
        self.kernel_size, self.stride = kernel_size, _check_stride(stride)

    def forward(self, x: Tensor) -> Tensor:
        self._check_input(x, "batch", "copies", "time")
        batch, copies, time, _ = x.shape
        return self._evaluate(
            x,
            partial(self._plain, self._formula),
            lambda: signal_set_plan(
                (batch, copies, time), self.kernel_size, self.stride, self.pool == "mean"
            ),
            (batch, copies, _output_length(time, self.stride)),
            self.efficient,
        )

    def _formula(self, basis: Basis, x: Tensor, weights: Tensor) -> Tensor:
        values, divisor = basis(x), x.shape[1] if self.pool == "mean" else 1
        if self.efficient:
            pooled = basis(x.sum(1, keepdim=True) / divisor)
        else:
            pooled = values.sum(1, keepdim=True) / divisor
        return _convolve(pooled, weights[1], self.stride) + _convolve(values, weights[0], self.stride)


class SignalSetInvariantLayer(SetInvariantLayer):
    """A KA layer for sets of signals that pools over all copies and times.

    Args:
        in_channels, out_channels: the size of the last axis of the input and of the output.
        efficient: pool first and apply the sub-layer after. It is another function with the same weights.
        pool: "sum", "mean" or "max".
        grid_size: the intervals of each spline on its range.
        **spline: `spline_order=3` and `grid_range=(-1, 1)`, as for `KANLinear`.

    Shape:
        (batch, copies, time, in_channels) -> (batch, out_channels).
        `mask` is a bool tensor (batch, copies, time) that is False on padding.

    Example:
        >>> SignalSetInvariantLayer(4, 3)(torch.randn(2, 25, 100, 4)).shape
        torch.Size([2, 3])
    """

    def forward(self, x: Tensor, mask: Tensor | None = None) -> Tensor:  # type: ignore[override]
        self._check_input(x, "batch", "copies", "time")
        return super().forward(x.flatten(1, 2), None if mask is None else mask.flatten(1))
