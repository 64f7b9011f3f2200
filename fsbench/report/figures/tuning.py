"""The candidates of `fsbench tune`, by their validation scores."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from fsbench._utils.figure_style import figure_text, model_colours, save_figure
from fsbench._utils.grouping import group_by
from fsbench._utils.text import printable
from fsbench.report.analysis.statistics import Estimate
from fsbench.report.figures.heat_maps import draw_heat_map, shades
from fsbench.report.figures.legend import Legend
from fsbench.report.figures.marks import Range, axis_range, short_number
from fsbench.report.figures.panels import Panel, compose, panel_size

Chart = tuple[str, pd.DataFrame, list[str]]  # a title, its candidates, and the swept settings

_CHOSEN = {"color": "black", "marker": "s", "fillstyle": "none", "markersize": 7, "linestyle": ""}


def draw_tuning(charts: list[Chart], stem: Path) -> None:
    if charts:
        save_figure(tuning_figure(charts), stem)


def tuning_figure(charts: list[Chart]) -> Figure:
    """A line where one setting is swept, and a heat map for several: the first across, the others down."""
    panels = []
    for key, own in group_by(charts, _group).items():
        *shared, metric, higher_is_better, one_setting = key
        scores = pd.concat([table["validation_score"] for _, table, _ in own]).astype(float).dropna()
        limits = axis_range([Estimate(score) for score in scores]) if len(scores) else (0, 1)
        label = f"validation {metric}" + ("" if higher_is_better else " (lower is better)")
        if len(own) > 1:  # such as settings that all its searches fix
            words = [title.split(" ") for title, _, _ in own]
            shared += [word for word in words[0] if word not in shared and all(word in w for w in words)]
        heading = printable(", ".join([*shared, label]))
        for title, table, swept in own:
            rest = printable(" ".join(word for word in title.split(" ") if word not in shared))
            if one_setting:
                size = panel_size(len(own)) if len(own) <= 4 else (1.0, 0.95)
                draw = partial(_draw_line, table, swept[0], limits, size[0])
                panels.append(Panel(heading, rest, draw, size, same_y=True))
            else:
                scores_grid, chosen = _grid(table, swept)
                letters = max(len(name) for name in scores_grid.columns)
                size = max(0.5, 0.075 * min(letters, 24)) * scores_grid.shape[1], 0.28 * len(scores_grid)
                draw = partial(_draw_grid, scores_grid, chosen, swept, limits, higher_is_better)
                panels.append(Panel(f"{heading}; darker is better", rest, draw, size))
    return compose(panels, model_colours(table["model"].iloc[0] for _, table, _ in charts), len(panels))


def _group(chart: Chart) -> tuple[str, str, str, str, bool, bool]:
    """Charts that agree in all this share a heading and a scale."""
    _, table, swept = chart
    first = table.iloc[0]
    names = first["task"], first["scenario"], first["model"], first["metric"]
    return *names, bool(first["higher_is_better"]), len(swept) == 1


def _draw_line(
    table: pd.DataFrame, name: str, limits: Range, inches: float, axes: Axes, legend: Legend
) -> None:
    scores, chosen = table["validation_score"].to_numpy(float), table["chosen"].to_numpy(bool)
    places, labels = np.arange(len(table)), [figure_text(short_number(str(text)), 24) for text in table[name]]
    axes.plot(places, scores, "o-", markersize=3.5, color=legend.colours[table["model"].iloc[0]])
    axes.plot(places[chosen], scores[chosen], clip_on=False, **legend.other("chosen", **_CHOSEN))
    for place in places[np.isnan(scores)]:
        axes.text(place, sum(limits) / 2, "failed", rotation=90, ha="center", va="center", size=7)
    axes.set(xlim=(-0.5, len(table) - 0.5), xlabel=figure_text(name, 24))
    axes.set(ylim=limits, ylabel=figure_text(table["metric"].iloc[0], 20))
    axes.set_xticks(places, labels)
    if 0.065 * max(map(len, labels)) > inches / len(labels):
        axes.set_xticks(places, labels, rotation=45, ha="right", rotation_mode="anchor")
    axes.locator_params(axis="y", nbins=4, steps=[1, 2, 5, 10])
    axes.grid(False, axis="x")


def _draw_grid(
    scores: pd.DataFrame,
    chosen: pd.DataFrame,
    swept: list[str],
    limits: Range,
    higher_is_better: bool,
    axes: Axes,
    legend: Legend,
) -> None:
    labels = list(scores.index), list(scores.columns)
    draw_heat_map(axes, scores.to_numpy(), labels, shades(limits), higher_is_better)
    for row, column in zip(*scores.isna().to_numpy().nonzero(), strict=True):
        axes.text(column, row, "failed", ha="center", va="center", size=7)
    for row, column in zip(*chosen.eq(True).to_numpy().nonzero(), strict=True):
        corner = column - 0.5, row - 0.5
        axes.add_patch(Rectangle(corner, 1, 1, fill=False, edgecolor="black", linewidth=1.8, clip_on=False))
        legend.other("chosen", **_CHOSEN)
    axes.set(xlabel=figure_text(swept[0]), ylabel=figure_text(", ".join(swept[1:]), 20))


def _grid(table: pd.DataFrame, swept: list[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    table = table.assign(_rest=[", ".join(row) for row in table[swept[1:]].to_numpy()])
    scores, chosen = (
        table.pivot(index="_rest", columns=swept[0], values=name).reindex(
            index=table["_rest"].unique(), columns=table[swept[0]].unique()
        )
        for name in ("validation_score", "chosen")
    )
    return scores.astype(float), chosen
