"""Batch norm on (rows, channels). PyTorch's own gains nothing from threads when channels are few.

The kernels see the rows as one flat array and repeat the channels' constants, so any width fills vectors.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from fsbench.nn._kernels.autograd import as_array, through_twin
from fsbench.nn._kernels.buffers import new_tensor
from fsbench.nn._kernels.kernels import Array, kernel
from fsbench.nn._kernels.threads import share_rows

REPEAT = 16  # rows that are taken as one
FLUSH = 32  # of those, after which float32 partial sums move into float64


@kernel
def _repeated(constants: Array) -> Array:
    channels = len(constants)
    out = np.empty(REPEAT * channels, np.float32)
    for start in range(0, len(out), channels):
        for channel in range(channels):
            out[start + channel] = constants[channel]
    return out


@kernel
def _moments(
    span: tuple[int, int], a: Array, a_centre: Array, b: Array, b_centre: Array, sums: Array
) -> None:
    """Add to sums (2, channels) those of u and of u * v, for u = a - a_centre and v = b - b_centre."""
    channels = a.shape[1]
    from_a, from_b = _repeated(a_centre), _repeated(b_centre)
    for start in range(span[0], span[1], FLUSH * REPEAT):
        plain, mixed = np.zeros(len(from_a), np.float32), np.zeros(len(from_a), np.float32)
        for row in range(start, min(start + FLUSH * REPEAT, span[1]), REPEAT):
            end = min(row + REPEAT, span[1])
            some_a, some_b = a[row:end].reshape(-1), b[row:end].reshape(-1)
            for k in range(len(some_a)):
                u = some_a[k] - from_a[k]
                plain[k] += u
                mixed[k] += u * (some_b[k] - from_b[k])
        for offset in range(0, len(plain), channels):
            for channel in range(channels):
                sums[0, channel] += plain[np.uintp(offset + channel)]
                sums[1, channel] += mixed[np.uintp(offset + channel)]


@kernel
def _combine(span: tuple[int, int], a: Array, b: Array, constants: Array, out: Array) -> None:
    """out = p * (a - centre) + q * b + r, for constants (centre, p, q, r) per channel."""
    centre, p = _repeated(constants[0]), _repeated(constants[1])
    q, r = _repeated(constants[2]), _repeated(constants[3])
    for row in range(span[0], span[1], REPEAT):
        end = min(row + REPEAT, span[1])
        some_a, some_b, result = a[row:end].reshape(-1), b[row:end].reshape(-1), out[row:end].reshape(-1)
        for k in range(len(result)):
            result[k] = p[k] * (some_a[k] - centre[k]) + q[k] * some_b[k] + r[k]


def _means(a: Array, a_centre: Array, b: Array, b_centre: Array) -> Array:
    sums = np.zeros((2, a.shape[1]))
    share_rows(lambda span, part: _moments(span, a, a_centre, b, b_centre, part), a, REPEAT, sums)
    return sums / len(a)


def _combined(a: Array, b: Array, *constants: Array) -> Tensor:
    out, stacked = new_tensor(a.shape), np.array(constants, np.float32)
    array = out.numpy()
    share_rows(lambda span: _combine(span, a, b, stacked, array), a, REPEAT)
    return out


def with_running_statistics(norm: Any, x: Tensor) -> Tensor:
    """The evaluation pass of `norm`, a BatchNorm1d, without gradients."""
    rows, mean = as_array(x, 1), norm.running_mean.numpy()
    scale = norm.weight.numpy() * (norm.running_var.numpy() + norm.eps) ** -0.5
    return _combined(rows, rows, mean, scale, np.zeros_like(mean), norm.bias.numpy())


class FusedNorm(torch.autograd.Function):
    """The training pass of `norm`, a BatchNorm1d. Updates its running statistics."""

    @staticmethod
    def forward(ctx: Any, norm: Any, x: Tensor, weight: Tensor, bias: Tensor) -> Tensor:
        rows = as_array(x, 1)
        offset, square = _means(rows, rows[0], rows, rows[0])  # about a sample, to keep the digits
        mean, variance = rows[0] + offset, np.maximum(square - offset**2, 0)
        ctx.mean, ctx.inverse, ctx.eps = mean.astype(np.float32), (variance + norm.eps) ** -0.5, norm.eps
        ctx.save_for_backward(x, weight, bias)
        for running, now in ((norm.running_mean, mean), (norm.running_var, variance / (1 - 1 / len(rows)))):
            running.numpy()[:] += norm.momentum * (now - running.numpy())
        norm.num_batches_tracked.numpy()[...] += 1
        return _combined(rows, rows, mean, ctx.inverse * weight.numpy(), np.zeros_like(mean), bias.numpy())

    @staticmethod
    def backward(ctx: Any, d_out: Tensor) -> Any:
        x, weight, _ = ctx.saved_tensors
        if torch.is_grad_enabled():

            def twin(x: Tensor, weight: Tensor, bias: Tensor) -> Tensor:
                return torch.nn.functional.batch_norm(x, None, None, weight, bias, True, eps=ctx.eps)

            return None, *through_twin(twin, ctx.saved_tensors, d_out)
        rows, gradient, scale = as_array(x, 1), as_array(d_out, 1), ctx.inverse * weight.numpy()
        plain, mixed = _means(gradient, np.zeros_like(ctx.mean), rows, ctx.mean)
        d_x = _combined(rows, gradient, ctx.mean, -scale * mixed * ctx.inverse**2, scale, -scale * plain)
        per_channel = ((len(rows) * mean).astype(np.float32) for mean in (mixed * ctx.inverse, plain))
        return None, d_x, *map(torch.from_numpy, per_channel)
