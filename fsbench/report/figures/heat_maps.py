"""Heat maps of a score over two swept settings."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import partial
from math import ceil
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import Normalize

from fsbench._utils.figure_style import figure_text
from fsbench._utils.grouping import differences, group_by, value_order, varying
from fsbench._utils.text import printable
from fsbench.report.analysis.measures import Measure
from fsbench.report.analysis.studies import Cell, Study
from fsbench.report.figures.legend import Legend
from fsbench.report.figures.marks import MOST_ROWS, Range, seeds_note, short_number
from fsbench.report.figures.panels import Panel, heading
from fsbench.report.text import number
from fsbench.settings import settings_text, show

_LETTERS = 32  # in a line of a tick label
MOST_NUMBERED = 12  # columns; beyond that the numbers would not fit


class _Grid(NamedTuple):
    title: str
    places: dict[Cell, tuple[Any, Any]]  # row and column
    names: tuple[str, str]  # of the rows and of the columns


def points_panels(studies: list[Study]) -> Iterator[Panel]:
    """Points by train size, as in Figure 5 of the FS-KAN paper: one panel per method."""

    def key(study: Study) -> tuple[object, ...]:
        return study.kind, study.measure, settings_text(_without(study.variant, "points"))

    swept = {kind for kind, own in group_by(studies, lambda s: s.kind).items() if _sweeps_points(own)}
    for alike in group_by((s for s in studies if s.kind in swept and "points" in s.variant), key).values():
        study = alike[0]
        cells = [cell for each in alike for cell in each.cells if study.measure in cell.values]
        cells.sort(key=lambda cell: cell.method_order)
        grids = []
        # A method's variant is named within its own study, so the settings say what belongs together.
        for kin in group_by(cells, lambda cell: cell.method[:2]).values():
            rows = [_without(cell.settings | cell.variant, "points") for cell in kin]
            variants = dict(zip(kin, map(settings_text, differences(rows)), strict=True))
            for variant, own in group_by(kin, variants.__getitem__).items():
                places = {cell: (cell.settings["points"], cell.size) for cell in own}
                title = study.name(own[0].method._replace(variant=variant))
                grids.append(_Grid(title, places, ("points", "train size")))
        compared = [grid for grid in grids if len({points for points, _ in grid.places.values()}) > 1]
        rest = printable(settings_text(_without(study.variant, "points")))
        yield from _grid_panels(study, ", ".join(filter(None, [study.task_label, rest])), compared or grids)


def ablation_panels(studies: list[Study]) -> Iterator[Panel]:
    """The settings swept within one model and strategy: two on the axes, any others across panels."""
    for study in studies:
        done = [cell for cell in study.cells if study.measure in cell.values]
        one_size = len({cell.size for cell in done}) == 1
        grids: dict[Hashable, _Grid] = {}
        for kin in group_by(done, lambda cell: cell.method[:2]).values():
            swept = varying(cell.settings for cell in kin)
            name = study.name(kin[0].method._replace(variant=""))
            # One swept setting is set against the train size, or, if there is only one, against the method.
            names = (*swept[-2:], "train size")[:2]
            if len(swept) == 1 and one_size:
                names = "method", swept[0]
            for cell in kin if swept else ():
                if not all(setting in cell.settings for setting in swept):
                    continue
                row = {"train size": cell.size, "method": name} | cell.variant
                fixed = _without(row, *names, "method", *(["train size"] if one_size else []))
                title = ", ".join(filter(None, ["" if "method" in names else name, settings_text(fixed)]))
                grid = grids.setdefault((title, names), _Grid(printable(title), {}, (names[0], names[1])))
                grid.places[cell] = row[names[0]], row[names[1]]
        title = heading(study, f"train size {done[0].size}" if one_size else "")
        yield from _grid_panels(study, title, list(grids.values()))


def draw_heat_map(
    axes: Axes,
    values: np.ndarray,
    labels: Sequence[list[str]],
    norm: Normalize,
    higher_is_better: bool = True,
    text: Callable[[float], str] | None = number,
) -> QuadMesh:
    """`labels` name the rows and the columns; an empty one gets no tick. Darker is better."""
    colours = "Blues" if higher_is_better else "Blues_r"
    edges = [np.arange(count + 1) - 0.5 for count in reversed(values.shape)]
    axes.grid(False)
    mesh = axes.pcolormesh(*edges, values, cmap=colours, norm=norm, edgecolors="white", linewidth=0.4)
    axes.set_ylim(len(values) - 0.5, -0.5)
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0, pad=2)
    for axis, names in zip((axes.yaxis, axes.xaxis), labels, strict=True):
        ticks = [i for i, name in enumerate(names) if name]
        axis.set_ticks(ticks, [figure_text(names[i], _LETTERS) for i in ticks])
    if text:
        cell_inches = axes.bbox.width / axes.figure.dpi / values.shape[1]
        size = min(7.5, 4 + 9 * cell_inches)
        brightness = mesh.to_rgba(values)[..., :3].mean(axis=-1)
        for row, column in zip(*np.isfinite(values).nonzero(), strict=True):
            if written := text(values[row, column]):
                ink = "white" if brightness[row, column] < 0.57 else "0.1"
                axes.text(column, row, written, ha="center", va="center", size=size, c=ink, in_layout=False)
    return mesh


def draw_scores(
    axes: Axes,
    scores: np.ndarray,
    labels: Sequence[list[str]],
    measure: Measure,
    limits: Range,
    text: Callable[[float], str] = number,
) -> None:
    """With a number in each cell, or with a colour bar if there are too many."""
    numbered = scores.shape[1] <= MOST_NUMBERED and len(scores) <= MOST_ROWS
    thinned = [
        [name if i % ceil(len(names) / most) == 0 else "" for i, name in enumerate(names)]
        for names, most in zip(labels, (MOST_ROWS if numbered else MOST_NUMBERED, MOST_NUMBERED), strict=True)
    ]
    norm = shades(limits)
    mesh = draw_heat_map(axes, scores, thinned, norm, measure.higher_is_better, text if numbered else None)
    if not numbered:
        add_colour_bar(axes, mesh, figure_text(measure.label))


def shades(limits: Range) -> Normalize:
    """With room at both ends, so that no score is as white as a blank."""
    room = 0.08 * (limits[1] - limits[0]) or 1
    return Normalize(limits[0] - room, limits[1] + room)


def add_colour_bar(axes: Axes, mesh: QuadMesh, label: str, ticks: Sequence[float] | None = None) -> None:
    inch = axes.figure.dpi / axes.bbox.width
    place = axes.inset_axes((1 + 0.1 * inch, 0.25, 0.1 * inch, 0.5))
    axes.figure.colorbar(mesh, place, label=label, ticks=ticks).outline.set_visible(False)


def _heat_map_size(rows: list[str], columns: list[str]) -> tuple[float, float]:
    """For cells with numbers of three decimals."""
    width = max(0.46, 0.075 * min(max(map(len, columns)), _LETTERS) + 0.05)
    height = 0.13 + 0.13 * ceil(max(1, *map(len, rows)) / _LETTERS)
    return width * min(len(columns), MOST_NUMBERED), height * min(len(rows), MOST_ROWS)


def _sweeps_points(studies: list[Study]) -> bool:
    return "points" in varying(study.variant for study in studies)


def _grid_panels(study: Study, title: str, grids: list[_Grid]) -> Iterator[Panel]:
    """They share one scale of colours."""
    means = {cell: cell.estimate(study.measure).mean for grid in grids for cell in grid.places}
    if not means:
        return
    limits = min(means.values()), max(means.values())
    notes = f"Cells hold the {study.measure.label}; darker is better.", seeds_note(means, intervals=False)
    for grid in grids:
        rows, columns = (
            list(dict.fromkeys(map(show, sorted(values, key=value_order))))
            for values in zip(*grid.places.values(), strict=True)
        )
        scores = np.full((len(rows), len(columns)), np.nan)
        for cell, (row, column) in grid.places.items():
            scores[rows.index(show(row)), columns.index(show(column))] = means[cell]
        labels = list(map(short_number, rows)), list(map(short_number, columns))
        draw = partial(_draw_grid, scores, labels, grid.names, study.measure, limits)
        blank = ("A blank has no done run.",) if np.isnan(scores).any() else ()
        width, height = _heat_map_size(*labels)
        if len(grids) == 1:  # alone, it may fill the figure
            width, height = max(width, min(2.6, 2 * width)), max(height, min(1.6, 1.5 * height))
        yield Panel(title, grid.title, draw, (width, height), (*notes, *blank))


def _draw_grid(
    scores: np.ndarray,
    labels: Sequence[list[str]],
    names: Sequence[str],
    measure: Measure,
    limits: Range,
    axes: Axes,
    _: Legend,
) -> None:
    draw_scores(axes, scores, labels, measure, limits)
    axes.set(ylabel=figure_text(names[0]), xlabel=figure_text(names[1]))


def _without(settings: dict[str, Any], *names: str) -> dict[str, Any]:
    return {name: value for name, value in settings.items() if name not in names}
