"""Lay panels out as one figure, with one legend."""

from collections.abc import Callable
from math import ceil
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fsbench._utils.figure_style import PALETTE, figure_style, figure_text
from fsbench.report.analysis.studies import Method, Study

MOST_PANELS = 24
_MARKERS = "osD^vPX*<>phd"
_DASHES = ["-", "--", ":", "-."]
_CHARACTERS_PER_INCH = 13
_WIDEST, _TALLEST = 13, 32  # inches


class Legend:
    """Hands out line styles, and remembers what they stand for. Colour always stands for the model."""

    def __init__(self, colours: dict[str, str], studies: set[Study]) -> None:
        self.colours = colours
        details = {study.detail(method) for study in studies for method in study.by_method}
        self._details = {detail: i for i, detail in enumerate(sorted(details))}
        self._models: dict[str, dict[str, Any]] = {}
        self._others: dict[str, dict[str, Any]] = {}

    def method(self, study: Study, method: Method) -> dict[str, Any]:
        """The marker stands for the strategy and variant. Where there are none, it repeats the colour."""
        colour, detail = self.colours[method.model], study.detail(method)
        if len(self._details) == 1 and not detail:
            self._models[method.model] = {"color": colour, "marker": _MARKERS[PALETTE.index(colour)]}
            return self._models[method.model]
        self._models[method.model] = {"color": colour, "linewidth": 4}
        i = self._details[detail]
        shape = {"marker": _MARKERS[i % len(_MARKERS)], "linestyle": _DASHES[i % len(_DASHES)]}
        if detail:
            self.other(detail, color="0.35", **shape)
        return shape | {"color": colour}

    def other(self, name: str, **style: Any) -> dict[str, Any]:
        return self._others.setdefault(name, style)

    def entries(self) -> list[tuple[str, dict[str, Any]]]:
        others = sorted(self._others.items(), key=lambda entry: self._details.get(entry[0], 0))
        return [*sorted(self._models.items()), *others]


class Panel(NamedTuple):
    study: Study
    title: str
    draw: Callable[[Axes, Legend], None]
    size: tuple[float, float] = (4.2, 3.1)  # inches
    scale: object = None  # panels with the same one share their y axis
    notes: tuple[str, ...] = ()


def compose(panels: list[Panel], colours: dict[str, str], most: int = MOST_PANELS) -> Figure:
    panel_width, panel_height = (
        max(sides) for sides in zip(*(panel.size for panel in panels[:most]), strict=True)
    )
    across, down = max(1, int(_WIDEST // panel_width)), max(1, int(_TALLEST // panel_height))
    shown = panels[: min(most, across * down)]
    notes = list(dict.fromkeys(note for panel in shown for note in panel.notes))
    if len(shown) < len(panels):
        notes.append(f"The first {len(shown)} of {len(panels):,} panels; fsbench.plots draws any selection.")
    rows = ceil(len(shown) / across)
    columns = ceil(len(shown) / rows)
    width = max(columns * panel_width, 5.6)
    tasks = {panel.study.task_label for panel in shown}
    heading = figure_text(min(tasks), int(9 * width)) if len(tasks) == 1 else ""

    with figure_style():
        figure = Figure()
        legend = Legend(colours, {panel.study for panel in shown})
        scales: dict[object, Axes] = {}
        for i, panel in enumerate(shown, 1):
            axes = figure.add_subplot(rows, columns, i, sharey=scales.get(panel.scale))
            if panel.scale is not None:
                scales[panel.scale] = axes
            panel.draw(axes, legend)
            title = ", ".join(filter(None, ["" if heading else panel.study.task_label, panel.title]))
            axes.set_title(_wrapped(title, int(11 * (width / columns - 0.6))))
        footer = figure_text(" ".join(notes), int(1.2 * _CHARACTERS_PER_INCH * width))
        _add_footer(figure, legend, footer, width, rows * panel_height + 0.3)
        if heading:
            figure.suptitle(heading, fontsize=11, y=1 - 0.08 / figure.get_figheight())
    return figure


def _wrapped(title: str, width: int) -> str:
    parts = title.split(", ") if len(title) > width else [title]
    return "\n".join(figure_text(part, width) for part in parts)


def _add_footer(figure: Figure, legend: Legend, footer: str, width: float, height: float) -> None:
    """The legend goes below the panels and the notes below that, in room that is added for them."""
    entries = legend.entries()
    notes_height = 0.14 * (footer.count("\n") + 1) + 0.08 if footer else 0
    legend_height = 0.0
    if entries:
        labels = [figure_text(name) for name, _ in entries]
        longest = max(len(line) for label in labels for line in label.splitlines())
        rows = ceil(len(labels) / max(1, int(_CHARACTERS_PER_INCH * width) // (longest + 8)))
        legend_height = 0.21 * (rows + sum(label.count("\n") for label in labels)) + 0.1
    total = height + legend_height + notes_height
    figure.set_size_inches(width, total)
    figure.set_layout_engine("tight", rect=(0, 1 - height / total, 1, 1), pad=0.8, w_pad=1.5, h_pad=1.2)
    if entries:
        handles = [Line2D([], [], **style) for _, style in entries]
        # The space keeps a name that starts with an underscore from being hidden.
        names = [f" {label}" for label in labels]
        place: dict[str, Any] = {
            "loc": "upper center",
            "bbox_to_anchor": (0.5, 1 - height / total),
            "borderaxespad": 0,
        }
        figure.legend(handles, names, ncols=ceil(len(labels) / rows), handletextpad=0.3, **place)
    figure.text(0.5, 0.06 / total, footer, ha="center", va="bottom", fontsize=7.5, color="0.3")
