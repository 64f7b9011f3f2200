"""The layers' plain PyTorch path, which GPUs, compilers and every dtype but float32 take.

A basis is several times the size of its input, so none is kept for the backward pass: it is computed
again there. A layer is also a sum over its input channels, so it takes them a few at a time, and the
whole basis never exists at once.
"""

import math
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor, nn
from torch.utils.checkpoint import checkpoint

from fsbench.nn._core.backend import is_exporting, is_transforming
from fsbench.nn._core.splines import closed_form_basis, power_coefficients, recursive_basis

# x (..., in) -> (..., in, splines + 1): every B-spline and, last, SiLU.
Basis = Callable[[Tensor], Tensor]
# A layer's function of (basis, x, weights), for x (..., in) and weights (..., out, in, splines + 1).
Formula = Callable[[Basis, Tensor, Tensor], Tensor]

KEPT_VALUES = 2**15  # a basis this small (128 kB) is kept after all: computing it again would be all overhead
GROUP_VALUES = 2**18  # a smaller basis is not worth splitting
MOST_GROUPS = 4  # a group's backward pass holds about five copies of its basis; more groups cost more calls


def product(values: Tensor, weights: Tensor) -> Tensor:
    """A basis (..., in, splines + 1) through one sub-layer's weights -> (..., out)."""
    return nn.functional.linear(values.flatten(-2), weights.flatten(-2).flatten(0, -2))


def each_row(basis: Basis, x: Tensor, weights: Tensor) -> Tensor:
    """The formula of one sub-layer: (..., in) -> (..., out)."""
    return product(basis(x), weights)


def basis_values(x: Tensor, grid: Tensor, order: int, closed_form: bool, in_place: bool = False) -> Tensor:
    """(..., in) -> (..., in, splines + 1). `in_place` is faster, but only autograd can follow it."""
    if closed_form and in_place:
        return _InPlaceBasis.apply(_widened(x, grid).contiguous(), grid, order)
    return torch.cat([_splines(x, grid, order, closed_form), _silu(x, grid)], -1)


def evaluate(
    formula: Formula, x: Tensor, weights: Tensor, grid: Tensor, order: int, closed_form: bool, recompute: bool
) -> Tensor:
    """`formula` on these knots.

    To `recompute`, it must be a sum over the input channels and the functions of the basis.
    Otherwise autograd keeps one copy of the basis.
    """
    transformed = is_exporting() or is_transforming()  # torch.func refuses checkpoints
    compiling = torch.compiler.is_compiling()
    in_place = not (transformed or compiling or grid.requires_grad)

    def whole(x: Tensor, weights: Tensor, grid: Tensor) -> Tensor:
        return formula(lambda values: basis_values(values, grid, order, closed_form, in_place), x, weights)

    def silu_apart(x: Tensor, weights: Tensor, grid: Tensor) -> Tensor:
        """A compiler vectorises the two kinds of function far better when they are not interleaved."""
        base = formula(lambda values: _silu(values, grid), x, weights[..., -1:])
        return base + formula(lambda values: _splines(values, grid, order, closed_form), x, weights[..., :-1])

    if transformed or not recompute:
        return whole(x, weights, grid)
    if compiling:
        return _recomputed(silu_apart, x, weights, grid)
    size = x.numel() * weights.shape[-1]
    if size <= KEPT_VALUES:
        return whole(x, weights, grid)
    if size <= GROUP_VALUES:
        return _recomputed(whole, x, weights, grid)
    count = min(math.ceil(size / GROUP_VALUES), MOST_GROUPS)
    first, *others = zip(x.chunk(count, -1), weights.chunk(count, -2), grid.chunk(count), strict=True)
    total = _recomputed(whole, *first)
    for group in others:
        total = total + _recomputed(whole, *group)
    return total


def _recomputed(function: Callable[..., Tensor], *inputs: Tensor) -> Tensor:
    if not torch.is_grad_enabled():
        return function(*inputs)
    return checkpoint(function, *inputs, use_reentrant=False, preserve_rng_state=False)


def _widened(x: Tensor, grid: Tensor) -> Tensor:
    """Under autocast x may be 16-bit, too coarse to place it among the knots."""
    return x.to(torch.promote_types(x.dtype, grid.dtype))


def _splines(x: Tensor, grid: Tensor, order: int, closed_form: bool) -> Tensor:
    b_splines = closed_form_basis if closed_form else recursive_basis
    return b_splines(_widened(x, grid), grid, order)


def _silu(x: Tensor, grid: Tensor) -> Tensor:
    return nn.functional.silu(_widened(x, grid)).unsqueeze(-1)


class _InPlaceBasis(torch.autograd.Function):
    """The closed-form basis in few passes over memory, where autograd would keep a copy for each step.

    Spline j is sum_i c_i * relu(depth - i) ** order, with depth = (order + 1) / 2 - |offset|, and `offset`
    the distance of x from the spline's peak in knot steps. Its slope follows term by term.
    """

    generate_vmap_rule = True

    @staticmethod
    def forward(x: Tensor, grid: Tensor, order: int) -> Tensor:
        values = _sum_of_powers(_offsets(x, grid, order).abs_(), order, order)
        values[..., -1] = nn.functional.silu(x)
        return values

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Tensor, Tensor, int], output: Tensor) -> None:
        x, grid, ctx.order = inputs
        ctx.save_for_backward(x, grid)

    @staticmethod
    def backward(ctx: Any, d_values: Tensor) -> tuple[Tensor, None, None]:
        (x, grid), order = ctx.saved_tensors, ctx.order
        if torch.is_grad_enabled():  # this gradient will be differentiated again
            values = basis_values(x, grid, order, closed_form=True)
            return torch.autograd.grad(values, x, d_values, create_graph=True)[0], None, None
        offsets = _offsets(x, grid, order)
        slopes = _sum_of_powers(offsets.abs(), order, order - 1).copysign_(offsets)
        del offsets
        # A product with a vector is the fastest sum over so short an axis. It leaves out SiLU's column.
        is_spline = slopes.new_ones(slopes.shape[-1])
        is_spline[-1:].zero_()
        d_splines = ((slopes * d_values) @ is_spline) * (-order * _steps_per_unit(grid))
        return d_splines + torch.ops.aten.silu_backward(d_values[..., -1], x), None, None


def _steps_per_unit(grid: Tensor) -> Tensor:
    return (grid.shape[1] - 1) / (grid[:, -1] - grid[:, 0])


def _offsets(x: Tensor, grid: Tensor, order: int) -> Tensor:
    """(..., in, splines + 1): knot steps from each spline's peak to x. The last column is room for SiLU."""
    position = (x - grid[:, 0]).mul_(_steps_per_unit(grid))
    first_peak, columns = (order + 1) / 2, grid.shape[1] - order
    peaks = torch.arange(first_peak, first_peak + columns, device=x.device, dtype=x.dtype)
    return position.unsqueeze(-1) - peaks


def _sum_of_powers(distance: Tensor, order: int, power: int) -> Tensor:
    """sum_i c_i * relu(depth - i) ** power, for `distance` = |offset|, which is overwritten."""
    first, *others = power_coefficients(order)
    sign = (-1) ** power  # working with -depth saves a pass
    total = distance.sub_((order + 1) / 2).clamp_max_(0).pow(power).mul_(sign * first)
    for coefficient in others:
        total.add_(distance.add_(1).clamp_max_(0).pow(power), alpha=sign * coefficient)
    return total
