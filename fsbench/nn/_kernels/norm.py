"""Batch norm on (..., channels). With few channels, PyTorch's own is slow and gains nothing from threads.

    out = (x - mean) * scale + bias,  where scale = weight / sqrt(variance + eps)
    dx  = scale * (g - mean(g) - (x - mean) * mean(g * (x - mean)) / (variance + eps)),  for g = d_out

The kernels see the rows as one flat array and repeat the channels' constants, so any width fills vectors.
"""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from fsbench.nn._kernels import threads
from fsbench.nn._kernels.autograd import as_rows, new_rows, through_reference
from fsbench.nn._kernels.jit import Array, Span, blank, kernel, scratch
from fsbench.nn._kernels.lanes import peek, poke

REPEAT = 16  # rows that are taken as one
FLUSH = 32  # of those, after which float32 partial sums move into float64


class State(NamedTuple):
    """Of a batch norm, per channel."""

    weight: Array
    bias: Array
    running_mean: Array
    running_var: Array
    eps: float


class Affine(NamedTuple):
    """x -> (x - centre) * scale + shift, per channel."""

    centre: Array
    scale: Array
    shift: Array


@kernel
def _repeated(constants: Array) -> Array:
    channels = len(constants)
    out = scratch(REPEAT * channels)
    for start in range(0, len(out), channels):
        for channel in range(channels):
            poke(out, start + channel, constants[channel])
    return out


@kernel
def _moments(span: Span, a: Array, a_centre: Array, b: Array, b_centre: Array, sums: Array) -> None:
    """Add to sums (2, channels) those of u and of u * v, for u = a - a_centre and v = b - b_centre."""
    channels = a.shape[1]
    from_a, from_b = _repeated(a_centre), _repeated(b_centre)
    for start in range(span[0], span[1], FLUSH * REPEAT):
        plain, mixed = blank(len(from_a)), blank(len(from_a))
        for row in range(start, min(start + FLUSH * REPEAT, span[1]), REPEAT):
            for k in range(min(REPEAT, span[1] - row) * channels):
                u = peek(a, row * channels + k) - peek(from_a, k)
                poke(plain, k, peek(plain, k) + u)
                poke(mixed, k, peek(mixed, k) + u * (peek(b, row * channels + k) - peek(from_b, k)))
        for offset in range(0, len(plain), channels):
            for channel in range(channels):
                sums[0, channel] += peek(plain, offset + channel)
                sums[1, channel] += peek(mixed, offset + channel)


@kernel
def _apply(span: Span, x: Array, affine: Affine, out: Array) -> None:
    """out = affine(x)."""
    channels = x.shape[1]
    centre, scale, shift = _repeated(affine.centre), _repeated(affine.scale), _repeated(affine.shift)
    for row in range(span[0], span[1], REPEAT):
        for k in range(min(REPEAT, span[1] - row) * channels):
            at = row * channels + k
            poke(out, at, (peek(x, at) - peek(centre, k)) * peek(scale, k) + peek(shift, k))


@kernel
def _apply_and_add(span: Span, x: Array, affine: Affine, g: Array, g_scale: Array, out: Array) -> None:
    """out = affine(x) + g * g_scale."""
    channels, factor = x.shape[1], _repeated(g_scale)
    centre, scale, shift = _repeated(affine.centre), _repeated(affine.scale), _repeated(affine.shift)
    for row in range(span[0], span[1], REPEAT):
        for k in range(min(REPEAT, span[1] - row) * channels):
            at = row * channels + k
            through_moments = (peek(x, at) - peek(centre, k)) * peek(scale, k) + peek(shift, k)
            poke(out, at, through_moments + peek(g, at) * peek(factor, k))


@kernel
def _batch_statistics(x: Array, sums: Array, state: State, momentum: float) -> tuple[Affine, Array]:
    """The batch's map and 1 / sqrt(variance + eps), from sums about x[0]. Moves the running statistics."""
    rows, channels = x.shape
    affine, inverse = Affine(scratch(channels), scratch(channels), state.bias), scratch(channels)
    for c in range(channels):
        offset = sums[0, c] / rows
        mean, variance = x[0, c] + offset, sums[1, c] / rows - offset * offset
        if variance < 0:
            variance = 0.0
        inverse[c] = 1 / np.sqrt(variance + state.eps)
        affine.centre[c], affine.scale[c] = mean, inverse[c] * state.weight[c]
        state.running_mean[c] += momentum * (mean - state.running_mean[c])
        state.running_var[c] += momentum * (variance * rows / (rows - 1) - state.running_var[c])
    return affine, inverse


@kernel
def _gradients(rows: int, sums: Array, forward: Affine, inverse: Array) -> tuple[Affine, Array, Array]:
    """From the sums of g and g * (x - mean): dx - scale * g as a map of x, d_weight and d_bias."""
    channels = len(inverse)
    affine = Affine(forward.centre, scratch(channels), scratch(channels))
    d_weight, d_bias = scratch(channels), scratch(channels)
    for c in range(channels):
        d_bias[c], d_weight[c] = sums[0, c], sums[1, c] * inverse[c]
        affine.scale[c] = -forward.scale[c] * sums[1, c] / rows * inverse[c] * inverse[c]
        affine.shift[c] = -forward.scale[c] * sums[0, c] / rows
    return affine, d_weight, d_bias


def _spans(rows: Array) -> list[Span]:
    return threads.spans(len(rows), REPEAT, rows.size // 8)  # a value costs far less than in a KA layer


def _state(norm: Any, weight: Tensor, bias: Tensor) -> State:
    return State(weight.numpy(), bias.numpy(), norm.running_mean.numpy(), norm.running_var.numpy(), norm.eps)


def with_running_statistics(norm: Any, x: Tensor) -> Tensor:
    """The evaluation pass of `norm`, a BatchNorm1d, without gradients."""
    rows, state = as_rows(x), _state(norm, norm.weight, norm.bias)
    out, out_rows = new_rows(x.shape)
    affine = Affine(state.running_mean, state.weight / np.sqrt(state.running_var + state.eps), state.bias)
    threads.run(_apply, _spans(rows), rows, affine, out_rows)
    return out


class FusedNorm(torch.autograd.Function):
    """The training pass of `norm`, a BatchNorm1d, on two rows or more. Updates its running statistics.

    The n-th batch counts with the momentum 1 / n, until that falls to `least_momentum`.
    """

    @staticmethod
    def forward(
        ctx: Any, norm: Any, least_momentum: float, x: Tensor, weight: Tensor, bias: Tensor
    ) -> Tensor:
        rows = as_rows(x)
        out, out_rows = new_rows(x.shape)
        spans, sums = _spans(rows), np.zeros((2, rows.shape[1]))
        sample = rows[0]  # sums about a sample keep their digits, however large the mean
        threads.accumulate(_moments, spans, rows, sample, rows, sample, into=sums)
        batches = norm.num_batches_tracked.numpy()
        batches += 1
        momentum = max(least_momentum, 1 / int(batches))
        ctx.affine, ctx.inverse = _batch_statistics(rows, sums, _state(norm, weight, bias), momentum)
        threads.run(_apply, spans, rows, ctx.affine, out_rows)
        ctx.eps = norm.eps
        ctx.save_for_backward(x, weight, bias)
        return out

    @staticmethod
    def backward(ctx: Any, d_out: Tensor) -> Any:
        x, _, _ = inputs = ctx.saved_tensors
        if torch.is_grad_enabled():

            def reference(x: Tensor, weight: Tensor, bias: Tensor) -> Tensor:
                flat = x.flatten(0, -2)
                return nn.functional.batch_norm(flat, None, None, weight, bias, True, eps=ctx.eps).view_as(x)

            return None, None, *through_reference(reference, inputs, d_out)
        rows, g, mean = as_rows(x), as_rows(d_out), ctx.affine.centre
        d_x, d_rows = new_rows(x.shape)
        spans, sums = _spans(rows), np.zeros((2, rows.shape[1]))
        threads.accumulate(_moments, spans, g, blank(len(mean)), rows, mean, into=sums)
        affine, d_weight, d_bias = _gradients(len(rows), sums, ctx.affine, ctx.inverse)
        threads.run(_apply_and_add, spans, rows, affine, g, ctx.affine.scale, d_rows)
        return None, None, d_x, torch.from_numpy(d_weight), torch.from_numpy(d_bias)
