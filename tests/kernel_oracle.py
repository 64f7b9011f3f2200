"""A layer on the kernels against the same in plain PyTorch and float64."""

import copy
from contextlib import nullcontext

import torch

from fsbench import nn


def lively(layer):
    """Start splines are nearly flat, and would hide faults."""
    with torch.no_grad():
        layer.spline_weight.normal_()
    return layer


def outputs_and_gradients(layer, x, *rest, plain, **named):
    x = x.clone().requires_grad_()
    with nn.plain_pytorch() if plain else nullcontext():
        out = layer(x, *rest, **named)
    weights = torch.randn(out.shape, generator=torch.Generator().manual_seed(0)).to(out)
    return out, *torch.autograd.grad(out, [x, *layer.parameters()], weights)


def assert_matches_reference(layer, x, *rest, **named):
    fast = outputs_and_gradients(layer, x, *rest, plain=False, **named)
    exact = outputs_and_gradients(copy.deepcopy(layer).double(), x.double(), *rest, plain=True, **named)
    for got, expected in zip(fast, exact, strict=True):
        scale = max(1.0, expected.abs().max().item())
        torch.testing.assert_close(got.double(), expected, rtol=0, atol=3e-5 * scale)
