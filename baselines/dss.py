"""Deep Sets for Symmetric elements (Maron et al., 2020), in its sum variant."""

from itertools import pairwise
from typing import Annotated

import torch
from torch import Tensor, nn

from fsbench import Spec, model
from fsbench.nn import BatchNorm
from fsbench.settings import Counts

STRIDE = 2
Widths = Annotated[Counts, "channels of each block"]
Kernels = Annotated[Counts, "kernel size of each block"]


class Block(nn.Module):
    """(batch, copies, in, time) -> (batch, copies, out, ceil(time / 2)).

    Two circular convolutions, each with its own norm, of which the second is summed over the copies,
    or averaged if `mean`. The kernels span the whole signal, so they are applied as products of spectra.
    """

    def __init__(self, inputs: int, outputs: int, kernel: int, mean: bool = False) -> None:
        super().__init__()
        self.mean = mean
        self.own, self.shared = (nn.Conv1d(inputs, outputs, kernel, STRIDE) for _ in range(2))
        self.own_norm, self.shared_norm = (BatchNorm(outputs, channels_first=True) for _ in range(2))
        for convolution in (self.own, self.shared):
            nn.init.xavier_uniform_(convolution.weight)

    def forward(self, x: Tensor) -> Tensor:
        batch, copies, _, time = x.shape
        spectrum = _spectrum(x.flatten(0, 1))
        own = self.own_norm(_convolve(spectrum, self.own, time)).unflatten(0, (batch, copies))
        if self.training:  # the norm needs the variance over single copies
            shared = (
                self.shared_norm(_convolve(spectrum, self.shared, time)).unflatten(0, (batch, copies)).sum(1)
            )
        else:  # the norm is now affine, so the copies can be pooled first
            shared = copies * self.shared_norm(_convolve(_spectrum(x.mean(1)), self.shared, time))
        return (own + (shared / copies if self.mean else shared).unsqueeze(1)).relu_()


def _spectrum(x: Tensor) -> Tensor:
    """(signals, channels, time) -> (frequencies, signals, channels), complex."""
    return torch.fft.rfft(x).permute(2, 0, 1).contiguous()


def _convolve(spectrum: Tensor, convolution: nn.Conv1d, time: int) -> Tensor:
    """Tap j of output t reads time 2t + j - kernel // 2. Returns (signals, out, ceil(time / 2))."""
    weight, taps = convolution.weight, convolution.kernel_size[0]
    lags = (taps // 2 - torch.arange(taps, device=weight.device)) % time
    response = weight.new_zeros(*weight.shape[:2], time).index_add(2, lags, weight)
    product = spectrum @ _spectrum(response.transpose(0, 1))
    assert convolution.bias is not None
    return torch.fft.irfft(product.permute(1, 2, 0), time)[..., ::STRIDE] + convolution.bias.unsqueeze(1)


class DSS(nn.Module):
    def __init__(
        self, classes: int, widths: tuple[int, ...], kernels: tuple[int, ...], mean: bool = False
    ) -> None:
        super().__init__()
        if len(widths) != len(kernels):
            raise ValueError(
                f"widths has {len(widths)} values and kernels {len(kernels)}; give equally many."
            )
        self.pool = torch.mean if mean else torch.sum
        self.blocks = nn.Sequential()
        for (inputs, outputs), kernel in zip(pairwise([1, *widths]), kernels, strict=True):
            self.blocks.append(Block(inputs, outputs, kernel, mean))
        self.head = nn.Linear(widths[-1], classes)
        nn.init.xavier_uniform_(self.head.weight)

    @property
    def classifier(self) -> nn.Module:
        return self.head

    def forward(self, x: Tensor) -> Tensor:
        return self.head(self.pool(self.blocks(x.unsqueeze(2)), (1, 3)))


@model("dss", kind="signals", costly=True, lr=1e-3, reg=1e-2)
def dss(spec: Spec, widths: Widths = (160, 160, 80), kernels: Kernels = (100, 50, 25)) -> nn.Module:
    """DSS at its published size."""
    return DSS(spec.outputs, widths, kernels)


@model("dss-scaled", kind="signals", lr=1e-3, reg=1e-2)
def scaled(spec: Spec, widths: Widths = (16, 16, 8), kernels: Kernels = (100, 50, 25)) -> nn.Module:
    """DSS with about as many parameters as FS-KAN."""
    return DSS(spec.outputs, widths, kernels)


@model("dss-mean", kind="signals", lr=1e-3, reg=1e-2)
def averaged(spec: Spec, widths: Widths = (16, 16, 8), kernels: Kernels = (100, 50, 25)) -> nn.Module:
    """The scaled DSS, pooling by mean as FS-KAN does. Not in the paper."""
    return DSS(spec.outputs, widths, kernels, mean=True)
