"""Give trained layers new knots and keep their functions."""

import operator
from collections import defaultdict
from collections.abc import Callable

import torch
from torch import Tensor, nn

from fsbench.nn._checker import evaluating
from fsbench.nn._core.backend import plain_pytorch
from fsbench.nn._core.edges import Edges
from fsbench.nn._core.splines import recursive_basis

MAX_SAMPLES = 2048
MAX_CHANGE = 0.01
GROWTH = (1, 2, 4, 8, 16, 32)
# Weight of the points that pin a spline down where no data falls; the data weighs 1.
OFF_DATA_WEIGHT = 1e-3


def refine_grid(model: nn.Module, grid_size: int) -> None:
    """Split the intervals of every KA layer in `model` until it has `grid_size`, in place.

    The old knots all stay, so the function is the same for every input, up to rounding.
    `spline_weight` becomes a new parameter: build the optimiser afterwards.

    Args:
        model: a KA layer, or any module that holds some.
        grid_size: the new number of intervals.

    Example:
        >>> layer, x = fsbench.nn.KANLinear(3, 2), torch.randn(10, 3)
        >>> before = layer(x)
        >>> refine_grid(layer, 10)
        >>> layer.grid_size, torch.allclose(layer(x), before, atol=1e-5)
        (10, True)
    """
    layers = ka_layers(model).values()
    if operator.index(grid_size) < (largest := max(layer.grid_size for layer in layers)):
        raise ValueError(
            f"grid_size={grid_size} is below the model's {largest}, and refining only adds knots. "
            "refit_grid can make a grid coarser."
        )
    for layer in layers:
        if grid_size > layer.grid_size:
            rows = [_split(row, layer.spline_order, grid_size) for row in _wide(layer.grid)]
            knots = torch.stack(rows).to(layer.grid.dtype).double()
            _install(layer, knots, _rewrite(layer, knots, points_between(knots, layer.spline_order)))


def refit_grid(model: nn.Module, *inputs: object, grid_size: int | None = None, even: bool = False) -> float:
    """Move the knots of every KA layer to the values that it meets in `model(*inputs)`, in place.

    Knots follow the quantiles, or with `even` divide the range equally, which keeps the fast kernels.
    Each function becomes its least-squares fit on the data. Returns the largest change of a layer's
    functions there, as a share of their root mean square.

    Without `grid_size`, the grids double until that change is at most 1%. A new size makes
    `spline_weight` a new parameter: build the optimiser afterwards.

    Args:
        model: a KA layer, or any module that holds some.
        *inputs: the model's arguments, for a batch that is typical of the data.
        grid_size: the new number of intervals.
        even: keep the knots evenly spaced.

    Example:
        >>> refit_grid(fsbench.nn.KANLinear(3, 2), 3 * torch.randn(500, 3)) <= 0.01
        True
    """
    if grid_size is not None and operator.index(grid_size) < 1:
        raise ValueError(f"grid_size must be at least 1, got {grid_size}.")
    data = {layer: _wide(values) for layer, values in spline_inputs(model, *inputs).items()}
    for factor in GROWTH:
        fits = {
            layer: _fit(layer, x, grid_size or factor * layer.grid_size, even) for layer, x in data.items()
        }
        change = max((_change(layer, data[layer], *fit) for layer, fit in fits.items()), default=0.0)
        if grid_size or change <= MAX_CHANGE:
            for layer, fit in fits.items():
                _install(layer, *fit)
            return change
    raise ValueError(
        f"Even with {GROWTH[-1]} times the intervals, a refit to these inputs changes a layer by "
        f"{change:.1%}, so the model is left as it was. Drop outliers, or give grid_size to accept a change."
    )


def ka_layers(model: nn.Module) -> dict[str, Edges]:
    layers = {name: module for name, module in model.named_modules() if isinstance(module, Edges)}
    if not layers:
        raise ValueError(f"This {type(model).__name__} has no KA layers of fsbench.nn, so it has no splines.")
    return layers


def spline_inputs(model: nn.Module, *inputs: object) -> dict[Edges, Tensor]:
    """(samples, in) per layer that runs: what its splines are given, each channel sorted and thinned.

    These are not always the layer's inputs: an efficient layer also feeds its splines with pools.
    """
    layers = ka_layers(model)
    seen: dict[Edges, list[Tensor]] = defaultdict(list)

    def recorder(layer: Edges) -> Callable[..., Tensor]:
        def basis(x: Tensor) -> Tensor:
            seen[layer].append(x.reshape(-1, x.shape[-1]).clone())
            return layer._basis(x)

        return lambda formula, x, weights, recompute=True: formula(basis, x, weights)

    try:
        for layer in layers.values():
            vars(layer)["_plain"] = recorder(layer)
        with evaluating(model), plain_pytorch():  # the kernels would bypass `_plain`
            model(*inputs)
    finally:
        for layer in layers.values():
            del vars(layer)["_plain"]
    values = {layer: torch.cat(parts).sort(0).values for layer, parts in seen.items()}
    for name, layer in layers.items():
        if layer in values and not (values[layer].numel() and values[layer].isfinite().all()):
            raise ValueError(f"inputs must give layer '{name}' at least one value, and no NaN or infinity.")
    return {layer: _thin(x, min(len(x), MAX_SAMPLES)) for layer, x in values.items()}


def _wide(x: Tensor) -> Tensor:
    return x.detach().cpu().double()


def _thin(x: Tensor, count: int) -> Tensor:
    """`count` evenly spaced rows, the first and the last among them."""
    return x[torch.linspace(0, len(x) - 1, count, dtype=torch.float64).round().long()]


def _split(knots: Tensor, order: int, grid_size: int) -> Tensor:
    """One input's knots, with the inner intervals cut into `grid_size` pieces as alike as can be."""
    inner = knots[order : len(knots) - order]
    pieces = torch.ones(len(inner) - 1, dtype=torch.long)
    for _ in range(grid_size - len(pieces)):
        pieces[(inner.diff() / pieces).argmax()] += 1
    cuts = [
        torch.linspace(low, high, count + 1, dtype=knots.dtype)[1:-1]
        for low, high, count in zip(inner[:-1], inner[1:], pieces.tolist(), strict=True)
    ]
    return torch.cat([knots, *cuts]).sort().values


def _cover(x: Tensor, layer: Edges, grid_size: int, even: bool) -> Tensor:
    """(in, knots) over the sorted values x (samples, in)."""
    order, old = layer.spline_order, _wide(layer.grid)
    # A constant channel says nothing about where knots belong, so it keeps its range.
    varies = x[-1] - x[0] > 1e-4 * x.abs().amax(0)
    margin = 1e-3 * (x[-1] - x[0])
    low = torch.where(varies, x[0] - margin, old[:, order])
    high = torch.where(varies, x[-1] + margin, old[:, -1 - order])
    knots = low + (high - low) / grid_size * torch.arange(-order, grid_size + order + 1)[:, None]
    if not even:
        inner = knots[order + 1 : order + grid_size]
        # A share of the even grid keeps knots apart where many values are equal.
        inner.lerp_(_thin(x, grid_size + 1)[1:-1], 0.98 * varies.double())
    return knots.T.contiguous()


def points_between(knots: Tensor, order: int) -> Tensor:
    """(points, in): enough points in every interval to fix a polynomial of this order."""
    shares = (torch.arange(order + 1, dtype=knots.dtype) + 0.5) / (order + 1)
    return (knots[:, :-1, None] + knots.diff()[..., None] * shares).flatten(1).T


def _fit(layer: Edges, x: Tensor, grid_size: int, even: bool) -> tuple[Tensor, Tensor]:
    """Knots over the values x (samples, in), and the spline weights on them."""
    knots = _cover(x, layer, grid_size, even).to(layer.grid.dtype).double()
    spare = points_between(knots, layer.spline_order)
    weights = [x.new_full((len(x), 1), 1 / len(x)), x.new_full((len(spare), 1), OFF_DATA_WEIGHT / len(spare))]
    return knots, _rewrite(layer, knots, torch.cat([x, spare]), torch.cat(weights).sqrt())


def _splines(layer: Edges, knots: Tensor, x: Tensor) -> Tensor:
    """(points, in) -> (in, points, splines)."""
    return recursive_basis(x, _wide(knots), layer.spline_order).transpose(0, 1)


def _rewrite(layer: Edges, knots: Tensor, x: Tensor, scale: Tensor | float = 1) -> Tensor:
    """`spline_weight` for `knots`: each old spline in the new ones, by least squares at x (points, in)."""
    new, old = _splines(layer, knots, x) * scale, _splines(layer, layer.grid, x) * scale
    transfer = torch.linalg.lstsq(new, old, driver="gelsd").solution
    # The scaler multiplies old and new splines alike, so it stays out of the fit.
    return torch.einsum("ins,...is->...in", transfer, _wide(layer.spline_weight))


def _change(layer: Edges, x: Tensor, knots: Tensor, coefficients: Tensor) -> float:
    """How far the edges would move at x, relative to their size, from the Gram matrix of the bases."""
    silu = nn.functional.silu(x).T[..., None]
    basis = torch.cat([_splines(layer, knots, x), _splines(layer, layer.grid, x), silu], -1)
    old, new = _wide(layer._weights()), coefficients * _wide(layer.spline_scaler)[..., None]
    size, shift = (
        float(torch.einsum("...is,ist,...it->", weights, basis.mT @ basis, weights))
        for weights in (
            torch.cat([0 * new, old], -1),
            torch.cat([new, -old[..., :-1], 0 * old[..., -1:]], -1),
        )
    )
    return (max(shift, 0) / size) ** 0.5 if size > 0 else 0.0


@torch.no_grad()
def _install(layer: Edges, knots: Tensor, coefficients: Tensor) -> None:
    if coefficients.shape == layer.spline_weight.shape:
        layer.spline_weight.copy_(coefficients.to(layer.spline_weight.dtype))
    else:
        trained = layer.spline_weight.requires_grad
        layer.spline_weight = nn.Parameter(coefficients.to(layer.spline_weight).contiguous(), trained)
    layer.grid = knots.to(layer.grid)
    layer._look_at_grid()
