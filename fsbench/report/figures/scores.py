"""Scores against train size and against cost."""

from collections.abc import Iterator
from functools import partial
from math import log

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator

from fsbench._utils.grouping import group_by
from fsbench._utils.text import printable
from fsbench.report.analysis.measures import Measure, is_stream
from fsbench.report.analysis.strategies import CEILINGS
from fsbench.report.analysis.studies import Cell, Study
from fsbench.report.figures import marks
from fsbench.report.figures.legend import MOST_NAMED, UNCROWDED, Legend, Style, marker
from fsbench.report.figures.panels import MOST_PANELS, Panel, heading, panel_size
from fsbench.report.figures.selection import Line, best_first, representatives
from fsbench.report.text import number

_MOST_IN_A_ROW = 4
_MOST_SEEDS_SHOWN = 20


def size_panels(studies: list[Study], measure: Measure) -> Iterator[Panel]:
    """Curves over the train sizes, or a ranking if there are no two sizes to join."""
    for study in studies:
        cells = [cell for cell in study.cells if measure in cell.values]
        if len({cell.size for cell in cells} - {"all"}) > 1:
            yield from _curve_panels(study, cells, measure)
        else:
            for members in group_by(cells, lambda cell: cell.size).values():
                yield _ranking_panel(study, members, measure)


def cost_panels(studies: list[Study]) -> Iterator[Panel]:
    for study in studies:
        timed = [c for c in study.cells if study.measure in c.values and c.cost("train_seconds") > 0]
        if not timed:
            continue
        most = MOST_PANELS if len(study.strategies) > 1 else MOST_NAMED
        lines, notes = representatives(timed, study.measure, most)
        sizes = {cell.size for cell in timed}
        if any(len(line) > 1 for line in lines):
            notes = "A line joins the train sizes of one method.", *notes
        title = heading(study, f"train size {timed[0].size}" if len(sizes) == 1 else "")
        draw = partial(_draw_cost, study, lines)
        yield Panel(title, "", draw, notes=(marks.seeds_note(timed), *notes), study=study)


def split_by_strategy(study: Study, cells: list[Cell]) -> dict[str, list[Cell]]:
    """The cells of each panel by its title: one panel, unless that would be crowded."""
    if len(study.strategies) == 1 or len({cell.method for cell in cells}) <= UNCROWDED:
        return {"": cells}
    return dict(sorted(group_by(cells, lambda cell: printable(cell.method.strategy)).items()))


def _curve_panels(study: Study, cells: list[Cell], measure: Measure) -> Iterator[Panel]:
    parts = {
        title: representatives(members, measure, MOST_NAMED)
        for title, members in split_by_strategy(study, cells).items()
    }
    shown = [cell for lines, _ in parts.values() for line in lines for cell in line]
    scores = marks.axis_range([cell.estimate(measure) for cell in shown], measure.limits)
    size = panel_size(len(parts))
    for title, (lines, notes) in parts.items():
        draw = partial(_draw_curves, study, lines, measure, scores, size, bool(title))
        yield Panel(heading(study), title, draw, size, (marks.seeds_note(shown), *notes), study, same_y=True)


def _draw_curves(
    study: Study,
    lines: list[Line],
    measure: Measure,
    scores: marks.Range,
    inches: tuple[float, float],
    titled: bool,
    axes: Axes,
    legend: Legend,
) -> None:
    sizes = [size for size in study.by_size if isinstance(size, int)]
    span = sizes[-1] / sizes[0]
    places: dict[int | str, float] = {size: size for size in sizes}
    axes.set(xscale="log", xlabel="train size (log scale)", ylim=scores)
    axes.set_ylabel(marks.axis_label(measure, int(16 * inches[1])))
    if "all" in study.by_size:  # it has no place on the axis, and may have a test set of its own
        places["all"] = sizes[-1] * span**0.18
        axes.axvline(sizes[-1] * span**0.09, color="0.6", linewidth=0.6, linestyle=(0, (4, 3)))
    lines = sorted(lines, key=lambda line: line[0].method_order)
    has_bars = any(len(cell.done) > 1 for line in lines for cell in line)
    shifts = span ** marks.side_by_side(len(lines), 0.012 if has_bars else 0, 0.07)
    for line, shift in zip(lines, shifts, strict=True):
        style = legend.method(study, line[0].method, line[0].size != "all", titled)
        x = [places[cell.size] * shift for cell in line]
        _draw_line(axes, legend, line, x, measure, style)

    axes.set_xlim(sizes[0] / span**0.07, max(places.values()) * span**0.07)
    ticks = list(places)[:1]
    for size in list(places)[1:]:
        room = log(places[size] / places[ticks[-1]]) / log(span) * 0.75 * inches[0]
        if room > 0.07 * len(str(size)) or size == "all":
            ticks.append(size)
    axes.set_xticks([places[size] for size in ticks], map(str, ticks))
    axes.minorticks_off()
    axes.grid(False, axis="x")
    axes.locator_params(axis="y", nbins=6, steps=[1, 2, 5, 10])


def _draw_line(
    axes: Axes, legend: Legend, line: Line, x: list[float], measure: Measure, style: Style
) -> None:
    estimates = [cell.estimate(measure) for cell in line]
    means = [value.mean for value in estimates]
    joined = sum(cell.size != "all" for cell in line)
    for part in (slice(joined), slice(joined, None)):
        if x[part]:
            axes.plot(x[part], means[part], **style)
    marks.draw_intervals(axes, legend, x, estimates, [style["color"]] * len(line), measure.limits)


def _draw_cost(study: Study, lines: list[Line], axes: Axes, legend: Legend) -> None:
    measure = study.measure
    scores = marks.axis_range([cell.estimate(measure) for line in lines for cell in line], measure.limits)
    axes.set(xscale="log", xlabel="training time in seconds (log scale)", ylim=scores)
    axes.set_ylabel(marks.axis_label(measure))
    for line in sorted(lines, key=lambda line: line[0].method_order):
        style = legend.method(study, line[0].method, joined=len(line) > 1)
        _draw_line(axes, legend, line, [cell.cost("train_seconds") for cell in line], measure, style)
    seconds = [cell.cost("train_seconds") for line in lines for cell in line]
    room = max(1.3, (max(seconds) / min(seconds)) ** 0.06)  # at least enough for a labelled tick
    low, high = axes.set_xlim(min(seconds) / room, max(seconds) * room)
    steps = (1, 1.5, 2, 3, 5, 7) if high < 8 * low else (1, 2, 5) if high < 300 * low else (1,)
    axes.xaxis.set_major_locator(LogLocator(subs=steps))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.minorticks_off()


def _ranking_panel(study: Study, cells: list[Cell], measure: Measure) -> Panel:
    ranked = [line[0] for line in best_first(cells, measure)]
    rows, series = _shared_rows(study, ranked)
    notes: tuple[str, ...] = ()
    if not series:
        lines, notes = representatives(cells, measure, marks.MOST_ROWS)
        rows = {study.name(line[0].method): line for line in lines}
        if 1 < max(len(cell.done) for cell in cells) <= _MOST_SEEDS_SHOWN:
            notes = "Ticks are single seeds.", *notes
    ceilings = {name: row for name, row in rows.items() if _is_ceiling(study, row[0])}
    rows = {f"{name} (ceiling)": row for name, row in ceilings.items()} | {
        name: row for name, row in rows.items() if name not in ceilings
    }
    draw = partial(_draw_ranking, study, rows, series, measure)
    size = 3.6, marks.rows_height(list(rows), len(set(series.values())))
    return Panel(
        heading(study, f"train size {cells[0].size}"), "", draw, size, (marks.seeds_note(cells), *notes)
    )


def _shared_rows(study: Study, cells: list[Cell]) -> tuple[dict[str, list[Cell]], dict[Cell, str]]:
    """Where a few models ran many strategies, a row for each strategy, and each cell's name in the legend."""
    by_strategy = {
        cell: (cell.method.strategy, f"{cell.method.model} {cell.method.variant}") for cell in cells
    }
    by_variant = {cell: (study.detail(cell.method), cell.method.model) for cell in cells}
    for names in (by_strategy, by_variant):
        rows = group_by(cells, lambda cell: printable(names[cell][0]))  # noqa: B023
        series = {cell: names[cell][1].strip() for cell in cells}
        fits = len(rows) <= marks.MOST_ROWS and len(set(series.values())) <= _MOST_IN_A_ROW
        if fits and len(cells) > UNCROWDED and len(cells) >= 1.5 * len(rows):
            return rows, series
    return {}, {}


def _is_ceiling(study: Study, cell: Cell) -> bool:
    return cell.method.strategy in CEILINGS and is_stream(study.record)


def _draw_ranking(
    study: Study,
    rows: dict[str, list[Cell]],
    series: dict[Cell, str],
    measure: Measure,
    axes: Axes,
    legend: Legend,
) -> None:
    names = sorted(set(series.values()))
    shifts = dict(zip(names, marks.side_by_side(len(names) or 1, 0.3, 0.8), strict=False))
    places = {
        cell: i + shifts.get(series.get(cell, ""), 0) for i, row in enumerate(rows.values()) for cell in row
    }
    estimates = {cell: cell.estimate(measure) for cell in places}
    colours = [legend.colours[cell.method.model] for cell in places]
    seeds = [
        (value, places[cell], colour)
        for cell, colour in zip(places, colours, strict=True)
        if not series and 1 < len(cell.done) <= _MOST_SEEDS_SHOWN
        for value in cell.values[measure].values()
    ]
    marks.name_rows(axes, list(rows))
    axes.set_xlim(marks.axis_range([*estimates.values()], measure.limits, [seed[0] for seed in seeds]))
    axes.set_xlabel(marks.axis_label(measure))
    marks.set_ceilings_apart(axes, sum(_is_ceiling(study, row[0]) for row in rows.values()))
    marks.draw_intervals(
        axes, legend, [*places.values()], [*estimates.values()], colours, measure.limits, upright=False
    )
    means = np.array([value.mean for value in estimates.values()])
    if not series:
        if seeds:
            x, y, shades = zip(*seeds, strict=True)
            axes.scatter(x, y, 22, list(shades), marker="|", linewidth=0.7, alpha=0.7)
        axes.scatter(means, [*places.values()], 24, colours, linewidth=0, zorder=3)
        marks.write_beside_rows(axes, [number(mean) for mean in means])
        return
    axes.hlines(np.arange(1, len(rows)) - 0.5, *axes.get_xlim(), "0.9", linewidth=0.5, zorder=0)
    seen = set()
    for i, name in enumerate(names):
        own = [cell for cell in places if series[cell] == name]
        model = own[0].method.model
        style: Style = marker(i) | {"color": legend.colours[model], "linestyle": ""}
        if model in seen:  # another variant, in the same colour
            style["markerfacecolor"] = "white"
        seen.add(model)
        legend.other(name, **style)
        axes.plot([estimates[cell].mean for cell in own], [places[cell] for cell in own], **style)
