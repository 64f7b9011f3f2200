"""Which classes a method takes for which."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm

from fsbench._utils.text import count, printable
from fsbench.report.analysis.classes import class_names, class_scores, confusion
from fsbench.report.analysis.measures import is_stream
from fsbench.report.analysis.strategies import CEILINGS
from fsbench.report.analysis.studies import Study
from fsbench.report.figures.heat_maps import MOST_NUMBERED, add_colour_bar, draw_heat_map
from fsbench.report.figures.legend import Legend
from fsbench.report.figures.panels import Panel, heading
from fsbench.report.figures.selection import at_fullest_size, best_first

_MOST_CLASSES = 50
_MOST_METHODS = 3
_ROOM = 6.2  # inches for all matrices, side by side
_LEAST_WRITTEN = 10  # per cent, where there are too many cells to number all
_NAME_LETTERS = 22


def confusion_panels(studies: list[Study]) -> Iterator[Panel]:
    """The best methods that fit side by side. A ceiling comes after all others."""
    for study in studies:
        known = at_fullest_size(c for c in study.cells if study.measure in c.values and class_names(c))
        cells = [line[0] for line in best_first(known, study.measure)]
        if not cells:
            continue
        cells.sort(key=lambda cell: cell.method.strategy in CEILINGS)
        names, first = class_names(cells[0]), class_scores(cells[0])
        assert first is not None
        classes = np.sort(np.argsort(first.recall, kind="stable")[:_MOST_CLASSES])
        many = len(classes) > MOST_NUMBERED
        side = max(0.125 * len(classes), 3) if many else max(0.235 * len(classes), 1.4)
        shown = cells[: 1 if many else min(_MOST_METHODS, int(_ROOM // side))]

        when = " after the last experience" if is_stream(study.record) else ""
        notes = [f"Per cent of each class's test samples{when}, over {count(first.seeds, 'seed')}."]
        if many:
            notes.append(f"Shares under {_LEAST_WRITTEN}% have no number.")
        if len(classes) < len(names):
            notes.append(f"The {len(classes)} of {len(names):,} classes with the lowest recall.")
        if len(shown) < len(cells):
            notes.append(f"Of {len(cells):,} methods, the best {'one' if len(shown) == 1 else len(shown)}.")
        for cell in shown:
            counts, scores = confusion(cell), class_scores(cell)
            assert counts is not None and scores is not None
            with np.errstate(invalid="ignore"):  # a class may have no test sample
                shares = 100 * counts / (scores.samples * scores.seeds)[:, None]
            labels = [_shortened(names[i]) for i in classes]
            draw = partial(_draw, shares[np.ix_(classes, classes)], labels, side)
            title = heading(study, f"train size {cell.size}")
            yield Panel(title, study.name(cell.method), draw, (side, side), tuple(notes), same_y=True)


def _shortened(name: str) -> str:
    """In the middle, since long names often differ at one end only."""
    name, half = printable(name) or " ", _NAME_LETTERS // 2
    return name if len(name) <= _NAME_LETTERS else f"{name[:half]}…{name[1 - half :]}"


def _draw(shares: np.ndarray, names: list[str], side: float, axes: Axes, _: Legend) -> None:
    many = len(names) > MOST_NUMBERED

    def text(share: float) -> str:
        if share == 0 or (many and share < _LEAST_WRITTEN):
            return ""
        return "<1" if share < 0.5 else f"{share:.0f}"

    # The root makes the small shares off the diagonal visible, and those are what the figure is for.
    mesh = draw_heat_map(axes, shares, (names, names), PowerNorm(0.6, 0, 100), text=text)
    axes.set(xlabel="predicted class", ylabel="true class")
    if many:
        axes.tick_params(labelsize=6.5)
        axes.tick_params(axis="x", labelrotation=90)
        add_colour_bar(axes, mesh, "per cent of the true class", [0, 5, 20, 50, 100])
        for label in axes.texts:
            if label.get_text() == "100":
                label.set_fontsize(0.8 * float(label.get_fontsize()))
    elif 0.07 * max(map(len, names)) > side / len(names):
        for label in axes.get_xticklabels():
            label.set(rotation=45, ha="right", rotation_mode="anchor")
