"""What a study found, in sentences."""

from collections.abc import Iterator
from math import isnan
from statistics import fmean
from typing import NamedTuple

from fsbench._utils.grouping import group_by
from fsbench._utils.text import count
from fsbench.report.analysis.efficiency import Efficiency
from fsbench.report.analysis.rankings import CURVE, Ranking, Rankings
from fsbench.report.analysis.studies import Study
from fsbench.report.analysis.summary import main_ranking, verdict_sentences, warnings
from fsbench.report.published.matches import PublishedMatch, departures_sentence
from fsbench.report.text import number, ratio

_SUMMARY_SENTENCES = 3
_MOST_MULTIPLIERS = 4


class Findings(NamedTuple):
    summary: list[str]  # at most three short sentences
    details: list[str]
    warnings: list[str]


def summarize(
    study: Study, rankings: Rankings, efficiency: list[Efficiency], matches: list[PublishedMatch]
) -> Findings:
    """`efficiency` and `matches` are this study's."""
    main = main_ranking(study, rankings)
    if main is None:
        return Findings(["No run is done, so there is nothing to compare."], [], warnings(study, rankings))
    sentences = verdict_sentences(study, rankings, study.measure)
    details = sentences[_SUMMARY_SENTENCES:]
    if efficiency:
        details += _multipliers(efficiency, rankings[study, CURVE, study.measure])
    for measure in study.tested_measures[1:]:
        details += filter(None, [" ".join(verdict_sentences(study, rankings, measure))])
    details += _model_or_strategy(main)
    details += map(_beside_paper, group_by(matches, lambda match: match.source).values())
    return Findings(sentences[:_SUMMARY_SENTENCES], details, warnings(study, rankings))


def _multipliers(efficiency: list[Efficiency], curves: Ranking) -> Iterator[str]:
    name = curves.study.name
    parts = []
    for row in efficiency[1 : _MOST_MULTIPLIERS + 1]:
        value, low, high, note = row.multiplier
        if isnan(value):
            parts.append(f"{name(row.method)} needs {note}")
            continue
        doubts = [note or f"95% interval {ratio(low)} to {ratio(high)}"]
        doubts += [] if curves.verdict(row.method) == "behind" else ["not a confirmed difference"]
        parts.append(f"{name(row.method)} needs {ratio(value)} times the data ({', '.join(doubts)})")
    if parts:
        yield f"To match {name(curves.leader)}, {'; '.join(parts)}."


def _model_or_strategy(ranking: Ranking) -> Iterator[str]:
    def widest(fixed: str) -> float | None:
        groups = group_by(ranking.real, lambda method: getattr(method, fixed)).values()
        spans = [
            abs(ranking.estimates[group[0]].mean - ranking.estimates[group[-1]].mean)
            for group in groups
            if len({(method.model, method.strategy) for method in group}) > 1
        ]
        return max(spans, default=None)

    by_strategy, by_model = widest("model"), widest("strategy")
    if by_strategy is not None and by_model is not None:
        yield (
            f"Changing the strategy moves the {ranking.measure.label} by up to "
            f"{number(by_strategy)}, and changing the model by up to {number(by_model)}."
        )


def _beside_paper(matches: list[PublishedMatch]) -> str:
    """`matches` have one source."""
    paper = matches[0].source.name
    worst = max(matches, key=lambda match: abs(match.difference))
    ours, theirs = number(worst.measured.mean), number(worst.published.mean)
    return (
        f"These runs can be compared with {count(len(matches), 'value')} from {paper}. "
        "Those measured here differ by "
        f"{number(fmean(abs(match.difference) for match in matches))} on average, and most in the "
        f"{worst.measure.label} of {worst.study.name(worst.cell.method)} at train size "
        f"{worst.cell.size}: {ours} here, {theirs} there. {departures_sentence(matches)}"
    )
