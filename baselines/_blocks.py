"""Pieces that several networks share."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn

from fsbench.contract import Entries
from fsbench.nn._core.backend import kernels_serve

FUSED_ROWS = 8192  # from here on our kernel beats PyTorch's


class Norm(nn.BatchNorm1d):
    """Batch norm whose running statistics start as the plain mean of the first batches.

    PyTorch's start from a variance of 1 and need some hundred steps to forget it. That would spoil the
    scores of short runs on little data, most of all for KANs, whose first outputs vary far less.
    """

    def forward(self, x: Tensor) -> Tensor:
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


class ChannelNorm(Norm):
    """Batch norm over all axes but the last."""

    def forward(self, x: Tensor) -> Tensor:
        return super().forward(x.flatten(0, -2)).view(x.shape)


def largest(x: Tensor) -> tuple[Tensor, Tensor]:
    """`x.max(1)` for (batch, n, channels), through the pooling kernel, which is vectorised over channels."""
    image = x.detach().unsqueeze(2).permute(0, 3, 1, 2)  # its own backward pass would transpose the gradient
    places = nn.functional.max_pool2d(image, (x.shape[1], 1), return_indices=True)[1].flatten(1)
    return x.gather(1, places.unsqueeze(1)).squeeze(1), places


class Max(nn.Module):
    def forward(self, x: Tensor) -> Tensor:
        return largest(x)[0]


class AddChannel(nn.Module):
    """(batch, copies, time) -> (batch, copies, time, 1)."""

    def forward(self, x: Tensor) -> Tensor:
        return x.unsqueeze(-1)


def steps(first: int, widths: Iterable[int]) -> list[tuple[int, int]]:
    """The (inputs, outputs) of each layer of a stack."""
    return list(pairwise([first, *widths]))


def signal_steps(widths: Sequence[int], kernels: Sequence[int]) -> list[tuple[int, int, int]]:
    """The (inputs, outputs, kernel size) of each block of a signal network."""
    if len(widths) != len(kernels):
        raise ValueError(f"widths has {len(widths)} values and kernels {len(kernels)}; give equally many.")
    return [(*step, kernel) for step, kernel in zip(steps(1, widths), kernels, strict=True)]


class RatingNetwork(nn.Module):
    """Matrix layers. After all but the last come the activation, a skip where widths agree, and a norm."""

    def __init__(self, layers: Sequence[nn.Module], width: int, activation: nn.Module) -> None:
        super().__init__()
        self.layers, self.output, self.activation = nn.ModuleList(layers[:-1]), layers[-1], activation
        self.norms = nn.ModuleList(Norm(width) for _ in self.layers)

    def forward(self, entries: Entries) -> Tensor:
        rows, columns, x = entries
        for index, (layer, norm) in enumerate(zip(self.layers, self.norms, strict=True)):
            out = self.activation(layer(x, rows, columns))
            x = norm(out + x if index else out)
        return self.output(x, rows, columns)
