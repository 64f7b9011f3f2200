"""Draw small networks with the learned curve on each edge."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from fsbench._utils.figure_style import figure_style, figure_text
from fsbench.errors import InputError
from fsbench.explain._curves import Colour, Curve, palette
from fsbench.explain._formulas import Fit

MOST_BOXES = 16  # of a layer
# Lengths are in inches.
BOX, CAPTION, PITCH, STOREY = 0.6, 0.32, 0.72, 2.3


def draw_networks(fits: Sequence[Fit], title: str = "") -> Figure:
    """The networks side by side, inputs at the bottom. Edges that share a function share a colour.

    A weak function is pale. A layer of more than 16 edges shows up to 16 functions as a colour key.

    Args:
        fits: results of `fit_formula`.
        title: of the figure.

    Example:
        >>> fits = fsbench.explain.fit_formula(lambda x: x.sum(1), "S2", samples=50, steps=1, starts=1)
        >>> bool(draw_networks(fits).axes)
        True
    """
    if not fits:
        raise InputError("fits is empty. Give what fit_formula returns.")
    boxes = max(min(layer.size, MOST_BOXES) for fit in fits for layer in fit.wiring)
    width, height = PITCH * max(boxes, 5) + 0.4, 2 * STOREY + 0.6
    with figure_style():
        figure = Figure((width * len(fits), height + 0.8))
        figure.suptitle(figure_text(title, 8 * boxes * len(fits)), fontsize=13)
        for k, fit in enumerate(fits):
            axes = figure.add_axes((k / len(fits), 0, 1 / len(fits), height / (height + 0.8)))
            axes.set(xlim=(-width / 2, width / 2), ylim=(-0.3, height - 0.3))
            axes.set_axis_off()
            heading = f"{fit.name}: {len(fit.curves)} functions, test RMSE {fit.test_rmse:.2g}"
            axes.set_title(figure_text(heading, 60), fontsize=11, pad=2)
            _draw_network(axes, fit, width - 0.4)
    return figure


def _draw_network(axes: Axes, fit: Fit, width: float) -> None:
    sizes = [fit.wiring[0].shape[1], *(len(layer) for layer in fit.wiring)]
    nodes = [_across(size, width) for size in sizes]
    for level, (letter, places) in enumerate(zip("xhy", nodes, strict=True)):
        for k, place in enumerate(places):
            name = letter if letter == "y" else f"{letter}{k + 1}"
            disc = {"boxstyle": "circle", "facecolor": "white", "edgecolor": "0.2"}
            axes.text(place, level * STOREY, name, ha="center", va="center", bbox=disc, zorder=5)
    colours = palette(len(fit.curves))
    spans = np.array([np.ptp(curve.y) for curve in fit.curves])
    for level, wiring in enumerate(fit.wiring):
        strength = spans / (spans[wiring].max() or 1)
        alphas = np.minimum(1, 0.3 + 3 * strength)
        low, high, bottom = level * STOREY, (level + 1) * STOREY, level * STOREY + 0.85
        crowded = wiring.size > MOST_BOXES
        boxed = wiring.T.ravel()
        if crowded:
            boxed = np.sort(sorted(np.unique(wiring), key=lambda number: -strength[number])[:MOST_BOXES])
        middles = _across(len(boxed), width)
        for k, ((source, target), number) in enumerate(np.ndenumerate(wiring.T)):
            start, end = (nodes[level][source], low), (nodes[level + 1][target], high)
            # The boxes lie over the lines, so an edge seems to pass through its box.
            path = (
                [start, end]
                if crowded
                else [start, (middles[k], bottom - CAPTION), (middles[k], bottom + BOX), end]
            )
            axes.plot(
                *np.transpose(path), color=colours[number], alpha=alphas[number], linewidth=1.2, zorder=1
            )
        for middle, number in zip(middles, boxed, strict=True):
            _draw_box(axes, fit.curves[number], middle, bottom, colours[number], alphas[number])


def _draw_box(axes: Axes, curve: Curve, middle: float, bottom: float, colour: Colour, alpha: float) -> None:
    left = middle - BOX / 2
    axes.fill_between(
        [left, left + BOX], bottom - CAPTION, bottom + BOX, color="white", linewidth=0, zorder=1.5
    )
    axes.add_patch(Rectangle((left, bottom), BOX, BOX, fill=False, edgecolor=(*colour, alpha), zorder=2))
    x, y = (0.1 + 0.8 * (values - values.min()) / (np.ptp(values) or 1) for values in (curve.x, curve.y))
    axes.plot(left + BOX * x, bottom + BOX * y, color=colour, alpha=alpha, linewidth=2)
    caption = f"{curve.closest}\nR² {curve.r_squared:.3f}"
    axes.text(middle, bottom - 0.04, caption, ha="center", va="top", fontsize=8)


def _across(count: int, width: float) -> np.ndarray:
    """The middles of `count` equal parts of a line centred on 0."""
    return width * ((np.arange(count) + 0.5) / count - 0.5)
