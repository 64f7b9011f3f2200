"""What a study found, in sentences."""

from collections.abc import Iterator
from math import isnan
from statistics import fmean

from fsbench._utils.grouping import group_by, varying
from fsbench._utils.text import count, listing
from fsbench.report.analysis.curves import comparable_curves
from fsbench.report.analysis.efficiency import Efficiency
from fsbench.report.analysis.published_matches import PublishedMatch, departures_sentence
from fsbench.report.analysis.rankings import CURVE, Ranking, Rankings
from fsbench.report.analysis.statistics import ALPHA
from fsbench.report.analysis.studies import Method, Study
from fsbench.report.tables.leaderboard import gaps
from fsbench.report.text import number, ratio, with_margin

_MOST_NAMED = 4


def findings(
    study: Study, rankings: Rankings, efficiency: list[Efficiency], matches: list[PublishedMatch]
) -> list[str]:
    """`efficiency` and `matches` are this study's."""
    sentences = []
    for measure in study.tested_measures:
        own = [
            rankings[key] for size in [*study.by_size, CURVE] if (key := (study, size, measure)) in rankings
        ]
        if not own:
            continue
        # The whole curve, or else the largest size, unless another size has more methods.
        main = max(reversed(own), key=lambda ranking: len(ranking.order))
        sentences.append(" ".join([*_outcome(main), *_winners_elsewhere(main, own)]))
        if measure == study.measure:
            sentences += [*_multipliers(efficiency, own[-1]), *_model_or_strategy(main)]
    if not sentences:
        sentences.append("No run is done, so there is nothing to compare.")
    if "epochs" in varying(cell.settings for cell in study.cells):
        sentences.append("Not all trained for equally many epochs; their names say how many.")
    by_source = group_by(matches, lambda match: match.source)
    return [*sentences, *map(_beside_paper, by_source.values()), *gaps(study)]


def _outcome(ranking: Ranking) -> Iterator[str]:
    study, leader = ranking.study, ranking.leader
    where = f"At train size {ranking.size}"
    if ranking.size == CURVE:
        sizes = comparable_curves(study, ranking.measure)[leader].sizes
        where = f"Averaged over train sizes {sizes[0]} to {sizes[-1]}"
    name, label = study.name(leader), ranking.measure.label
    best = ranking.estimates[leader]
    score = f"{with_margin(best)}, {count(best.seeds, 'seed')}"
    rivals = group_by(ranking.order[1:], ranking.verdict)
    if not rivals:
        yield f"{where}, the {label} of {name} is {score}."
        return
    if ranking.verdict(leader) == "winner":
        yield f"{where}, {name} wins on {label} ({score})."
    else:
        extreme = "highest" if ranking.measure.sign > 0 else "lowest"
        yield f"{where}, there is no clear winner on {label}. The {extreme} mean is that of {name} ({score})."

    def margins(verdict: str) -> str:
        return listing((_margin(ranking, rival) for rival in rivals[verdict]), _MOST_NAMED + 1)

    if "behind" in rivals:
        yield f"It is ahead of {margins('behind')}."
    if "tied" in rivals:
        yield f"It cannot be told from {margins('tied')}."
        if any(ranking.pairs[leader, rival].p_value < ALPHA for rival in rivals["tied"]):
            yield "A gap that would pass a test alone does not pass among this many comparisons: add seeds."
    if "untested" in rivals:
        yield f"Too few seeds are done to test it against {listing(map(study.name, rivals['untested']))}."


def _margin(ranking: Ranking, rival: Method) -> str:
    gap = ranking.pairs[ranking.leader, rival].difference
    lead = number(ranking.measure.sign * gap.mean)
    return f"{ranking.study.name(rival)} (gap {lead} ± {number(gap.high - gap.mean)})"


def _winners_elsewhere(main: Ranking, own: list[Ranking]) -> Iterator[str]:
    won = [c for c in own if c is not main and c.size != CURVE and c.verdict(c.leader) == "winner"]
    for winner, rankings in group_by(won, lambda ranking: ranking.leader).items():
        if main.verdict(winner) != "winner":
            yield f"At train size {listing(c.size for c in rankings)}, {main.study.name(winner)} wins."


def _multipliers(efficiency: list[Efficiency], curves: Ranking) -> Iterator[str]:
    name = curves.study.name
    parts = []
    for row in efficiency[1 : _MOST_NAMED + 1]:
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
        groups = group_by(ranking.order, lambda method: getattr(method, fixed)).values()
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
        f"{paper[0].upper()}{paper[1:]} publishes {count(len(matches), 'matching value')}. "
        "Those measured here differ by "
        f"{number(fmean(abs(match.difference) for match in matches))} on average, and most in the "
        f"{worst.measure.label} of {worst.study.name(worst.cell.method)} at train size "
        f"{worst.cell.size}: {ours} here, {theirs} there. {departures_sentence(matches)}"
    )
