"""Layers for periodic signals (the group C_T) and for sets of them (S_n x C_T)."""

from functools import lru_cache, partial
from typing import Unpack

import numpy as np
import torch
from torch import Tensor, nn

from fsbench.nn._core.edges import Edges, PoolingEdges, SplineOptions
from fsbench.nn._core.plain import Basis
from fsbench.nn._kernels.index_plans import Wiring, indices, pooled_wiring
from fsbench.nn._layers.sets import SetInvariantLayer


def _convolve(basis: Tensor, weights: Tensor, stride: int) -> Tensor:
    """basis (..., time, in, splines + 1), weights (taps, out, in, splines + 1) -> (..., new time, out)."""
    taps, time = weights.shape[0], basis.shape[-3]
    wrapped = (torch.arange(time + taps - 1, device=basis.device) - (taps - 1) // 2) % time
    signals = basis.flatten(-2).index_select(-2, wrapped).flatten(0, -3).transpose(1, 2)
    out = nn.functional.conv1d(signals, weights.flatten(-2).permute(1, 2, 0), stride=stride)
    return out.transpose(1, 2).unflatten(0, basis.shape[:-3])


@lru_cache(maxsize=16)
def _wire(batch: int, copies: int, time: int, taps: int, stride: int, pool: str | None) -> Wiring:
    """A block is one signal; the copies of a sample are pooled per time step."""
    sources = indices((np.arange(0, time, stride)[:, None] + np.arange(taps) - (taps - 1) // 2) % time)
    if pool is None:
        return Wiring(sources, time)
    moments = np.arange(batch * time).reshape(batch, 1, time).repeat(copies, axis=1)
    return pooled_wiring([(moments.ravel(), batch * time)], pool == "mean", sources, time)


def _output_length(time: int, stride: int) -> int:
    """time / stride, rounded up."""
    return (time + stride - 1) // stride


def _check_stride(stride: int) -> int:
    if stride < 1:
        raise ValueError(f"stride must be at least 1, got {stride}.")
    return stride


class KANConv1d(Edges):
    """Circular KA convolution: (batch, time, in) -> (batch, ceil(time / stride), out).

    Tap j of output t reads time t * stride + j - (kernel_size - 1) // 2. Start weights and
    regulariser are those of one KA layer with kernel_size * in_channels inputs.
    """

    def __init__(
        self,
        in_channels: int,
        out_channels: int,
        kernel_size: int,
        stride: int = 1,
        **spline: Unpack[SplineOptions],
    ) -> None:
        super().__init__((1, kernel_size), in_channels, out_channels, **spline)
        self.kernel_size, self.stride = kernel_size, _check_stride(stride)

    def forward(self, x: Tensor) -> Tensor:
        self._check_input(x, "batch", "time")
        batch, time, _ = x.shape
        return self._evaluate(
            x,
            partial(self._plain, self._formula),
            lambda: _wire(1, 1, time, self.kernel_size, self.stride, None),
            (batch, _output_length(time, self.stride)),
        )

    def _formula(self, basis: Basis, x: Tensor, weights: Tensor) -> Tensor:
        return _convolve(basis(x), weights[0], self.stride)


class SignalSetLayer(PoolingEdges):
    """Equivariant: (batch, copies, time, in) -> (batch, copies, ceil(time / stride), out).

    A KA convolution of the copy plus a second one pooled over all copies, or applied to the pooled
    copies if `efficient`. With stride s it is equivariant to shifts by multiples of s, if s divides time.
    """

    def __init__(
        self,
        in_channels: int,
        out_channels: int,
        kernel_size: int,
        stride: int = 1,
        efficient: bool = False,
        pool: str = "mean",
        **spline: Unpack[SplineOptions],
    ) -> None:
        super().__init__((2, kernel_size), in_channels, out_channels, efficient, pool, **spline)
        self.kernel_size, self.stride = kernel_size, _check_stride(stride)

    def forward(self, x: Tensor) -> Tensor:
        self._check_input(x, "batch", "copies", "time")
        batch, copies, time, _ = x.shape
        return self._evaluate(
            x,
            partial(self._plain, self._formula),
            lambda: _wire(batch, copies, time, self.kernel_size, self.stride, self.pool),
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
    """Invariant: (batch, copies, time, in) -> (batch, out), pooled over copies and time.

    `mask` (batch, copies, time) is False on padding.
    """

    def forward(self, x: Tensor, mask: Tensor | None = None) -> Tensor:  # type: ignore[override]
        self._check_input(x, "batch", "copies", "time")
        return super().forward(x.flatten(1, 2), None if mask is None else mask.flatten(1))
