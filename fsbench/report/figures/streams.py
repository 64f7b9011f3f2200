"""What happens along a stream of experiences."""

from collections.abc import Iterator
from functools import partial
from math import ceil

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.ticker import MaxNLocator

from fsbench._utils.grouping import group_by
from fsbench.report.analysis.measures import FORGETTING, Measure, is_stream
from fsbench.report.analysis.statistics import Estimate, estimate
from fsbench.report.analysis.studies import Cell, Study
from fsbench.report.figures import marks
from fsbench.report.figures.heat_maps import MOST_NUMBERED, draw_scores
from fsbench.report.figures.legend import GREY, MOST_NAMED, Legend, Style
from fsbench.report.figures.panels import MOST_PANELS, Panel, heading, panel_size
from fsbench.report.figures.scores import split_by_strategy
from fsbench.report.figures.selection import at_fullest_size, representatives
from fsbench.report.text import number

Stretch = tuple[np.ndarray, np.ndarray]  # of a single pass in one experience: positions and mean scores

_MOST_LEGEND_ENTRIES = 10
_MOST_IN_FULL = 6  # matrices; more get small cells, with two decimals


def matrix_panels(studies: list[Study]) -> Iterator[Panel]:
    for study in studies:
        cells, notes = _shown(study, _at_largest_size(study))
        if not cells:
            continue
        matrices = {cell: _scores(cell).mean(axis=0) for cell in cells}
        limits = min(map(np.min, matrices.values())), max(map(np.max, matrices.values()))
        experiences, score = matrices[cells[0]].shape[1], study.scores.score
        small = (len(cells) > _MOST_IN_FULL and experiences > 2) or experiences > 6
        small = small and max(map(abs, limits)) < 10
        cell_size = (0.185, 0.16) if small and limits[1] <= 1 else (0.28, 0.18) if small else (0.46, 0.26)
        scale = min(1, MOST_NUMBERED / experiences)
        label = f"The {score.label} on each experience, after training on each; darker is better."
        notes = label, marks.seeds_note(cells, intervals=False), *notes
        for cell, matrix in matrices.items():
            draw = partial(_draw_matrix, matrix, score, limits, small)
            size = cell_size[0] * experiences * scale, cell_size[1] * max(len(matrix) * scale, 1)
            yield Panel(*_titles(study, cell, cells), draw, size, notes)


def stream_panels(studies: list[Study]) -> Iterator[Panel]:
    for study in studies:
        # Joint training has no stream.
        cells, notes = _shown(study, [cell for cell in _at_largest_size(study) if _scores(cell).shape[1] > 1])
        if not cells:
            continue
        score, size = study.scores.score, panel_size(len(cells))
        if _scores(cells[0]).shape[1] == 2:  # two points need little width
            size = (1.5, 1.3) if len(cells) <= 4 else (1.0, 0.85)
        lines = {
            cell: [[estimate(seeds.tolist()) for seeds in experience] for experience in _scores(cell).T]
            for cell in cells
        }
        # An experience has no bars before it is learned.
        with_bars = [value for own in lines.values() for j, line in enumerate(own) for value in line[j:]]
        means = [value.mean for own in lines.values() for line in own for value in line]
        scores = marks.axis_range(with_bars, score.limits, means)
        for cell in cells:
            draw = partial(_draw_stream, lines[cell], score, scores, size[1])
            yield Panel(
                *_titles(study, cell, cells), draw, size, (marks.seeds_note(cells), *notes), same_y=True
            )


def forgetting_panels(studies: list[Study]) -> Iterator[Panel]:
    for study in studies:
        cells = [cell for cell in study.cells if FORGETTING in cell.values]
        by_size = group_by(cells, lambda cell: cell.size)
        most = MOST_PANELS if len(study.strategies) > 1 else MOST_NAMED
        parts = {size: representatives(members, study.measure, most) for size, members in by_size.items()}
        shown = [line[0] for lines, _ in parts.values() for line in lines]
        if not shown:
            continue
        final, lost = ([cell.estimate(m) for cell in shown] for m in (study.measure, FORGETTING))
        # Among many methods, the intervals would squeeze the markers into one heap.
        bars = all(len(lines) <= MOST_NAMED for lines, _ in parts.values())
        if not bars:
            final, lost = ([Estimate(value.mean) for value in values] for values in (final, lost))
        ranges = marks.axis_range(final, study.measure.limits), marks.axis_range(lost)
        inches = panel_size(len(parts))
        for size, (lines, notes) in parts.items():
            draw = partial(_draw_forgetting, study, [line[0] for line in lines], ranges, inches, bars)
            titles = heading(study), f"train size {size}"
            if len(parts) == 1:
                titles = heading(study, f"train size {size}"), ""
            yield Panel(*titles, draw, inches, (marks.seeds_note(shown, bars), *notes), study, same_y=True)


def anytime_panels(studies: list[Study]) -> Iterator[Panel]:
    for study in studies:
        cells = at_fullest_size(cell for cell in study.cells if study.scores.anytime in cell.values)
        if not cells:
            continue
        parts = split_by_strategy(study, cells)
        for title, members in parts.items():
            lines, notes = representatives(members, study.scores.anytime, MOST_NAMED)
            curves = {line[0]: _stretches(line[0]) for line in lines}
            draw = partial(_draw_anytime, study, curves, bool(title))
            notes = (
                marks.seeds_note(cells, intervals=False),
                "Scored on the experiences that have begun.",
                *notes,
            )
            name = heading(study, f"train size {cells[0].size}")
            yield Panel(name, title, draw, panel_size(len(parts)), notes, study)


def _at_largest_size(study: Study) -> list[Cell]:
    if not is_stream(study.record):
        return []
    return list({cell.method: cell for cell in study.cells if study.measure in cell.values}.values())


def _shown(study: Study, cells: list[Cell]) -> tuple[list[Cell], tuple[str, ...]]:
    """The models of one strategy lie side by side, and the best strategy comes first."""
    lines, notes = representatives(cells, study.measure, MOST_PANELS)
    strategies = group_by((line[0] for line in lines), lambda cell: cell.method.strategy).values()
    return [cell for own in strategies for cell in sorted(own, key=lambda c: c.method_order)], notes


def _scores(cell: Cell) -> np.ndarray:
    """(seeds, trained on, tested on)."""
    return np.array([run["scores"] for run in cell.done.values()])


def _titles(study: Study, cell: Cell, cells: list[Cell]) -> tuple[str, str]:
    size, name = f"train size {cell.size}", study.name(cell.method)
    if len(cells) > 2:
        name = name.replace(" + ", "\n+ ", 1)
    if all(other.size == cell.size for other in cells):
        return heading(study, size), name
    return heading(study), f"{name}\n{size}"


def _draw_matrix(
    matrix: np.ndarray, measure: Measure, limits: marks.Range, small: bool, axes: Axes, _: Legend
) -> None:
    experiences = [str(j + 1) for j in range(matrix.shape[1])]
    trained_on = experiences if len(matrix) == len(experiences) else ["all"]
    draw_scores(axes, matrix, (trained_on, experiences), measure, limits, _two_decimals if small else number)
    axes.set_xlabel("tested on")
    axes.set_ylabel("trained on", loc="top" if len(matrix) == 1 else "center")  # longer than one row is high


def _two_decimals(score: float) -> str:
    return f"{score:z.2f}".removeprefix("0").replace("1.00", "1.0")


def _draw_stream(
    lines: list[list[Estimate]],
    measure: Measure,
    scores: marks.Range,
    height: float,
    axes: Axes,
    legend: Legend,
) -> None:
    """A line for each experience, dotted until that is learned."""
    count = len(lines)
    axes.set(ylim=scores, xlabel="after experience", ylabel=marks.axis_label(measure, int(18 * height)))
    colours = [to_hex(colour) for colour in colormaps["viridis"](np.linspace(0, 0.78, count))]
    places, estimates, bar_colours = [], [], []
    for j, shift in enumerate(marks.side_by_side(count, 0.012 * count, 0.4)):
        style: Style = {"color": colours[j], "marker": "o", "markersize": 3, "linewidth": 1.1}
        if j % ceil(count / _MOST_LEGEND_ENTRIES) == 0:
            legend.other(f"experience {j + 1}", **style)
        x, means = np.arange(1, count + 1) + shift, [value.mean for value in lines[j]]
        axes.plot(x[j:], means[j:], **style)
        axes.plot(x[: j + 1], means[: j + 1], color=colours[j], linestyle=":", linewidth=1)
        places += x[j:].tolist()
        estimates += lines[j][j:]
        bar_colours += [colours[j]] * (count - j)
    marks.draw_intervals(axes, legend, places, estimates, bar_colours, measure.limits)
    legend.other("before it is learned", color=GREY, linestyle=":", linewidth=1)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.locator_params(axis="y", nbins=4, steps=[1, 2, 2.5, 5, 10])
    axes.grid(False, axis="x")


def _draw_forgetting(
    study: Study,
    cells: list[Cell],
    ranges: tuple[marks.Range, marks.Range],
    inches: tuple[float, float],
    bars: bool,
    axes: Axes,
    legend: Legend,
) -> None:
    final, lost = ([cell.estimate(measure) for cell in cells] for measure in (study.measure, FORGETTING))
    x, y = [value.mean for value in final], [value.mean for value in lost]
    axes.set(xlim=ranges[0], xlabel=marks.axis_label(study.measure, int(15 * inches[0])))
    axes.set(ylim=ranges[1], ylabel=marks.axis_label(FORGETTING, int(16 * inches[1])))
    styles = [legend.method(study, cell.method, joined=False) for cell in cells]
    if bars:
        colours = [style["color"] for style in styles]
        marks.draw_intervals(axes, legend, x, lost, colours)
        marks.draw_intervals(axes, legend, y, final, colours, study.measure.limits, upright=False)
    for i, style in enumerate(styles):
        axes.plot(x[i], y[i], **style)
    axes.locator_params(nbins=5, steps=[1, 2, 5, 10])


def _stretches(cell: Cell) -> list[Stretch]:
    """Seeds differ in their numbers of steps, so each is interpolated to the checks of the first."""
    curves = [np.array([run["anytime"]["positions"], run["anytime"]["scores"]]) for run in cell.done.values()]
    stretches = []
    for experience in np.unique(np.ceil(curves[0][0])):
        own = [curve[:, np.ceil(curve[0]) == experience] for curve in curves]
        own = [curve for curve in own if curve.size]
        positions = own[0][0]
        stretches.append((positions, np.mean([np.interp(positions, *curve) for curve in own], axis=0)))
    return stretches


def _draw_anytime(
    study: Study, curves: dict[Cell, list[Stretch]], titled: bool, axes: Axes, legend: Legend
) -> None:
    length = max(stretches[-1][0][-1] for stretches in curves.values())
    for cell in sorted(curves, key=lambda cell: cell.method_order):
        style: Style = legend.method(study, cell.method, titled=titled) | {"linewidth": 1.1}
        for positions, means in curves[cell]:
            axes.plot(positions, means, markevery=[-1], **style)
    axes.set(
        xlim=(0, 1.03 * length), xlabel="experiences passed", ylabel=marks.axis_label(study.scores.score)
    )
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=bool(length > 1), steps=[1, 2, 5, 10]))
    axes.grid(False, axis="x")
    axes.vlines(
        np.arange(1, length), 0, 1, "0.8", linewidth=0.6, transform=axes.get_xaxis_transform(), zorder=0
    )
