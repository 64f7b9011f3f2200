"""What happens along a stream of experiences."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from fsbench._utils.figure_style import figure_text
from fsbench._utils.grouping import group_by
from fsbench.report.analysis.measures import (
    FORGETTING,
    Measure,
    is_stream,
)
from fsbench.report.analysis.statistics import estimate
from fsbench.report.analysis.studies import Cell, Study
from fsbench.report.figures.heat_maps import draw_heat_map, heat_map_size
from fsbench.report.figures.panels import MOST_PANELS, Legend, Panel
from fsbench.report.figures.scores import INTERVALS, axis_label, best_few, draw_line, error_bars

_MOST_LEGEND_ENTRIES = 10


def matrix_panels(studies: list[Study]) -> Iterator[Panel]:
    for study in studies:
        matrices = {cell: scores.mean(axis=0) for cell, scores in _at_largest_size(study).items()}
        limits = (
            min((matrix.min() for matrix in matrices.values()), default=0),
            max((matrix.max() for matrix in matrices.values()), default=1),
        )
        note = f"Mean {study.scores.score.label} over seeds. Brighter is better."
        for cell, matrix in matrices.items():
            draw = partial(_draw_matrix, matrix, study.scores.score, limits)
            yield Panel(study, _title(study, cell), draw, heat_map_size(*matrix.shape), notes=(note,))


def stream_panels(studies: list[Study]) -> Iterator[Panel]:
    for study in studies:
        for cell, scores in _at_largest_size(study).items():
            if scores.shape[1] > 1:  # joint training has no stream
                draw = partial(_draw_stream, scores, study.scores.score)
                yield Panel(study, _title(study, cell), draw, (3.1, 2.6), study.kind, (INTERVALS,))


def forgetting_panels(studies: list[Study]) -> Iterator[Panel]:
    for study in studies:
        cells = [cell for cell in study.cells if FORGETTING in cell.values]
        for size, members in group_by(cells, lambda cell: cell.size).items():
            lines, notes = best_few(members, study.measure, MOST_PANELS)
            draw = partial(
                _draw_forgetting, study, sorted((line[0] for line in lines), key=lambda c: c.method_order)
            )
            yield Panel(study, study.subtitle(f"train size {size}"), draw, notes=(INTERVALS, *notes))


def _at_largest_size(study: Study) -> dict[Cell, np.ndarray]:
    """Each method's score matrices, stacked by seed."""
    if not is_stream(study.record):
        return {}
    largest = {cell.method: cell for cell in study.cells if cell.done}
    cells = sorted(largest.values(), key=lambda cell: (cell.method.strategy, cell.method.model))
    return {cell: np.array([run["scores"] for run in cell.done.values()]) for cell in cells}


def _title(study: Study, cell: Cell) -> str:
    return study.subtitle(study.name(cell.method), f"train size {cell.size}")


def _draw_matrix(
    matrix: np.ndarray, measure: Measure, limits: tuple[float, float], axes: Axes, _: Legend
) -> None:
    experiences = [str(j + 1) for j in range(matrix.shape[1])]
    trained_on = experiences if len(matrix) == len(experiences) else ["all"]
    draw_heat_map(axes, matrix, (trained_on, experiences), measure, limits)
    axes.set(xlabel="tested on experience", ylabel="after training on")


def _draw_stream(scores: np.ndarray, measure: Measure, axes: Axes, legend: Legend) -> None:
    """A line is dotted until its experience is learned."""
    count = scores.shape[1]
    trained_on = list(range(1, count + 1))
    for j, colour in enumerate(sns.color_palette("viridis", as_cmap=True)(np.linspace(0, 0.8, count))):
        style = {"color": colour, "marker": "o"}
        if j % (1 + (count - 1) // _MOST_LEGEND_ENTRIES) == 0:
            legend.other(f"experience {j + 1}", **style)
        estimates = [estimate(scores[:, i, j].tolist()) for i in range(count)]
        draw_line(axes, trained_on[j:], estimates[j:], measure, style)
        before = [value.mean for value in estimates[: j + 1]]
        axes.plot(trained_on[: j + 1], before, color=colour, linestyle=":", linewidth=1)
    legend.other("before it is learned", color="0.35", linestyle=":")
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.set(xlabel="after training on experience", ylabel=figure_text(measure.label))


def _draw_forgetting(study: Study, cells: list[Cell], axes: Axes, legend: Legend) -> None:
    for cell in cells:
        lost, final = cell.estimate(FORGETTING), cell.estimate(study.measure)
        style = legend.method(study, cell.method)
        bars = error_bars([lost], FORGETTING), error_bars([final], study.measure)
        axes.errorbar(final.mean, lost.mean, *bars, elinewidth=0.6, **style)
    axes.set(xlabel=f"final {axis_label(study.measure)}", ylabel=axis_label(FORGETTING))
    axes.locator_params(axis="x", nbins=5)
