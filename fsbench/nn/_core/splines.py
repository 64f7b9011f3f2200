"""B-spline bases in plain PyTorch."""

from math import comb, factorial

import torch
from torch import Tensor

# Below order 2 the slope jumps at the knots, where the recursion decides the side;
# above order 5 the closed form's alternating sum loses digits.
CLOSED_FORM_ORDERS = range(2, 6)


def even_knots(grid_size: int, order: int, low: float, high: float) -> Tensor:
    """(grid_size + 2 * order + 1,) knots: `grid_size` intervals on [low, high] and `order` more a side."""
    return torch.arange(-order, grid_size + order + 1) * ((high - low) / grid_size) + low


def is_even(grid: Tensor) -> bool:
    """Whether each row of `grid` (inputs, knots) rises in equal steps, up to its own rounding."""
    knots = grid.detach().cpu().double()
    first, last = knots[:, :1], knots[:, -1:]
    ideal = first + (last - first) * torch.linspace(0, 1, knots.shape[1], dtype=knots.dtype, device="cpu")
    slack = 4 * torch.finfo(grid.dtype).eps * knots.abs().amax(1, keepdim=True)
    return bool(((knots - ideal).abs() <= slack).all() and (last > first).all())


def recursive_basis(x: Tensor, grid: Tensor, order: int) -> Tensor:
    """Cox-de Boor on any knots: x (..., inputs), grid (inputs, knots) -> (..., inputs, splines)."""
    x = x.unsqueeze(-1)
    basis = ((x >= grid[:, :-1]) & (x < grid[:, 1:])).to(x.dtype)
    for k in range(1, order + 1):
        span = grid[:, k:] - grid[:, :-k]
        rising = (x - grid[:, :-k]) / torch.where(span > 0, span, 1)  # repeated knots carry no spline
        basis = rising[..., :-1] * basis[..., :-1] + (1 - rising[..., 1:]) * basis[..., 1:]
    return basis


def power_coefficients(order: int) -> tuple[float, ...]:
    """c such that a spline is sum_j c[j] * relu(depth - j) ** order.

    `depth` is the distance, in knot steps, from the nearer end of the spline's support.
    """
    return tuple((-1) ** j * comb(order + 1, j) / factorial(order) for j in range(order // 2 + 1))


def closed_form_basis(x: Tensor, grid: Tensor, order: int) -> Tensor:
    """What `recursive_basis` gives on even knots, without the recursion."""
    steps = grid.shape[1] - 1
    position = (x - grid[:, 0]) * (steps / (grid[:, -1] - grid[:, 0]))
    from_start = position.unsqueeze(-1) - torch.arange(steps - order, device=x.device, dtype=position.dtype)
    # `where`, not `minimum` or `abs`: at the peak they would lose the second derivative.
    depth = torch.where(from_start < (order + 1) / 2, from_start, order + 1 - from_start)
    first, *others = power_coefficients(order)
    basis = first * depth.relu() ** order
    for j, coefficient in enumerate(others, 1):
        basis = basis + coefficient * (depth - j).relu() ** order
    return basis
