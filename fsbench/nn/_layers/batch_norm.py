"""Batch normalisation for short runs and for tensors whose channels come last."""

import torch
from torch import Tensor, nn

from fsbench.nn._core.backend import can_read, kernel_module, kernels_serve

MOMENTUM = 0.1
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

    Example:
        >>> BatchNorm(1)(torch.tensor([[[1.0], [3.0]]])).detach().round().flatten()
        tensor([-1.,  1.])
    """

    def __init__(self, channels: int, *, channels_first: bool = False) -> None:
        super().__init__(channels)
        self.channels_first = channels_first

    def forward(self, x: Tensor) -> Tensor:
        if self._fits_kernels(x):
            if self.training:
                return kernel_module("norm").FusedNorm.apply(self, MOMENTUM, x, self.weight, self.bias)
            return kernel_module("norm").with_running_statistics(self, x)
        if self.channels_first or x.dim() <= 2:
            return self._normalise(x)
        return self._normalise(x.flatten(0, -2)).view(x.shape)

    def _fits_kernels(self, x: Tensor) -> bool:
        """The kernels check no sizes, so PyTorch gets whatever it would refuse."""
        return (
            kernels_serve(x, self.weight)
            and (self.training or not torch.is_grad_enabled())
            and (x.dim() == 2 or (x.dim() > 2 and not self.channels_first))
            and x.shape[-1] == self.num_features
            and x.numel() >= FUSED_ROWS * self.num_features
        )

    def _normalise(self, x: Tensor) -> Tensor:
        if not can_read(x):
            return self._train_without_reading(x) if self.training else super().forward(x)
        if self.training:
            assert self.num_batches_tracked is not None
            self.momentum = max(MOMENTUM, 1 / (int(self.num_batches_tracked) + 1))
        return super().forward(x)

    def _train_without_reading(self, x: Tensor) -> Tensor:
        """The momentum stays a tensor, so that no host waits for a GPU and a compiled graph stays whole."""
        assert self.running_mean is not None and self.running_var is not None
        assert self.num_batches_tracked is not None
        self._check_input_dim(x)
        mean, variance = torch.zeros_like(self.running_mean), torch.zeros_like(self.running_var)
        out = nn.functional.batch_norm(x, mean, variance, self.weight, self.bias, True, 1.0, self.eps)
        momentum = self.num_batches_tracked.add_(1).to(mean.dtype).reciprocal().clamp(min=MOMENTUM)
        self.running_mean.lerp_(mean, momentum)
        self.running_var.lerp_(variance, momentum)
        return out
