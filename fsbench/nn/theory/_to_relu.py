"""A parameter-sharing ReLU network comes as close to an FS-KAN as asked, on a bounded domain."""

import copy
import operator
from typing import NamedTuple, TypeAlias

import torch
from torch import Tensor, nn

from fsbench.nn._core.orbits import MAX_WEIGHTS
from fsbench.nn._layers.general import EquivariantLayer
from fsbench.nn._layers.linear import KANLinear
from fsbench.nn.theory._constructions import chain, check_domain, per_output
from fsbench.nn.theory._shared_linear import SharedLinear

Layer: TypeAlias = EquivariantLayer | KANLinear

MAX_WIDTH = 2**16
SILU_DERIVATIVES = (1.1, 0.5)  # bounds on the size of the first and the second


class Approximation(NamedTuple):
    """No output of `network` is further than `error_bound` from the FS-KAN's, rounding aside.

    Attributes:
        network: the ReLU network.
        width: the pieces of each polyline.
        error_bound: proven for the whole domain.

    Example:
        >>> fskan_to_relu(nn.Sequential(fsbench.nn.KANLinear(2, 1)), width=16).width
        16
    """

    network: nn.Sequential
    width: int
    error_bound: float


@torch.no_grad()
def fskan_to_relu(
    network: nn.Module,
    domain: tuple[float, float] = (-1, 1),
    *,
    tolerance: float | None = None,
    width: int | None = None,
) -> Approximation:
    """A ReLU network with two linear layers for each of `network`, for input values in `domain`.

    `network` is a sequence of `KANLinear` and full `EquivariantLayer` or `InvariantLayer`. Each function
    becomes a polyline of `width` pieces, one ReLU a piece. Give `width`, or a `tolerance` to get the
    first power of two whose proven bound meets it.

    Args:
        network: the FS-KAN, which stays as it is.
        domain: the lowest and the highest input value.
        tolerance: the largest error that is allowed in any output.
        width: the pieces of each polyline.

    Example:
        >>> fskan, x = nn.Sequential(fsbench.nn.KANLinear(2, 1)), torch.rand(20, 2)
        >>> torch.allclose(fskan_to_relu(fskan, tolerance=1e-3).network(x), fskan(x), atol=1e-3)
        True
    """
    check_domain(domain)
    if (tolerance is None) == (width is None):
        raise ValueError("Give either tolerance or width.")
    if tolerance is not None and not tolerance > 0:
        raise ValueError(f"tolerance must be above 0, got {tolerance}.")
    layers = [_checked(module) for module in chain(network)]
    if not layers:
        raise ValueError("network needs at least one KA layer.")
    widest = min(MAX_WIDTH, MAX_WEIGHTS // sum(_numbers_per_piece(layer) for layer in layers))
    width = 1 if width is None else operator.index(width)
    if not 1 <= width <= widest:
        raise ValueError(f"width must be from 1 to {widest:,} for this network, got {width}.")
    exact = [copy.deepcopy(layer).cpu().double() for layer in layers]  # Apple's GPUs lack float64
    polylines, bound = _trace(exact, domain, width)
    while tolerance is not None and not bound <= tolerance:
        if 2 * width > widest:
            raise ValueError(
                f"tolerance={tolerance:g} is out of reach: width {width:,}, the largest tried for this "
                f"network, proves {bound:.3g}. Allow a larger tolerance or a smaller domain."
            )
        width *= 2
        polylines, bound = _trace(exact, domain, width)
    modules = [m for layer, line in zip(exact, polylines, strict=True) for m in _hinges(layer, *line)]
    return Approximation(nn.Sequential(*modules).to(layers[0].grid), width, bound)


def _checked(module: nn.Module) -> Layer:
    if not isinstance(module, Layer):
        raise TypeError(
            f"network may hold KANLinear, EquivariantLayer and InvariantLayer, not {type(module).__name__}. "
            "Move a closed-form layer's weights into an EquivariantLayer first."
        )
    if isinstance(module, EquivariantLayer) and (module.efficient or module.pool == "max"):
        raise ValueError("The construction needs layers with efficient=False that pool by sum or mean.")
    if module.spline_order < 1 or not (module.grid.diff() > 0).all():
        raise ValueError("The construction needs continuous splines: spline_order >= 1 and distinct knots.")
    return module


def _numbers_per_piece(layer: Layer) -> int:
    return layer.base_weight.numel() + len(layer.grid) * max(layer.grid.shape)


def _trace(
    layers: list[Layer], domain: tuple[float, float], width: int
) -> tuple[list[tuple[Tensor, Tensor]], float]:
    """Each layer's corners (width + 1, in) and heights (..., out, in, width + 1), and the error bound."""
    grid = layers[0].grid
    low, high, error = (grid.new_full((len(grid),), value) for value in (*domain, 0))
    polylines = []
    for layer in layers:
        step = torch.where(high > low, high - low, 1) / width
        corners = low + step * torch.arange(width + 1).to(step)[:, None]
        heights = torch.einsum("...oif,wif->...oiw", layer._weights(), layer._basis(corners))
        polylines.append((corners, heights))
        slope = _derivative_bound(layer, 1)
        gap = slope * step / 2
        if layer.spline_order > 1:
            gap = gap.minimum(_derivative_bound(layer, 2) * step**2 / 8)
        # An edge passes on its input's error, times its slope at most, and adds its polyline's.
        error = per_output(layer, slope * error + gap).amax(0)
        low, high = per_output(layer, heights.amin(-1)).amin(0), per_output(layer, heights.amax(-1)).amax(0)
    return polylines, float(error.max())


def _derivative_bound(layer: Layer, times: int) -> Tensor:
    """(..., out, in). A spline's derivative is a spline, and no spline exceeds its largest coefficient."""
    coefficients, grid = layer._weights()[..., :-1], layer.grid
    for order in range(layer.spline_order, layer.spline_order - times, -1):
        coefficients = order * nn.functional.pad(coefficients, (1, 1)).diff()
        coefficients = coefficients / (grid[:, order:] - grid[:, :-order])
    return coefficients.abs().amax(-1) + SILU_DERIVATIVES[times - 1] * layer.base_weight.abs()


def _hinges(layer: Layer, corners: Tensor, heights: Tensor) -> list[nn.Module]:
    """relu(x - corner) for each channel and corner, then the layer that adds these up to the polylines."""
    width, inputs = len(corners) - 1, corners.shape[1]
    spread = nn.Linear(inputs, inputs * width).to(corners)
    spread.weight.copy_(torch.eye(inputs).repeat_interleave(width, 0))
    spread.bias.copy_(-corners[:-1].T.flatten())
    sizes = inputs * width, heights.shape[-3]
    gather = (
        SharedLinear(layer.group, *sizes, layer.in_order, layer.out_order, layer.pool)
        if isinstance(layer, EquivariantLayer)
        else nn.Linear(*sizes)
    ).to(corners)
    slopes = heights.diff() / corners.T.diff()
    gather.weight.copy_(nn.functional.pad(slopes, (1, 0)).diff().flatten(-2))
    gather.bias.copy_(per_output(layer, heights[..., 0]).view_as(gather.bias))
    return [spread, nn.ReLU(), gather]
