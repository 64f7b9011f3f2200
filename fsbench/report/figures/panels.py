"""Lay panels out as one figure, with one legend.

Matplotlib's layout engines squeeze panels into a given figure. Here a panel keeps its size and the figure
grows around it, so that rows, cells and text have the same size in every figure.
"""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from itertools import accumulate
from math import ceil
from typing import Any, NamedTuple

import numpy as np
from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from fsbench._utils.figure_font import font_families
from fsbench._utils.figure_style import figure_style, figure_text
from fsbench._utils.grouping import group_by
from fsbench.report.analysis.studies import Study
from fsbench.report.figures.legend import Legend

MOST_PANELS = 24
LARGE = (4.2, 2.6)
# All lengths are in inches.
_PAGE = 7.4  # about the width of a paper's two columns
_NARROWEST = 3.4
_NARROWEST_TITLE = 0.95
_UNWRAPPED = 5.4  # a heading up to this width widens its figure
_LABELS = 0.5  # the usual room for the labels of a y axis
_GAP = 0.1
_BORDER = 0.08
_SMALL_TEXT: dict[Any, float] = {
    "axes.titlesize": 7,
    "axes.labelsize": 7.5,
    "xtick.labelsize": 6.5,
    "ytick.labelsize": 6.5,
}


class Panel(NamedTuple):
    """Panels with the same heading form a grid under it."""

    heading: str
    title: str
    draw: Callable[[Axes, Legend], None]
    size: tuple[float, float] = LARGE  # of the plot, without its labels
    notes: tuple[str, ...] = ()
    study: Study | None = None  # needed if it asks the legend for a method's style
    same_y: bool = False  # its y axis is that of its neighbours, and is labelled once a row


class _Block(NamedTuple):
    """A heading and its grid. Places are measured from the top left corner, downwards."""

    width: float
    height: float
    heading: Text
    plots: list[tuple[Axes, Bbox]]


def heading(study: Study, *details: str) -> str:
    return ", ".join(filter(None, [study.task_label, study.subtitle(*details)]))


def panel_size(panels: int) -> tuple[float, float]:
    """The size at which this many plots fill the width of a page."""
    if panels == 1:
        return LARGE
    if panels in (2, 4):
        return 2.7, 1.9
    return (1.9, 1.45) if panels <= 9 else (1.45, 0.95)


def compose(panels: list[Panel], colours: dict[str, str], most: int = MOST_PANELS) -> Figure:
    shown = panels[:most]
    legend = Legend(colours, dict.fromkeys(panel.study for panel in shown if panel.study))
    legend.notes += [note for panel in shown for note in panel.notes]
    with figure_style(), rc_context({"font.family": list(font_families())}):
        figure = Figure(figsize=(1, 1))  # until it is measured, so that its coordinates are inches
        FigureCanvasAgg(figure)
        grids = group_by(shown, lambda panel: panel.heading).values()
        blocks = [_draw_block(figure, legend, grid) for grid in grids]
        if len(shown) < len(panels):
            legend.notes.append(f"The first {len(shown)} of {len(panels):,} panels; fsbench.plots draws any.")
        _arrange(figure, blocks, legend)
    return figure


def _draw_block(figure: Figure, legend: Legend, panels: list[Panel]) -> _Block:
    widest = max(_NARROWEST_TITLE, *(panel.size[0] for panel in panels))
    across = max(1, int((_PAGE - _LABELS) // (widest + _GAP)))
    across = ceil(len(panels) / ceil(len(panels) / across))
    plots = [_draw_panel(figure, legend, panel) for panel in panels]
    for i, (panel, axes) in enumerate(zip(panels, plots, strict=True)):
        if i % across and axes.get_ylabel() == plots[i - 1].get_ylabel():
            axes.yaxis.label.set_visible(False)
        if i % across and panel.same_y:
            axes.tick_params(axis="y", labelleft=False)
        below = plots[min(i + across, len(plots) - 1)]
        if i // across < (len(plots) - 1) // across and axes.get_xlabel() == below.get_xlabel():
            axes.xaxis.label.set_visible(False)

    # For each place of the grid: how far its panel reaches left, right, up and down from its top left corner.
    reach = np.zeros((ceil(len(panels) / across) * across, 4))
    for i, (panel, axes) in enumerate(zip(panels, plots, strict=True)):
        box, height = _extent(figure, axes), panel.size[1]
        reach[i] = -box.x0, box.x1, box.y1 - height, height - box.y0
    grid = reach.reshape(-1, across, 4)
    left, right = grid[..., :2].max(axis=0).T
    up, down = grid[..., 2:].max(axis=1).T
    xs = list(accumulate(left + right + _GAP, initial=0))
    width = max(xs[-1] - _GAP, _NARROWEST)
    text = figure.text(
        0, 0, figure_text(panels[0].heading, int(13 * max(width, _UNWRAPPED))), va="top", fontsize=9.5
    )
    ys = list(accumulate(up + down + _GAP, initial=_extent(figure, text).height + _GAP))
    places = []
    for i, panel in enumerate(panels):
        row, column = divmod(i, across)
        places.append(Bbox.from_bounds(xs[column] + left[column], ys[row] + up[row], *panel.size))
    width = max(width, _extent(figure, text).width)
    return _Block(width, ys[-1] - _GAP, text, list(zip(plots, places, strict=True)))


def _draw_panel(figure: Figure, legend: Legend, panel: Panel) -> Axes:
    small = panel.size[0] < 1.6
    with rc_context(_SMALL_TEXT) if small else nullcontext():
        axes = figure.add_axes((0, 0, *panel.size))
        panel.draw(axes, legend)
        letters = int(panel.size[0] * (19 if small else 15))
        lines = [figure_text(line, max(letters, 20)) for line in panel.title.split("\n")]
        axes.set_title("\n".join(lines), y=1, pad=4)
    return axes


def _arrange(figure: Figure, blocks: list[_Block], legend: Legend) -> None:
    """The blocks follow each other like words in lines. Below them come the legend and the notes."""
    line_width = _PAGE if len(blocks) <= 4 else 2 * _PAGE
    corners, x, y, bottom, width = [], 0.0, 0.0, 0.0, 0.0
    for block in blocks:
        if x > 0 and x + block.width > line_width:
            x, y = 0, bottom + 2 * _GAP
        corners.append((x, y))
        bottom, width = max(bottom, y + block.height), max(width, x + block.width)
        x += block.width + 3 * _GAP

    key = _add_legend(figure, legend, width)
    key_size = _extent(figure, key).size if key else (0, 0)
    width = max(width, key_size[0])
    footer = figure_text(" ".join(dict.fromkeys(legend.notes)), int(18.5 * width))
    notes = figure.text(0, 0, footer, va="top", fontsize=7, color="0.35", linespacing=1.35)
    notes_size = _extent(figure, notes).size if footer else (0, 0)
    notes_top = bottom + key_size[1] + _GAP
    total = max(width, notes_size[0]) + 2 * _BORDER, notes_top + notes_size[1] + 2 * _BORDER
    figure.set_size_inches(*total)

    def place(x: float, y: float) -> tuple[float, float]:
        return (x + _BORDER) / total[0], 1 - (y + _BORDER) / total[1]

    for block, (x, y) in zip(blocks, corners, strict=True):
        block.heading.set_position(place(x, y))
        for axes, box in block.plots:
            axes.set_position(Bbox([place(x + box.x0, y + box.y1), place(x + box.x1, y + box.y0)]))
    if key:
        figure.legends[0].set_bbox_to_anchor(place(width / 2, bottom + _GAP / 2))
    notes.set_position(place(0, notes_top))


def _add_legend(figure: Figure, legend: Legend, width: float) -> Artist | None:
    entries = legend.entries()
    if not entries:
        return None
    # The space keeps a name that starts with an underscore from being hidden.
    labels = [f" {figure_text(name)}" for name, _ in entries]
    handles = [Line2D([], [], **style) for _, style in entries]
    rows = next((n for n in range(1, len(labels)) if _legend_width(labels, n) <= width), len(labels))
    return figure.legend(handles, labels, ncols=ceil(len(labels) / rows), loc="upper center", borderaxespad=0)


def _legend_width(labels: Sequence[str], rows: int) -> float:
    """An estimate, since measuring each try would cost more than the drawing."""
    letters = [max(map(len, label.splitlines())) for label in labels]
    columns = np.array_split(letters, ceil(len(labels) / rows))
    return sum(0.36 + 0.06 * column.max() for column in columns)


def _extent(figure: Figure, artist: Artist) -> Bbox:
    box = artist.get_tightbbox() or Bbox.from_bounds(0, 0, 0, 0)
    return box.transformed(figure.dpi_scale_trans.inverted())
