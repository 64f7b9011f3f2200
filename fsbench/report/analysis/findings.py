"""What a study found, in sentences."""

from collections.abc import Iterator
from math import isnan
from statistics import fmean

from fsbench._utils.grouping import group_by, varying
from fsbench._utils.text import count, listing
from fsbench.report.analysis.curves import comparable_curves
from fsbench.report.analysis.efficiency import Efficiency
from fsbench.report.analysis.published_matches import Twin, departures_sentence
from fsbench.report.analysis.rankings import CURVE, Contest, Contests
from fsbench.report.analysis.scores import METRICS, sign
from fsbench.report.analysis.statistics import ALPHA
from fsbench.report.analysis.studies import Entrant, Study
from fsbench.report.tables.leaderboard import gaps
from fsbench.report.text import number, ratio, with_margin

_MOST_NAMED = 4


def findings(study: Study, contests: Contests, efficiency: list[Efficiency], twins: list[Twin]) -> list[str]:
    """`efficiency` and `twins` are this study's."""
    sentences = []
    for metric in study.tested_metrics:
        own = [
            contests[key] for size in [*study.by_size, CURVE] if (key := (study, size, metric)) in contests
        ]
        if not own:
            continue
        # The whole curve, or else the largest size, unless another size has more entrants.
        main = max(reversed(own), key=lambda contest: len(contest.order))
        sentences.append(" ".join([*_outcome(main), *_winners_elsewhere(main, own)]))
        if metric == study.metric:
            sentences += [*_multipliers(efficiency, own[-1]), *_model_or_strategy(main)]
    if not sentences:
        sentences.append("No run is done, so there is nothing to compare.")
    if "epochs" in varying(cell.settings for cell in study.cells):
        sentences.append("Not all trained for equally many epochs; their names say how many.")
    return [*sentences, *_beside_paper(twins), *gaps(study)]


def _outcome(contest: Contest) -> Iterator[str]:
    study, leader = contest.study, contest.leader
    where = f"At train size {contest.size}"
    if contest.size == CURVE:
        sizes = comparable_curves(study, contest.metric)[leader].sizes
        where = f"Averaged over train sizes {sizes[0]} to {sizes[-1]}"
    name, label = study.name(leader), METRICS[contest.metric].label
    best = contest.estimates[leader]
    score = f"{with_margin(best)}, {count(best.seeds, 'seed')}"
    rivals = group_by(contest.order[1:], contest.verdict)
    if not rivals:
        yield f"{where}, the {label} of {name} is {score}."
        return
    if contest.verdict(leader) == "winner":
        yield f"{where}, {name} wins on {label} ({score})."
    else:
        extreme = "highest" if sign(contest.metric) > 0 else "lowest"
        yield f"{where}, there is no clear winner on {label}. The {extreme} mean is that of {name} ({score})."

    def margins(verdict: str) -> str:
        return listing((_margin(contest, rival) for rival in rivals[verdict]), _MOST_NAMED + 1)

    if "behind" in rivals:
        yield f"It is ahead of {margins('behind')}."
    if "tied" in rivals:
        yield f"It cannot be told from {margins('tied')}."
        if any(contest.pairs[leader, rival].p_value < ALPHA for rival in rivals["tied"]):
            yield "A gap that would pass a test alone does not pass among this many comparisons: add seeds."
    if "untested" in rivals:
        yield f"Too few seeds are done to test it against {listing(map(study.name, rivals['untested']))}."


def _margin(contest: Contest, rival: Entrant) -> str:
    gap = contest.pairs[contest.leader, rival].difference
    lead = number(sign(contest.metric) * gap.mean)
    return f"{contest.study.name(rival)} (gap {lead} ± {number(gap.high - gap.mean)})"


def _winners_elsewhere(main: Contest, own: list[Contest]) -> Iterator[str]:
    won = [c for c in own if c is not main and c.size != CURVE and c.verdict(c.leader) == "winner"]
    for winner, contests in group_by(won, lambda contest: contest.leader).items():
        if main.verdict(winner) != "winner":
            yield f"At train size {listing(c.size for c in contests)}, {main.study.name(winner)} wins."


def _multipliers(efficiency: list[Efficiency], curves: Contest) -> Iterator[str]:
    name = curves.study.name
    parts = []
    for row in efficiency[1 : _MOST_NAMED + 1]:
        value, low, high, note = row.multiplier
        if isnan(value):
            parts.append(f"{name(row.entrant)} needs {note}")
            continue
        doubts = [note or f"95% interval {ratio(low)} to {ratio(high)}"]
        doubts += [] if curves.verdict(row.entrant) == "behind" else ["not a confirmed difference"]
        parts.append(f"{name(row.entrant)} needs {ratio(value)} times the data ({', '.join(doubts)})")
    if parts:
        yield f"To match {name(curves.leader)}, {'; '.join(parts)}."


def _model_or_strategy(contest: Contest) -> Iterator[str]:
    def widest(fixed: str) -> float | None:
        groups = group_by(contest.order, lambda entrant: getattr(entrant, fixed)).values()
        spans = [
            abs(contest.estimates[group[0]].mean - contest.estimates[group[-1]].mean)
            for group in groups
            if len({(entrant.model, entrant.strategy) for entrant in group}) > 1
        ]
        return max(spans, default=None)

    by_strategy, by_model = widest("model"), widest("strategy")
    if by_strategy is not None and by_model is not None:
        yield (
            f"Changing the strategy moves the {METRICS[contest.metric].label} by up to "
            f"{number(by_strategy)}, and changing the model by up to {number(by_model)}."
        )


def _beside_paper(twins: list[Twin]) -> Iterator[str]:
    if not twins:
        return
    worst = max(twins, key=lambda twin: abs(twin.difference))
    ours, theirs = number(worst.measured.mean), number(worst.published.mean)
    yield (
        f"The FS-KAN paper publishes {count(len(twins), 'matching value')}. Those measured here differ by "
        f"{number(fmean(abs(twin.difference) for twin in twins))} on average, and most in the "
        f"{METRICS[worst.published.metric].label} of {worst.study.name(worst.cell.entrant)} at train size "
        f"{worst.cell.size}: {ours} here, {theirs} there. {departures_sentence(twins)}"
    )
