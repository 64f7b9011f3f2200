"""The kernels as differentiable PyTorch functions."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor

from fsbench.nn._kernels.buffers import new_tensor
from fsbench.nn._kernels.lanes import LANES
from fsbench.nn._kernels.passes import NOTHING, Pass
from fsbench.nn._kernels.weights import penalty, unpack


def knot_steps(grid: Tensor) -> np.ndarray:
    """An even grid (inputs, knots) as the kernels' `knots` (2, padded inputs)."""
    knots = grid.detach().numpy()
    steps = np.stack([knots[:, 0], (knots.shape[1] - 1) / (knots[:, -1] - knots[:, 0])])
    return np.pad(steps, ((0, 0), (0, -len(knots) % LANES))).astype(np.float32)


def as_array(tensor: Tensor, last_axes: int) -> np.ndarray:
    """The tensor's memory, with all but its `last_axes` merged into one."""
    array = tensor.contiguous().numpy()
    return array if array.ndim == last_axes + 1 else array.reshape(-1, *array.shape[array.ndim - last_axes :])


def through_twin(
    twin: Callable[..., Tensor], saved: tuple[Tensor, ...], gradient: Tensor
) -> list[Tensor | None]:
    """Gradients that can be differentiated again, which the kernels' cannot."""
    # Views, so that a layer used twice is not differentiated through its first use as well.
    inputs = [tensor.view_as(tensor) for tensor in saved]
    result = twin(*inputs)
    wanted = [tensor for tensor in inputs if tensor.requires_grad]
    found = iter(torch.autograd.grad(result, wanted, gradient, create_graph=True))
    return [next(found) if tensor.requires_grad else None for tensor in inputs]


class FusedLayer(torch.autograd.Function):
    """`twin(x, base, spline, scaler)` computes the same in plain PyTorch."""

    @staticmethod
    def forward(
        ctx: Any, work: Pass, twin: Callable[..., Tensor], shape: tuple[int, ...], *inputs: Tensor
    ) -> Tensor:
        x, base, spline, scaler = inputs
        out = new_tensor(shape)
        work.pack(as_array(base, 2), as_array(spline, 3), as_array(scaler, 2))
        work.forward(as_array(x, 1), as_array(out, 1))
        ctx.work, ctx.twin = work, twin
        ctx.save_for_backward(*inputs)
        return out

    @staticmethod
    def backward(ctx: Any, d_out: Tensor) -> Any:
        x, _, spline, scaler = inputs = ctx.saved_tensors
        if torch.is_grad_enabled():
            return None, None, None, *through_twin(ctx.twin, inputs, d_out)
        d_x = new_tensor(x.shape) if ctx.needs_input_grad[3] else None
        d_table = ctx.work.backward(
            as_array(x, 1), as_array(d_out, 1), NOTHING if d_x is None else as_array(d_x, 1)
        )
        weights, scales = as_array(spline, 3), as_array(scaler, 2)
        gradients = np.empty_like(scales), np.empty_like(weights), np.empty_like(scales)
        unpack(d_table, weights, scales, *gradients)
        shaped = (array.reshape(tensor.shape) for array, tensor in zip(gradients, inputs[1:], strict=True))
        return None, None, None, d_x, *map(torch.from_numpy, shaped)


class FusedPenalty(torch.autograd.Function):
    """The regulariser of several layers at once. `twin(spline, sub_layers)` is that of one."""

    @staticmethod
    def forward(ctx: Any, twin: Callable[..., Tensor], sub_layers: list[int], *splines: Tensor) -> Tensor:
        ctx.twin, ctx.sub_layers = twin, sub_layers
        ctx.gradients = [spline.new_empty(spline.shape) for spline in splines]
        ctx.save_for_backward(*splines)
        value = 0.0
        for count, spline, gradient in zip(sub_layers, splines, ctx.gradients, strict=True):
            shape = (count, -1, spline.shape[-1])
            value += penalty(as_array(spline, 1).reshape(shape), gradient.numpy().reshape(shape))
        return splines[0].new_tensor(value)

    @staticmethod
    def backward(ctx: Any, d_value: Tensor) -> Any:
        if torch.is_grad_enabled():

            def twin(*splines: Tensor) -> Tensor:
                return torch.stack(list(map(ctx.twin, splines, ctx.sub_layers))).sum()

            return None, None, *through_twin(twin, ctx.saved_tensors, d_value)
        return None, None, *torch._foreach_mul(ctx.gradients, d_value)
