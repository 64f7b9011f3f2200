"""Scores against train size, seed by seed."""

from collections import Counter
from functools import cache
from typing import NamedTuple

import numpy as np

from fsbench.report.analysis.measures import Measure
from fsbench.report.analysis.statistics import BySeed
from fsbench.report.analysis.studies import Cell, Method, Study


class Curve(NamedTuple):
    sizes: tuple[int, ...]
    scores: dict[int, list[float]]  # for each seed that is done at every size
    cells: list[Cell]

    def areas(self) -> BySeed:
        """The area under each seed's curve over log train size, divided by its width: a mean score."""
        areas = np.array(list(self.scores.values())) @ area_weights(self.sizes)
        return dict(zip(self.scores, areas.tolist(), strict=True))


@cache
def area_weights(sizes: tuple[int, ...]) -> tuple[float, ...]:
    """What each size counts for in an area, by the trapezoid rule. They sum to 1."""
    if len(sizes) == 1:
        return (1.0,)
    steps = np.diff(np.log(sizes))
    return tuple((np.append(steps, 0) + np.append(0, steps)) / (2 * steps.sum()))


def curve_cells(cells: list[Cell], measure: Measure) -> list[Cell]:
    """Those that are points of a curve. The size "all" is not: it may have another test set."""
    return [cell for cell in cells if isinstance(cell.size, int) and measure in cell.values]


def find_curves(study: Study, measure: Measure) -> dict[Method, Curve]:
    """Each method's curve over all of its sizes."""
    curves = {
        method: _curve(curve_cells(cells, measure), measure) for method, cells in study.by_method.items()
    }
    return {method: curve for method, curve in curves.items() if curve}


def comparable_curves(study: Study, measure: Measure) -> dict[Method, Curve]:
    """The curves over the sizes that most methods have, since areas over other sizes do not compare."""
    votes = Counter(curve.sizes for curve in find_curves(study, measure).values())
    sizes = max(votes, key=lambda sizes: (votes[sizes], len(sizes)), default=())
    curves = {
        method: _curve([cell for cell in curve_cells(cells, measure) if cell.size in sizes], measure)
        for method, cells in study.by_method.items()
    }
    return {method: curve for method, curve in curves.items() if curve and curve.sizes == sizes}


def _curve(cells: list[Cell], measure: Measure) -> Curve | None:
    if len(cells) < 2:
        return None
    points = [cell.values[measure] for cell in cells]
    seeds = [seed for seed in points[0] if all(seed in point for point in points)]
    scores = {seed: [point[seed] for point in points] for seed in seeds}
    return Curve(tuple(int(cell.size) for cell in cells), scores, cells) if scores else None
