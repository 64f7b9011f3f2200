"""Rank the methods of a study, and test which of them differ."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from math import comb, isnan, nan

from fsbench._utils.grouping import group_by
from fsbench.report.analysis.curves import comparable_curves
from fsbench.report.analysis.measures import (
    Measure,
)
from fsbench.report.analysis.statistics import ALPHA, BySeed, Estimate, estimate, holm, paired_test
from fsbench.report.analysis.studies import Method, Size, Study

CURVE = "curve"  # stands for the train size in the ranking of the areas under the curves
MOST_FOR_ALL_PAIRS = 24  # a larger table is compared with its leader only, to keep the work linear


@dataclass(slots=True)
class Comparison:
    difference: Estimate
    p_value: float
    p_adjusted: float = nan


class Ranking:
    """One measure at one train size of a study."""

    def __init__(self, study: Study, size: Size, measure: Measure, samples: dict[Method, BySeed]) -> None:
        self.study, self.size, self.measure = study, size, measure
        self.estimates = {method: estimate(sample.values()) for method, sample in samples.items()}
        merit = {method: round(measure.sign * value.mean, 12) for method, value in self.estimates.items()}
        self.order = sorted(samples, key=lambda method: -merit[method])
        self.leader = self.order[0]
        places: dict[float, int] = {}
        self.ranks = {method: places.setdefault(merit[method], i) for i, method in enumerate(self.order, 1)}
        pairs = (
            combinations(self.order, 2)
            if len(samples) <= MOST_FOR_ALL_PAIRS
            else ((self.leader, other) for other in self.order[1:])
        )
        self.pairs = {(a, b): Comparison(*paired_test(samples[a], samples[b])) for a, b in pairs}

    def outcome(self, first: Method, second: Method) -> str:
        """How `first` does against `second`, which ranks below it."""
        pair = self.pairs[first, second]
        if isnan(pair.p_value):
            return "untested"
        if pair.p_adjusted >= ALPHA:
            return "tied"
        # On the shared seeds the order can be the reverse of the ranks.
        return "better" if self.measure.sign * pair.difference.mean > 0 else "worse"

    def verdict(self, method: Method) -> str:
        """A method's verdict, or "" if it has no score or no rival."""
        if method not in self.ranks or len(self.order) == 1:
            return ""
        if method == self.leader:
            return "winner" if all(self.verdict(other) == "behind" for other in self.order[1:]) else "leader"
        return {"better": "behind", "untested": "untested"}.get(self.outcome(self.leader, method), "tied")


Rankings = dict[tuple[Study, Size, Measure], Ranking]


def rank_methods(studies: list[Study]) -> Rankings:
    rankings = [ranking for study in studies for ranking in _rankings(study)]
    for family in group_by(rankings, lambda ranking: (ranking.study.kind, ranking.measure)).values():
        _correct(family)
    return {(ranking.study, ranking.size, ranking.measure): ranking for ranking in rankings}


def _rankings(study: Study) -> Iterator[Ranking]:
    for measure in study.tested_measures:
        tables = {
            size: {cell.method: cell.values[measure] for cell in cells if measure in cell.values}
            for size, cells in study.by_size.items()
        }
        tables[CURVE] = {method: curve.areas() for method, curve in comparable_curves(study, measure).items()}
        yield from (Ranking(study, size, measure, samples) for size, samples in tables.items() if samples)


def _correct(family: list[Ranking]) -> None:
    # The data chose the leader, so every pair counts as a test, also those that are not listed.
    unlisted = sum(comb(len(ranking.order), 2) - len(ranking.pairs) for ranking in family)
    tested = [pair for ranking in family for pair in ranking.pairs.values() if not isnan(pair.p_value)]
    adjusted = holm([pair.p_value for pair in tested], len(tested) + unlisted)
    for pair, p_adjusted in zip(tested, adjusted, strict=True):
        pair.p_adjusted = p_adjusted
