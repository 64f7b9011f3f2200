"""What several figures draw alike: intervals, axes of scores, and rows with names."""

import re
from collections.abc import Iterable, Sequence
from math import inf

import numpy as np
from matplotlib.axes import Axes
from matplotlib.markers import CARETDOWN, CARETLEFT, CARETRIGHT, CARETUP

from fsbench._utils.figure_style import figure_text
from fsbench.report.analysis.measures import Measure
from fsbench.report.analysis.statistics import Estimate
from fsbench.report.analysis.studies import Cell
from fsbench.report.figures.legend import Legend

Range = tuple[float, float]

MOST_ROWS = 40
_STRAY = 4  # times the median width: an interval this wide does not stretch the axis
_NAME_LETTERS = 44


def axis_label(measure: Measure, width: int = 44, text: str = "") -> str:
    """`text` stands in for the measure's own label."""
    label = figure_text(text or measure.label, width)
    if measure.higher_is_better:
        return label
    hint = "(lower is better)"
    return f"{label} {hint}" if len(label) + len(hint) < width else f"{label}\n{hint}"


def short_number(text: str) -> str:
    """A setting's value: "100.0" as "100" and "1000000.0" as "1e6". What is no number stays as it is."""
    if not re.fullmatch(r"\d+\.0", text):
        return text
    return re.sub(r"0{5,}$", lambda zeros: f"e{len(zeros[0])}", text.removesuffix(".0"))


def seeds_note(cells: Iterable[Cell], intervals: bool = True) -> str:
    seeds = sorted(len(cell.done) for cell in cells)
    if seeds[-1] == 1:
        return "One seed, so there are no intervals." if intervals else "One seed."
    amount = seeds[0] if seeds[0] == seeds[-1] else f"{seeds[0]} to {seeds[-1]}"
    if not intervals:
        return f"Means of {amount} seeds."
    return (
        f"Means of {amount} seeds, with 95% intervals{' where there are several' if seeds[0] == 1 else ''}."
    )


def axis_range(
    estimates: Sequence[Estimate], limits: Range = (-inf, inf), also: Sequence[float] = ()
) -> Range:
    """Holds every mean and all `also`, and every interval but those that would dwarf the rest."""
    means, low, high = np.array([(value.mean, value.low, value.high) for value in estimates]).T
    widths = high - low
    ends = [*means, *also]
    if (widths > 0).any():
        usual = widths <= max(_STRAY * np.median(widths[widths > 0]), np.ptp(means))
        ends += [*low[usual].clip(*limits), *high[usual].clip(*limits)]
    room = 0.06 * (max(ends) - min(ends)) or 0.05 * abs(ends[0]) or 0.05
    return min(ends) - room, max(ends) + room


def draw_intervals(
    axes: Axes,
    legend: Legend,
    places: Sequence[float],
    estimates: Sequence[Estimate],
    colours: Sequence[str],
    limits: Range = (-inf, inf),
    upright: bool = True,
) -> None:
    """Set the range of the axis first. Bars stop at `limits`, far beyond which those of two seeds reach."""
    start, end = axes.get_ylim() if upright else axes.get_xlim()
    low, high = np.clip([[value.low for value in estimates], [value.high for value in estimates]], *limits)
    if np.isnan(low).all():
        return
    draw = axes.vlines if upright else axes.hlines
    draw(places, low.clip(start), high.clip(None, end), colours, linewidth=0.9, alpha=0.65, zorder=1.8)
    arrows = (CARETDOWN, CARETUP) if upright else (CARETLEFT, CARETRIGHT)
    for edge, cut, arrow in zip((start, end), (low < start, high > end), arrows, strict=True):
        for i in np.flatnonzero(cut).tolist():
            point = (places[i], edge) if upright else (edge, places[i])
            axes.plot(*point, marker=arrow, markersize=4, markeredgewidth=0, color=colours[i])
            legend.notes.append("An arrow marks a cut interval.")


def side_by_side(count: int, step: float, most: float) -> np.ndarray:
    """Offsets around 0 that keep the marks of several methods apart, within a width of `most`."""
    return (np.arange(count) - (count - 1) / 2) * min(step, most / count)


def name_rows(axes: Axes, names: Sequence[str], label: str = "method") -> None:
    """Row i lies at y = i, from the top. The names make the axis label needless, so it is hidden."""
    axes.set_yticks(range(len(names)), [figure_text(name, _NAME_LETTERS) for name in names], linespacing=0.9)
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.set_ylabel(label, visible=False)
    axes.tick_params(axis="y", length=0)
    axes.grid(False, axis="y")
    axes.spines["left"].set_visible(False)
    axes.locator_params(axis="x", nbins=6, steps=[1, 2, 5, 10])


def write_beside_rows(axes: Axes, texts: Sequence[str]) -> None:
    for row, text in enumerate(texts):
        axes.text(1.03, row, text, transform=axes.get_yaxis_transform(), va="center", size=7.5, color="0.3")


def set_ceilings_apart(axes: Axes, rows: int) -> None:
    """They are the first `rows`."""
    if rows:
        axes.axhspan(-0.6, rows - 0.5, color="0.5", alpha=0.1, linewidth=0, zorder=0)
        axes.axhline(rows - 0.5, color="0.55", linewidth=0.6)


def rows_height(names: Sequence[str], marks_in_a_row: int = 1) -> float:
    lines = max(figure_text(name, _NAME_LETTERS).count("\n") + 1 for name in names)
    pitch = max(0.24 if len(names) <= 10 else 0.16, 0.125 * lines, 0.05 + 0.08 * marks_in_a_row)
    return pitch * (len(names) + 0.2)
