"""Rank the entrants of a study, and test which of them differ."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from math import comb, isnan, nan

from fsbench._utils.grouping import group_by
from fsbench.report.analysis.curves import comparable_curves
from fsbench.report.analysis.scores import sign
from fsbench.report.analysis.statistics import ALPHA, BySeed, Estimate, estimate, holm, paired_test
from fsbench.report.analysis.studies import Entrant, Size, Study

CURVE = "curve"  # stands for the train size in the contest of the areas under the curves
MOST_FOR_ALL_PAIRS = 24  # a larger field is compared with its leader only, to keep the work linear


@dataclass(slots=True)
class Comparison:
    difference: Estimate
    p_value: float
    p_adjusted: float = nan


class Contest:
    """One metric at one train size of a study."""

    def __init__(self, study: Study, size: Size, metric: str, samples: dict[Entrant, BySeed]) -> None:
        self.study, self.size, self.metric = study, size, metric
        self.estimates = {entrant: estimate(sample.values()) for entrant, sample in samples.items()}
        merit = {entrant: round(sign(metric) * value.mean, 12) for entrant, value in self.estimates.items()}
        self.order = sorted(samples, key=lambda entrant: -merit[entrant])
        self.leader = self.order[0]
        places: dict[float, int] = {}
        self.ranks = {
            entrant: places.setdefault(merit[entrant], i) for i, entrant in enumerate(self.order, 1)
        }
        pairs = (
            combinations(self.order, 2)
            if len(samples) <= MOST_FOR_ALL_PAIRS
            else ((self.leader, other) for other in self.order[1:])
        )
        self.pairs = {(a, b): Comparison(*paired_test(samples[a], samples[b])) for a, b in pairs}

    def outcome(self, first: Entrant, second: Entrant) -> str:
        """How `first` does against `second`, which ranks below it."""
        pair = self.pairs[first, second]
        if isnan(pair.p_value):
            return "untested"
        if pair.p_adjusted >= ALPHA:
            return "tied"
        # On the shared seeds the order can be the reverse of the ranks.
        return "better" if sign(self.metric) * pair.difference.mean > 0 else "worse"

    def verdict(self, entrant: Entrant) -> str:
        """An entrant's standing, or "" if it has no score or no rival."""
        if entrant not in self.ranks or len(self.order) == 1:
            return ""
        if entrant == self.leader:
            return "winner" if all(self.verdict(other) == "behind" for other in self.order[1:]) else "leader"
        return {"better": "behind", "untested": "untested"}.get(self.outcome(self.leader, entrant), "tied")


Contests = dict[tuple[Study, Size, str], Contest]


def hold_contests(studies: list[Study]) -> Contests:
    contests = [contest for study in studies for contest in _contests(study)]
    for family in group_by(contests, lambda contest: (contest.study.kind, contest.metric)).values():
        _correct(family)
    return {(contest.study, contest.size, contest.metric): contest for contest in contests}


def _contests(study: Study) -> Iterator[Contest]:
    for metric in study.tested_metrics:
        fields = {
            size: {cell.entrant: cell.values[metric] for cell in cells if metric in cell.values}
            for size, cells in study.by_size.items()
        }
        fields[CURVE] = {
            entrant: curve.areas() for entrant, curve in comparable_curves(study, metric).items()
        }
        yield from (Contest(study, size, metric, samples) for size, samples in fields.items() if samples)


def _correct(family: list[Contest]) -> None:
    # The data chose the leader, so every pair counts as a test, also those that are not listed.
    unlisted = sum(comb(len(contest.order), 2) - len(contest.pairs) for contest in family)
    tested = [pair for contest in family for pair in contest.pairs.values() if not isnan(pair.p_value)]
    adjusted = holm([pair.p_value for pair in tested], len(tested) + unlisted)
    for pair, p_adjusted in zip(tested, adjusted, strict=True):
        pair.p_adjusted = p_adjusted
