"""The training loss, as the records keep it."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator

from fsbench.report.analysis.measures import is_stream
from fsbench.report.analysis.studies import Cell, Study
from fsbench.report.figures import marks
from fsbench.report.figures.legend import MOST_NAMED, Legend, Style
from fsbench.report.figures.panels import Panel, heading, panel_size
from fsbench.report.figures.scores import split_by_strategy
from fsbench.report.figures.selection import at_fullest_size, representatives

Stretch = tuple[np.ndarray, np.ndarray]  # one experience: shares of the whole training, and the losses there

_LEAST_POINTS = 5
_MOST_PER_STRATEGY = 4
_LOG_SCALE_FROM = 8  # the ratio of the highest loss to the lowest


def loss_panels(studies: list[Study]) -> Iterator[Panel]:
    for study in studies:
        cells = at_fullest_size(
            cell for cell in study.cells if study.measure in cell.values and _curves(cell)
        )
        if not cells:
            continue
        parts = split_by_strategy(study, cells)
        most = MOST_NAMED if len(parts) == 1 else _MOST_PER_STRATEGY
        size = panel_size(len(parts))
        for title, members in parts.items():
            lines, notes = representatives(members, study.measure, most)
            draw = partial(_draw, study, [line[0] for line in lines], _epochs(cells), bool(title))
            notes = (
                marks.seeds_note(cells, intervals=False),
                "The loss includes a method's penalties.",
                *notes,
            )
            yield Panel(heading(study, f"train size {cells[0].size}"), title, draw, size, notes, study)


def _curves(cell: Cell) -> list[list[list[float]]]:
    """Of the seeds that trained long enough to have a curve."""
    curves = (run["loss_curve"] for run in cell.done.values())
    return [curve for curve in curves if all(curve) and sum(map(len, curve)) >= _LEAST_POINTS]


def _epochs(cells: list[Cell]) -> int | None:
    """The epochs that all trained for. A record does not say when a run stopped early."""
    epochs = {None if cell.settings.get("patience") else cell.settings.get("epochs") for cell in cells}
    return epochs.pop() if len(epochs) == 1 else None


def _mean_curve(cell: Cell) -> list[Stretch]:
    """Seeds that stopped early are stretched to the length of the longest."""
    experiences = list(zip(*_curves(cell), strict=False))
    stretches = []
    for i, seeds in enumerate(experiences):
        ends = _ends(max(map(len, seeds)))
        losses = np.mean([np.interp(ends, _ends(len(seed)), np.array(seed, float)) for seed in seeds], axis=0)
        stretches.append(((i + ends) / len(experiences), np.where(np.isfinite(losses), losses, np.nan)))
    return stretches


def _ends(points: int) -> np.ndarray:
    return np.arange(1, points + 1) / points


def _draw(
    study: Study, cells: list[Cell], epochs: int | None, titled: bool, axes: Axes, legend: Legend
) -> None:
    if is_stream(study.record):
        length = len(next(iter(cells[0].done.values()))["scores"][0])
        start, label = 0.5, "experience"
    else:
        length = epochs or 100
        start, label = 0, "epoch" if epochs else "per cent of the epochs trained"
    for cell in sorted(cells, key=lambda cell: cell.method_order):
        style: Style = legend.method(study, cell.method, titled=titled) | {"linewidth": 1.1}
        style["markersize"] *= 0.8
        stretches = _mean_curve(cell)
        if is_stream(study.record) and len(stretches) < length:
            legend.notes.append("Joint training spans all experiences.")
        for shares, losses in stretches:
            axes.plot(start + length * shares, losses, markevery=[-1] if shares[-1] == 1 else [], **style)
    axes.set(xlim=(start, start + 1.03 * length), xlabel=label, ylabel="training loss")
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    axes.grid(False, axis="x")
    if is_stream(study.record):
        borders = np.arange(1, length) + 0.5
        axes.vlines(borders, 0, 1, "0.8", linewidth=0.6, transform=axes.get_xaxis_transform(), zorder=0)
    low, high = axes.dataLim.intervaly
    if 0 < _LOG_SCALE_FROM * low < high:
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 3) if high < 300 * low else (1,), numticks=7))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.minorticks_off()
