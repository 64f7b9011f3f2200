"""Rank the methods of a study, and say which of them differ."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import combinations
from math import isfinite
from typing import TypeVar

import numpy as np

from fsbench.report.analysis import held_out
from fsbench.report.analysis.comparisons import Comparison, Need, Sample, compare_pairs, need
from fsbench.report.analysis.curves import area_weights, comparable_curves
from fsbench.report.analysis.measures import Measure, is_stream
from fsbench.report.analysis.statistics import BySeed, estimate
from fsbench.report.analysis.strategies import CEILINGS
from fsbench.report.analysis.studies import Cell, Method, Size, Study

CURVE = "curve"  # stands for the train size in the ranking of the areas under the curves
MOST_FOR_ALL_PAIRS = 24  # a larger table is compared with its best only, to keep the work linear
MARGIN_OF_RANGE = 0.02  # for a metric with two limits, such as accuracy
MARGIN_OF_SCORE = 0.01  # for any other

_Value = TypeVar("_Value", float, np.ndarray)


class Ranking:
    """One table: the methods of a study by one measure, at one train size or averaged over several.

    Nothing outside `cells` has a say in it. Each method has one cell for each of the `weights`.
    """

    always_all_pairs = False

    def __init__(
        self,
        study: Study,
        size: Size,
        measure: Measure,
        cells: dict[Method, list[Cell]],
        weights: Sequence[float] = (1,),
    ) -> None:
        self.study, self.size, self.measure, self.cells, self.weights = study, size, measure, cells, weights
        self._values = {method: self._averaged(method, measure) for method in cells}
        self.estimates = {method: estimate(values.values()) for method, values in self._values.items()}
        merit = {method: round(measure.sign * value.mean, 12) for method, value in self.estimates.items()}
        self.order = sorted(cells, key=lambda method: -merit[method])
        self.leader = self.order[0]
        places: dict[float, int] = {}
        self.ranks = {method: places.setdefault(merit[method], i) for i, method in enumerate(self.order, 1)}
        self.ceilings = {m for m in cells if m.strategy in CEILINGS and is_stream(study.record)}
        self.real = [method for method in self.order if method not in self.ceilings]
        self.best_real = self.real[0] if self.real else None
        self.best, *self.rivals = self.real or self.order  # ceilings count only if there is nothing else
        self._needs: dict[tuple[Method, Method], Need] = {}  # every format of the table asks for them

    @cached_property
    def margin(self) -> float:
        """The widest gap that counts as level."""
        ranked = self.study.measure
        lowest, highest = ranked.limits
        if isfinite(highest - lowest):
            return MARGIN_OF_RANGE * (highest - lowest)
        means = [estimate(self._averaged(method, ranked).values()).mean for method in self.order]
        best = max(filter(isfinite, means), key=lambda mean: ranked.sign * mean, default=0)
        return float(f"{MARGIN_OF_SCORE * abs(best):.1e}")

    @cached_property
    def pairs(self) -> dict[tuple[Method, Method], Comparison]:
        """The first of each pair ranks above the second."""
        count = len(self.order)
        if self.always_all_pairs or count <= MOST_FOR_ALL_PAIRS:
            places = list(combinations(range(count), 2))
        else:
            bests = 0, self.order.index(self.best)
            places = sorted({(min(i, j), max(i, j)) for i in bests for j in range(count) if i != j})
        if not places:
            return {}
        samples = [Sample(self._values[method], self._influences(method)) for method in self.order]
        resolution = held_out.resolution([cells[-1] for cells in self.cells.values()])
        found = compare_pairs(samples, places, self.measure.sign, self.margin, resolution)
        return {(self.order[i], self.order[j]): pair for (i, j), pair in zip(places, found, strict=True)}

    @cached_property
    def basis(self) -> str:
        """What its verdicts allow for. Empty if it has one method."""
        bases = {pair.basis for pair in self.pairs.values()}
        return "partly seeds only" if len(bases) > 1 else "".join(bases)

    def compare(self, method: Method, other: Method) -> Comparison:
        """`method` minus `other`. In a large table, one must be the leader or the best real method."""
        return self.pairs.get((method, other)) or self.pairs[other, method].reversed()

    def need(self, method: Method, other: Method) -> tuple[int | None, int | None]:
        """The seeds and test samples that would probably settle their tie. None where no more are needed."""
        key = (other, method) if (other, method) in self.pairs else (method, other)
        if key not in self._needs:
            self._needs[key] = need(self.pairs[key], len(self.order), self.margin)
        seeds, test_factor = self._needs[key]
        return seeds, int(float(f"{test_factor * self._test_samples:.1e}")) if test_factor else None

    @cached_property
    def _test_samples(self) -> int:
        return held_out.test_samples([cells[-1] for cells in self.cells.values()])

    def verdict(self, method: Method) -> str:
        """Against the leader, or "" if the method has no score or no rival."""
        return self._verdicts.get(method, "")

    def real_verdict(self, method: Method) -> str:
        """The same among the methods that are no ceilings."""
        return self._real_verdicts.get(method, "")

    @cached_property
    def _verdicts(self) -> dict[Method, str]:
        return self._judge(self.order)

    @cached_property
    def _real_verdicts(self) -> dict[Method, str]:
        return self._judge(self.real) if self.ceilings else self._verdicts

    def _judge(self, methods: list[Method]) -> dict[Method, str]:
        if len(methods) < 2:
            return {}
        best, *others = methods
        # "worse" is a tie: on the shared seeds the order can be the reverse of the ranks.
        words = {"better": "behind", "untested": "untested", "tied": "tied", "worse": "tied"}
        verdicts = {other: words[self.pairs[best, other].outcome] for other in others}
        return verdicts | {best: "winner" if set(verdicts.values()) == {"behind"} else "leader"}

    def _averaged(self, method: Method, measure: Measure) -> BySeed:
        parts = [cell.values.get(measure, {}) for cell in self.cells[method]]
        return _weighted_sum(parts, self.weights)

    def _influences(self, method: Method) -> held_out.Influences:
        parts = [held_out.influences(cell, self.measure) for cell in self.cells[method]]
        if len({len(terms) for part in parts for terms in part.values()}) > 1:
            return {}  # the sizes have test sets with other blocks, which do not add up
        return _weighted_sum(parts, self.weights)


Rankings = dict[tuple[Study, Size, Measure], Ranking]


def rank_methods(studies: list[Study]) -> Rankings:
    rankings = (ranking for study in studies for ranking in _rankings(study))
    return {(ranking.study, ranking.size, ranking.measure): ranking for ranking in rankings}


def _rankings(study: Study) -> Iterator[Ranking]:
    for measure in study.tested_measures:
        for size, cells in study.by_size.items():
            if scored := {cell.method: [cell] for cell in cells if measure in cell.values}:
                yield Ranking(study, size, measure, scored)
        if curves := comparable_curves(study, measure):
            sizes = next(iter(curves.values())).sizes
            on_curves = {method: curve.cells for method, curve in curves.items()}
            yield Ranking(study, CURVE, measure, on_curves, area_weights(sizes))


def _weighted_sum(parts: list[dict[int, _Value]], weights: Sequence[float]) -> dict[int, _Value]:
    """For the seeds that all parts have."""
    if len(parts) == 1:
        return parts[0]
    seeds = [seed for seed in parts[0] if all(seed in part for part in parts)]
    sums = np.tensordot(weights, [[part[seed] for seed in seeds] for part in parts], 1)
    return dict(zip(seeds, sums, strict=True))
