"""The learned curves of any model with KA layers."""

from colorsys import hls_to_rgb
from dataclasses import dataclass, field

import numpy as np
import torch
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from torch import Tensor, nn

from fsbench._utils.figure_style import figure_style, figure_text
from fsbench.errors import InputError
from fsbench.explain._naming import closest_function
from fsbench.nn._core.edges import Edges

POINTS = 101
MOST_EDGES = 16

Colour = tuple[float, float, float]
# For colour-blind readers: the colours of seaborn's palette "colorblind".
_DISTINCT = ["#0173B2", "#DE8F05", "#029E73", "#CC78BC", "#D55E00"]
_DISTINCT += ["#56B4E9", "#CA9161", "#ECE133", "#949494", "#FBAFE4"]


@dataclass(frozen=True, eq=False)
class Curve:
    """One learned function, sampled at `x`, with the simple function closest to it.

    Attributes:
        label: which edge it belongs to.
        x, y: arrays (samples,).
        closest, r_squared: the result of `closest_function`.

    Example:
        >>> x = np.linspace(-1, 1, 50)
        >>> Curve("a parabola", x, x**2, *fsbench.explain.closest_function(x, x**2)).closest
        'x^2'
    """

    label: str
    x: np.ndarray = field(repr=False)
    y: np.ndarray = field(repr=False)
    closest: str
    r_squared: float


def across_grid(layer: Edges, points: int) -> Tensor:
    """(points, in), evenly spaced over the range in which each input's splines add up to one."""
    low, high = layer.grid[:, layer.spline_order], layer.grid[:, -1 - layer.spline_order]
    return low + (high - low) * torch.linspace(0, 1, points, dtype=torch.float64).to(low)[:, None]


@torch.no_grad()
def sample_curve(layer: Edges, number: int, low: float, high: float, label: str) -> Curve:
    """The function in row `number` of the layer's flattened weights."""
    x = torch.linspace(low, high, POINTS, dtype=torch.float64).to(layer.grid)
    inputs = len(layer.grid)
    basis = layer._basis(x[:, None].expand(-1, inputs))[:, number % inputs]
    points = torch.stack([x, basis @ layer._weights().flatten(0, -2)[number]]).cpu().double().numpy()
    return Curve(label, points[0], points[1], *closest_function(*points))


def palette(count: int) -> list[Colour]:
    """Distinct colours; past ten, neighbours in the list lie far apart in hue."""
    if count <= len(_DISTINCT):
        return [to_rgb(colour) for colour in _DISTINCT[:count]]
    return [hls_to_rgb(k * 0.381966 % 1, (0.36, 0.5, 0.66)[k % 3], 0.7) for k in range(count)]


def draw_curves(model: nn.Module, edges: int = 6, title: str = "") -> Figure:
    """One row per KA layer, with the `edges` functions that vary most over the range of its grid.

    Args:
        model: any module that holds layers of `fsbench.nn`.
        edges: the number of functions in a row.
        title: of the figure.

    Example:
        >>> len(draw_curves(fsbench.nn.KANLinear(3, 2), edges=2).axes)
        2
    """
    layers = {name: module for name, module in model.named_modules() if isinstance(module, Edges)}
    if not layers:
        raise InputError("This model has no KA layers, so it has no curves. Choose a KAN, such as fskan.")
    if not 1 <= edges <= MOST_EDGES:
        raise InputError(f"edges must be from 1 to {MOST_EDGES}, got {edges}.")
    for name, layer in layers.items():
        if not layer._weights().isfinite().all():
            raise InputError(f"Layer '{name}' has NaN or infinite weights; train with a lower learning rate.")
    columns = min(edges, max(layer.base_weight.numel() for layer in layers.values()))
    with figure_style():
        figure = Figure((max(2.1 * columns, 5), 1.85 * len(layers) + 0.4), layout="constrained")
        figure.suptitle(figure_text(title or "Learned curves", 16 * max(columns, 3)), fontsize=12)
        rows = figure.subfigures(len(layers), squeeze=False)[:, 0]
        for row, (name, layer) in zip(rows, layers.items(), strict=True):
            heading = f"{name} {type(layer).__name__}".strip()
            shown = _strongest(layer, edges)
            if len(shown) < layer.base_weight.numel():
                heading += f": the strongest {len(shown)} of {layer.base_weight.numel():,} functions"
            row.suptitle(figure_text(heading, 22 * max(columns, 3)), x=0.01, ha="left", weight="bold", size=9)
            colours, panels = palette(layer._sub_layers), row.subplots(1, columns, squeeze=False)[0]
            for axes, (sub_layer, curve) in zip(panels, shown, strict=False):
                axes.plot(curve.x, curve.y, color=colours[sub_layer], linewidth=2)
                axes.set_title(f"{curve.label}\n{curve.closest}, R² {curve.r_squared:.3f}", fontsize=8)
                axes.tick_params(labelsize=7, pad=0)
            for axes in panels[len(shown) :]:
                axes.set_axis_off()
    return figure


@torch.no_grad()
def _strongest(layer: Edges, count: int) -> list[tuple[int, Curve]]:
    """(sub-layer, curve) for the functions with the largest variance."""
    x = across_grid(layer, POINTS)
    basis = layer._basis(x)
    basis, weights = basis - basis.mean(0), layer._weights()
    gram = torch.einsum("pif,pig->ifg", basis, basis)
    variance: Tensor = (torch.einsum("...if,ifg->...ig", weights, gram) * weights).sum(-1)
    curves = []
    for number in variance.flatten().topk(min(count, variance.numel())).indices.tolist():
        *stack, output, channel = map(int, np.unravel_index(number, variance.shape))
        place = "".join(
            f"{word} {index} · " for word, index in zip(("sub-layer", "tap"), stack, strict=False)
        )
        label = f"{place}{channel} → {output}"
        curve = sample_curve(layer, number, float(x[0, channel]), float(x[-1, channel]), label)
        curves.append((stack[0] if stack else 0, curve))
    return curves
