"""The kernels as differentiable PyTorch functions."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from fsbench.nn._kernels.buffers import new_array
from fsbench.nn._kernels.index_plans import IndexPlan
from fsbench.nn._kernels.jit import Array
from fsbench.nn._kernels.passes import Layout, new_pass
from fsbench.nn._kernels.weights import Parameters, penalty, penalty_gradient


def as_rows(tensor: Tensor) -> Array:
    """The tensor's memory as a matrix, with all axes but the last merged."""
    array = np.ascontiguousarray(tensor.numpy())
    return array.reshape(-1, array.shape[-1])


def new_rows(shape: tuple[int, ...]) -> tuple[Tensor, Array]:
    """An uninitialised tensor, and its memory as a matrix."""
    array = new_array(shape)
    return torch.from_numpy(array), array.reshape(-1, shape[-1])


def through_reference(
    reference: Callable[..., Tensor], saved: tuple[Tensor, ...], gradient: Tensor
) -> list[Tensor | None]:
    """Gradients that can be differentiated again, which the kernels' cannot."""
    # Views, so that a layer used twice is not differentiated through its first use as well.
    inputs = [tensor.view_as(tensor) for tensor in saved]
    result = reference(*inputs)
    wanted = [tensor for tensor in inputs if tensor.requires_grad]
    found = iter(torch.autograd.grad(result, wanted, gradient, create_graph=True))
    return [next(found) if tensor.requires_grad else None for tensor in inputs]


class Call(NamedTuple):
    """All of a layer's call but its tensors."""

    layout: Layout
    plan: IndexPlan
    efficient: bool
    shape: tuple[int, ...]  # of the output
    reference: Callable[..., Tensor]  # computes the same from (x, base, spline, scaler) in plain PyTorch


def apply_layer(call: Call, *inputs: Tensor) -> Tensor:
    """The layer's output for (x, base, spline, scaler)."""
    return FusedLayer.apply(call, *inputs) if torch.is_grad_enabled() else _forward(call, *inputs)[0]


def _forward(call: Call, x: Tensor, base: Tensor, spline: Tensor, scaler: Tensor) -> tuple[Tensor, Any]:
    parameters = Parameters(base.numpy().ravel(), spline.numpy().ravel(), scaler.numpy().ravel())
    work = new_pass(call.layout, call.plan, call.efficient, parameters)
    out, out_rows = new_rows(call.shape)
    work.forward(as_rows(x), out_rows)
    return out, work


class FusedLayer(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, call: Call, *inputs: Tensor) -> Tensor:
        out, ctx.work = _forward(call, *inputs)
        ctx.reference = call.reference
        ctx.save_for_backward(*inputs)
        return out

    @staticmethod
    def backward(ctx: Any, d_out: Tensor) -> Any:
        x, base, spline, _ = inputs = ctx.saved_tensors
        if torch.is_grad_enabled():
            return None, *through_reference(ctx.reference, inputs, d_out)
        d_x, d_rows = new_rows(x.shape) if ctx.needs_input_grad[1] else (None, None)
        gradients, edges = ctx.work.backward(as_rows(x), as_rows(d_out), d_rows), base.shape
        d_base = torch.from_numpy(gradients.base.reshape(edges))
        d_spline = torch.from_numpy(gradients.spline.reshape(spline.shape))
        return None, d_x, d_base, d_spline, torch.from_numpy(gradients.scaler.reshape(edges))


class FusedPenalty(torch.autograd.Function):
    """The regulariser of several layers at once. `reference(spline, sub_layers)` is that of one."""

    @staticmethod
    def forward(
        ctx: Any, reference: Callable[..., Tensor], sub_layers: list[int], *splines: Tensor
    ) -> Tensor:
        ctx.reference, ctx.sub_layers, ctx.slopes = reference, sub_layers, []
        ctx.save_for_backward(*splines)
        total = 0.0
        for count, spline in zip(sub_layers, splines, strict=True):
            weights = spline.numpy()
            value, slopes = penalty(weights.ravel(), count, weights.shape[-1])
            total += value
            ctx.slopes.append(slopes)
        return torch.from_numpy(np.array(total, np.float32))

    @staticmethod
    def backward(ctx: Any, d_value: Tensor) -> Any:
        if torch.is_grad_enabled():

            def reference(*splines: Tensor) -> Tensor:
                return torch.stack(list(map(ctx.reference, splines, ctx.sub_layers))).sum()

            return None, None, *through_reference(reference, ctx.saved_tensors, d_value)
        gradients, factor = [], d_value.item()
        for spline, slopes in zip(ctx.saved_tensors, ctx.slopes, strict=True):
            weights = spline.numpy()
            gradient = penalty_gradient(weights.ravel(), slopes, factor)
            gradients.append(torch.from_numpy(gradient.reshape(weights.shape)))
        return None, None, *gradients
