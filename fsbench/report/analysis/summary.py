"""The verdicts of a study in sentences, and the warnings that go with them."""

from collections.abc import Iterator

from fsbench._utils.grouping import group_by, varying
from fsbench._utils.text import clauses, count, listing, printable
from fsbench.report.analysis.comparisons import SEEDS_AND_TEST_SET, SEEDS_ONLY
from fsbench.report.analysis.held_out import test_set_warnings
from fsbench.report.analysis.measures import Measure
from fsbench.report.analysis.rankings import CURVE, Ranking, Rankings
from fsbench.report.analysis.studies import Cell, Method, Study
from fsbench.report.text import need_text, number, with_margin

_MOST_NAMED = 2  # more methods than this are counted


def rankings_of(study: Study, rankings: Rankings, measure: Measure) -> list[Ranking]:
    """By train size, and the curve last."""
    return [rankings[key] for size in [*study.by_size, CURVE] if (key := (study, size, measure)) in rankings]


def main_ranking(study: Study, rankings: Rankings, measure: Measure | None = None) -> Ranking | None:
    """The whole curve, or else the largest size, unless another size has more methods."""
    own = rankings_of(study, rankings, measure or study.measure)
    return max(reversed(own), key=lambda ranking: len(ranking.order), default=None)


def verdict_sentences(study: Study, rankings: Rankings, measure: Measure) -> list[str]:
    """Short ones, the most telling first."""
    main = main_ranking(study, rankings, measure)
    if main is None:
        return []
    best = main.best
    return [
        _lead(main, best),
        *_rivals(main, best),
        *_ceiling(main, best),
        *_winners_elsewhere(main, best, rankings_of(study, rankings, measure)),
        *_remedy(main, best),
    ]


def warnings(study: Study, rankings: Rankings) -> list[str]:
    sentences = list(map(printable, study.record["data"].get("warnings", [])))
    # The size "all" may have a test set of its own. The other sizes share one.
    per_size = [r for r in rankings_of(study, rankings, study.measure) if r.size != CURVE]
    for *_, largest in group_by(per_size, lambda ranking: ranking.size == "all").values():
        (cell,) = largest.cells[largest.best]
        sentences += test_set_warnings(cell)
    if "epochs" in varying(cell.settings for cell in study.cells):
        sentences.append("Not all trained for equally many epochs; their names say how many.")
    return [*dict.fromkeys(sentences), *gaps(study)]


def gaps(study: Study) -> list[str]:
    """One sentence each on the runs that failed, the missing seeds and folds, and the cells with no run."""

    def where(counts: dict[Cell, int]) -> str:
        return listing(f"{study.name(c.method)} at {c.size} ({n})" for c, n in counts.items() if n)

    absent = [
        f"{study.name(method)} at {listing(size for size in study.by_size if size not in present)}"
        for method, cells in study.by_method.items()
        if len(present := {cell.size for cell in cells}) < len(study.by_size)
    ]
    parts = {
        "Failed runs, left out of the means": where({cell: cell.failed for cell in study.cells}),
        "Missing seeds": where(
            {cell: len(study.seeds - {r["seed"] for r in cell.runs}) for cell in study.cells}
        ),
        "Folds are missing, and their seeds are left out until the same command has run them": clauses(
            f"{study.name(cell.method)} at {cell.size}, seed {seed}, lacks {count(len(folds), 'fold')} "
            f"({listing(folds)})"
            for cell in study.cells
            for seed, folds in cell.lacking_folds.items()
        ),
        "Not run": clauses(absent),
    }
    return [f"{what}: {which}." for what, which in parts.items() if which]


def _lead(ranking: Ranking, best: Method) -> str:
    where = f"At train size {ranking.size}"
    if ranking.size == CURVE:
        cells = ranking.cells[best]
        where = f"Over train sizes {cells[0].size} to {cells[-1].size}"
    name, label, value = ranking.study.name(best), ranking.measure.label, ranking.estimates[best]
    score = f"{with_margin(value)}, {count(value.seeds, 'seed')}"
    if ranking.ceilings and ranking.real:
        return f"{where}, the best real method is {name} ({label} {score})."
    if len(ranking.order) == 1:
        return f"{where}, the {label} of {name} is {score}."
    if ranking.verdict(best) == "winner":
        return f"{where}, {name} wins on {label} ({score})."
    return f"{where}, {name} leads on {label} ({score}), but there is no clear winner."


def _rivals(ranking: Ranking, best: Method) -> Iterator[str]:
    rivals = ranking.rivals
    if not rivals:
        return
    parts = [
        f"{relation} {_names(ranking, methods)}"
        for relation, methods in group_by(rivals, lambda rival: _relation(ranking, best, rival)).items()
    ]
    openings = {SEEDS_AND_TEST_SET: "It", SEEDS_ONLY: "Judged on seeds only, it"}
    opening = openings.get(ranking.basis, "Judged partly on seeds only, it")
    yield f"{opening} {', and '.join(filter(None, [', '.join(parts[:-1]), parts[-1]]))}."


def _relation(ranking: Ranking, method: Method, other: Method) -> str:
    pair = ranking.compare(method, other)
    if pair.evidence == "level":
        return f"is level (within {ranking.margin:g}) with"
    return {
        "better": "is ahead of",
        "worse": "is, on the seeds that they share, behind",
        "tied": "cannot be told from",
        "untested": "has too few seeds, or too alike ones, for a test against",
    }[pair.outcome]


def _names(ranking: Ranking, methods: list[Method]) -> str:
    if len(methods) > _MOST_NAMED:
        return f"{len(methods):,} rivals"
    return listing(map(ranking.study.name, methods))


def _ceiling(ranking: Ranking, best: Method) -> Iterator[str]:
    if not (ranking.ceilings and ranking.real):
        return
    ceiling = next(method for method in ranking.order if method in ranking.ceilings)
    pair = ranking.compare(best, ceiling)
    relation = _relation(ranking, best, ceiling)
    if pair.outcome == "worse":
        relation = f"falls {number(abs(pair.difference))} short of"
    yield f"It {relation} the ceiling {ranking.study.name(ceiling)}."


def _winners_elsewhere(main: Ranking, best: Method, own: list[Ranking]) -> Iterator[str]:
    won = [r for r in own if r.size != CURVE and r.real and r.real_verdict(r.real[0]) == "winner"]
    parts = [
        f"{main.study.name(winner)} wins at train size {listing(ranking.size for ranking in rankings)}"
        for winner, rankings in group_by(won, lambda ranking: ranking.real[0]).items()
        if winner != best or main.real_verdict(best) != "winner"
    ]
    if parts:
        yield f"{'Among the real methods' if main.ceilings else 'Size by size'}, {clauses(parts, 3)}."


def _remedy(ranking: Ranking, best: Method) -> Iterator[str]:
    """For the open tie with the rival that ranks highest."""
    for rival in ranking.rivals:
        if needed := need_text(ranking, rival, best):
            yield f"It would take {needed} to settle the tie with {ranking.study.name(rival)}."
            return
