"""Scores against train size, against cost, and beside the paper's."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from math import log
from typing import Any

import numpy as np
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

from fsbench._utils.figure_style import figure_text
from fsbench._utils.grouping import group_by
from fsbench._utils.text import listing
from fsbench.report.analysis.measures import (
    Measure,
)
from fsbench.report.analysis.published_matches import PublishedMatch, departures_sentence, find_matches
from fsbench.report.analysis.statistics import Estimate
from fsbench.report.analysis.studies import Cell, Study
from fsbench.report.figures.panels import Legend, Panel

_UNCROWDED = 8  # more methods than this get a panel per strategy
_MOST_LINES = 12
MOST_ROWS = 30
INTERVALS = "Means over seeds, with 95% intervals where there is more than one seed."


def size_panels(studies: list[Study], measure: Measure) -> Iterator[Panel]:
    """Curves over the train sizes. A size that is on no curve gets a panel with one row per method."""
    for study in studies:
        cells = [cell for cell in study.cells if measure in cell.values]
        sized = [cell for cell in cells if cell.size != "all"]
        on_curve = sized if len({cell.size for cell in sized}) > 1 else []
        crowded = len(study.by_method) > _UNCROWDED and len(study.strategies) > 1
        parts = group_by(on_curve, lambda cell: cell.method.strategy) if crowded else {"": on_curve}
        for strategy, members in sorted(parts.items()) if on_curve else ():
            lines, notes = best_few(members, measure, _MOST_LINES)
            draw = partial(_draw_curves, study, lines, measure)
            yield Panel(
                study, study.subtitle(strategy), draw, scale=(study.kind, measure), notes=(INTERVALS, *notes)
            )
        alone = [cell for cell in cells if not on_curve or cell.size == "all"]
        for size, members in group_by(alone, lambda cell: cell.size).items():
            lines, notes = best_few(members, measure, MOST_ROWS)
            draw = partial(_draw_ranking, study, [line[0] for line in lines], measure)
            title = study.subtitle(f"train size {size}")
            yield Panel(study, title, draw, _room_for_rows(len(lines)), notes=(INTERVALS, *notes))


def cost_panels(studies: list[Study]) -> Iterator[Panel]:
    for study in studies:
        timed = [
            cell for cell in study.cells if study.measure in cell.values and cell.cost("train_seconds") > 0
        ]
        for whole, cells in group_by(timed, lambda cell: cell.size == "all").items():
            lines, notes = best_few(cells, study.measure, 2 * _MOST_LINES)
            joined = ("A line joins the train sizes of one method.",) if len(lines) < len(cells) else ()
            title = study.subtitle("train size all" if whole else "")
            yield Panel(study, title, partial(_draw_cost, study, lines), notes=(INTERVALS, *joined, *notes))


def published_panels(studies: list[Study]) -> Iterator[Panel]:
    groups = group_by(find_matches(studies), lambda match: (match.study, match.source, match.measure))
    for (study, source, measure), matches in groups.items():
        matches.sort(key=lambda match: match.cell.method_order)
        notes = f"Published: {source.credit}.", "Bars: 95% intervals.", departures_sentence(matches)
        places = listing(sorted({match.published.place for match in matches}))
        for start in range(0, len(matches), 2 * MOST_ROWS):
            part = matches[start : start + 2 * MOST_ROWS]
            draw = partial(_draw_matches, part, measure)
            yield Panel(study, study.subtitle(places), draw, _room_for_rows(len(part), 4.3), notes=notes)


def best_few(cells: list[Cell], measure: Measure, most: int) -> tuple[list[list[Cell]], tuple[str, ...]]:
    """The cells per method, the best last score first, and a note if some methods are left out."""
    lines = list(group_by(cells, lambda cell: cell.method).values())
    lines.sort(key=lambda line: -measure.sign * line[-1].estimate(measure).mean)
    return lines[:most], (f"A panel shows its {most} best methods.",) if len(lines) > most else ()


def axis_label(measure: Measure) -> str:
    label = figure_text(measure.label, 60)
    return label if measure.higher_is_better else f"{label} (lower is better)"


def interval_ends(estimates: Sequence[Estimate], measure: Measure) -> np.ndarray:
    """Low and high ends, cut to what the measure can be: with two seeds they reach far beyond."""
    return np.clip([[value.low for value in estimates], [value.high for value in estimates]], *measure.limits)


def error_bars(estimates: Sequence[Estimate], measure: Measure) -> np.ndarray:
    return np.nan_to_num(abs(interval_ends(estimates, measure) - [value.mean for value in estimates]))


def draw_line(
    axes: Axes, x: Sequence[float], estimates: Sequence[Estimate], measure: Measure, style: dict[str, Any]
) -> None:
    """Means joined by a line, in the band of their intervals."""
    means = [value.mean for value in estimates]
    sns.lineplot(x=x, y=means, estimator=None, ax=axes, markeredgewidth=0, **style)
    if len(estimates) == 1:
        axes.errorbar(x, means, error_bars(estimates, measure), color=style["color"], linewidth=1)
    else:
        low, high = interval_ends(estimates, measure)
        axes.fill_between(x, low, high, color=style["color"], alpha=0.12, linewidth=0)


def _draw_curves(study: Study, lines: list[list[Cell]], measure: Measure, axes: Axes, legend: Legend) -> None:
    for line in reversed(lines):  # the best on top
        style = legend.method(study, line[0].method)
        draw_line(
            axes, [int(cell.size) for cell in line], [cell.estimate(measure) for cell in line], measure, style
        )
    sizes = sorted({int(cell.size) for line in lines for cell in line})
    ticks = sizes[:1]
    for size in sizes[1:]:
        if log(size / ticks[-1]) > log(sizes[-1] / sizes[0]) * len(str(size)) / 36:  # room for its label
            ticks.append(size)
    axes.set(xscale="log", xlabel="train size (log scale)", ylabel=axis_label(measure))
    axes.set_xticks(ticks, [str(size) for size in ticks])
    axes.minorticks_off()


def _draw_ranking(study: Study, cells: list[Cell], measure: Measure, axes: Axes, legend: Legend) -> None:
    _draw_rows(axes, legend, cells, [study.name(cell.method) for cell in cells], measure)


def _draw_cost(study: Study, lines: list[list[Cell]], axes: Axes, legend: Legend) -> None:
    for line in lines:
        estimates = [cell.estimate(study.measure) for cell in line]
        seconds, means = [cell.cost("train_seconds") for cell in line], [value.mean for value in estimates]
        axes.errorbar(
            seconds,
            means,
            error_bars(estimates, study.measure),
            elinewidth=0.6,
            **legend.method(study, line[0].method),
        )
    axes.set(xscale="log", xlabel="training time in seconds (log scale)", ylabel=axis_label(study.measure))
    low, high = axes.get_xlim()
    axes.set_xlim(low / 1.6, high * 1.6)  # wide enough for a labelled tick
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())


def _draw_matches(matches: list[PublishedMatch], measure: Measure, axes: Axes, legend: Legend) -> None:
    places = Counter(match.cell for match in matches)
    names = [
        f"{match.study.name(match.cell.method)}, {match.cell.size}"
        + (f" ({match.published.place})" if places[match.cell] > 1 else "")
        for match in matches
    ]
    _draw_rows(axes, legend, [match.cell for match in matches], names, measure)
    legend.other("measured", color="0.35", marker="o")
    hollow = legend.other(
        "published", color="black", marker="D", fillstyle="none", linestyle="", markersize=5
    )
    axes.plot([match.published.mean for match in matches], range(len(matches)), **hollow)
    axes.set_ylabel("model, train size")
    differences = axes.secondary_yaxis("right")
    differences.set_yticks(range(len(matches)), [f"{match.difference:+z.3f}" for match in matches])
    differences.set_ylabel("measured - published", labelpad=6)


def _draw_rows(axes: Axes, legend: Legend, cells: list[Cell], names: list[str], measure: Measure) -> None:
    estimates = [cell.estimate(measure) for cell in cells]
    rows, colours = range(len(cells)), [legend.colours[cell.method.model] for cell in cells]
    low, high = interval_ends(estimates, measure)
    axes.hlines(rows, low, high, colours)
    sns.scatterplot(x=[value.mean for value in estimates], y=rows, c=colours, ax=axes, zorder=2)
    axes.set_yticks(rows, [figure_text(name, 34) for name in names], fontsize=8, linespacing=0.9)
    axes.set(ylim=(len(cells) - 0.5, -0.5), xlabel=axis_label(measure), ylabel="model")
    axes.locator_params(axis="x", nbins=4)


def _room_for_rows(rows: int, width: float = 5.0) -> tuple[float, float]:
    return width, 1.1 + 0.24 * max(rows, 3)
