"""Heat maps of a score over two swept settings."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import seaborn as sns
from matplotlib.axes import Axes

from fsbench._utils.figure_style import figure_text
from fsbench._utils.grouping import group_by, value_order, varying
from fsbench.report.analysis.measures import (
    Measure,
)
from fsbench.report.analysis.strategies import PLAIN
from fsbench.report.analysis.studies import Cell, Study
from fsbench.report.figures.panels import Legend, Panel
from fsbench.settings import settings_text, show

_MOST_NUMBERED = 12  # rows or columns; beyond that the numbers would not fit


def points_panels(studies: list[Study]) -> Iterator[Panel]:
    """Points by train size, as in Figure 5 of the FS-KAN paper: one panel per method."""
    for relatives in group_by(studies, lambda study: (study.kind, study.measure)).values():
        if "points" not in varying(study.variant for study in relatives):
            continue
        limits = _limits([cell for study in relatives for cell in study.cells], relatives[0].measure)
        others = group_by(relatives, lambda study: settings_text(_without(study.variant, "points")))
        for rest, alike in others.items():
            study = alike[0]
            cells = [cell for each in alike for cell in each.cells if study.measure in cell.values]
            cells.sort(key=lambda cell: cell.method_order)
            for method, own in group_by(cells, lambda cell: cell.method).items():
                places = [(cell.settings["points"], cell.size) for cell in own]
                title = ", ".join(filter(None, [rest, study.name(method)]))
                yield _grid_panel(study, title, own, places, ("points", "train size"), limits)


def ablation_panels(studies: list[Study]) -> Iterator[Panel]:
    """The settings swept within one model and strategy: two on the axes, any others across panels."""
    for study in studies:
        done = [cell for cell in study.cells if study.measure in cell.values]
        for (model, strategy), kin in group_by(done, lambda cell: cell.method[:2]).items():
            swept = varying(cell.settings for cell in kin)
            kin = [cell for cell in kin if all(name in cell.settings for name in swept)]
            if not swept or not kin:
                continue
            # One swept setting is set against the train size.
            names = (*swept[-2:], "train size")[:2]
            rows = {cell: {"train size": cell.size} | cell.variant for cell in kin}
            rest = {cell: settings_text(_without(row, *names)) for cell, row in rows.items()}
            limits = _limits(kin, study.measure)
            for fixed, cells in group_by(kin, rest.__getitem__).items():
                places = [(rows[cell][names[0]], rows[cell][names[1]]) for cell in cells]
                name = model if study.strategies == [PLAIN] else f"{model} + {strategy}"
                yield _grid_panel(study, study.subtitle(name, fixed), cells, places, names, limits)


def draw_heat_map(
    axes: Axes, scores: np.ndarray, labels: Sequence[list[str]], measure: Measure, limits: tuple[float, float]
) -> None:
    """`labels` are those of the rows and of the columns. Brighter is better."""
    numbered = max(scores.shape) <= _MOST_NUMBERED
    sns.heatmap(
        scores,
        ax=axes,
        vmin=limits[0],
        vmax=limits[1],
        cmap="viridis" if measure.higher_is_better else "viridis_r",
        annot=numbered,
        fmt=".3f" if scores.shape[1] <= 6 else ".2f",
        annot_kws={"fontsize": 8},
        cbar=not numbered,
        cbar_kws={"label": figure_text(measure.label)},
        xticklabels=False,
        yticklabels=False,
    )
    axes.grid(False)
    for axis, names in zip((axes.yaxis, axes.xaxis), labels, strict=True):
        step = 1 + (len(names) - 1) // _MOST_NUMBERED
        axis.set_ticks(np.arange(len(names))[::step] + 0.5, [figure_text(name, 12) for name in names[::step]])


def heat_map_size(rows: int, columns: int, label: int = 5) -> tuple[float, float]:
    """`label` is the length of the longest column label."""
    rows, columns = min(rows, _MOST_NUMBERED), min(columns, _MOST_NUMBERED)
    return max(3.1, 0.8 + columns * 0.085 * min(max(label, 5), 12)), max(2.0, 1.1 + 0.32 * rows)


def _grid_panel(
    study: Study,
    title: str,
    cells: list[Cell],
    places: list[tuple[Any, Any]],
    names: Sequence[str],
    limits: tuple[float, float],
) -> Panel:
    rows, columns = (
        list(dict.fromkeys(map(show, sorted(values, key=value_order))))
        for values in zip(*places, strict=True)
    )
    scores = np.full((len(rows), len(columns)), np.nan)
    for cell, (row, column) in zip(cells, places, strict=True):
        scores[rows.index(show(row)), columns.index(show(column))] = cell.estimate(study.measure).mean
    draw = partial(_draw_grid, scores, (rows, columns), names, study.measure, limits)
    note = f"Mean {study.measure.label} over seeds. Brighter is better; a blank has no done run."
    return Panel(study, title, draw, heat_map_size(*scores.shape, max(map(len, columns))), notes=(note,))


def _draw_grid(
    scores: np.ndarray,
    labels: Sequence[list[str]],
    names: Sequence[str],
    measure: Measure,
    limits: tuple[float, float],
    axes: Axes,
    _: Legend,
) -> None:
    draw_heat_map(axes, scores, labels, measure, limits)
    axes.set(ylabel=figure_text(names[0]), xlabel=figure_text(names[1]))


def _limits(cells: list[Cell], measure: Measure) -> tuple[float, float]:
    means = [cell.estimate(measure).mean for cell in cells if measure in cell.values]
    return min(means, default=0), max(means, default=1)


def _without(settings: dict[str, Any], *names: str) -> dict[str, Any]:
    return {name: value for name, value in settings.items() if name not in names}
