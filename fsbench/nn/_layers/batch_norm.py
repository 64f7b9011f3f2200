"""Batch normalisation for short runs and for tensors whose channels come last."""

import torch
from torch import Tensor, nn

from fsbench.nn._core.backend import kernels_serve

FUSED_ROWS = 8192  # from here on our kernel beats PyTorch's


class BatchNorm(nn.BatchNorm1d):
    """Batch norm whose running statistics start as the plain mean of the first ten batches.

    PyTorch's start from a variance of 1 and need some hundred steps to forget it. That would spoil the
    scores of short runs on little data, most of all for KANs, whose first outputs vary far less.
    Later batches count with PyTorch's momentum of 0.1. The state is that of `torch.nn.BatchNorm1d`.

    Args:
        channels: the number of channels. Each is normalised over all other axes.
        channels_first: whether the channels are the second axis, as for `torch.nn.Conv1d`, or the last.

    Shape:
        (batch, ..., channels), or (batch, channels, time) if `channels_first`. The output's is the same.
    """

    def __init__(self, channels: int, *, channels_first: bool = False) -> None:
        super().__init__(channels)
        self.channels_first = channels_first

    def forward(self, x: Tensor) -> Tensor:
        if self.channels_first or x.dim() <= 2:
            return self._normalise(x)
        return self._normalise(x.flatten(0, -2)).view(x.shape)

    def _normalise(self, x: Tensor) -> Tensor:
        if x.is_meta or torch.compiler.is_compiling():
            return super().forward(x)
        if self.training:
            assert self.num_batches_tracked is not None
            self.momentum = max(0.1, 1 / (int(self.num_batches_tracked) + 1))
        if x.dim() == 2 and len(x) >= FUSED_ROWS and kernels_serve(x, self.weight):
            from fsbench.nn._kernels.norm import FusedNorm, with_running_statistics

            if self.training:
                return FusedNorm.apply(self, x, self.weight, self.bias)
            if not torch.is_grad_enabled():
                return with_running_statistics(self, x)
        return super().forward(x)
