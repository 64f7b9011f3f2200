"""The rows of a leaderboard, shared by all of its formats."""

from collections.abc import Iterator
from math import inf
from typing import NamedTuple

from fsbench.report.analysis.comparisons import SEEDS_AND_TEST_SET, SEEDS_ONLY
from fsbench.report.analysis.rankings import Ranking, Rankings
from fsbench.report.analysis.studies import Cell, Method, Study
from fsbench.report.analysis.summary import rankings_of
from fsbench.report.text import need_text, with_margin

METHOD = (
    "Verdicts compare methods seed by seed, and allow for the draw of the test set unless they rest on "
    "seeds only. Among equal methods, about one table in twenty at most calls any of them behind."
)
MARKS = {
    "*": "ahead of all others",
    "=": "the best mean, or level with it",
    "~": "too little evidence to tell it from the best",
    "?": "too few seeds, or too alike ones, for a test",
    "^": "a ceiling, which keeps all data and is left out of the other marks",
}


class LeaderboardRow(NamedTuple):
    cell: Cell
    ranking: Ranking | None  # None if the cell has no score

    @property
    def rank(self) -> int | None:
        return self.ranking.ranks[self.cell.method] if self.ranking else None

    @property
    def verdict(self) -> str:
        return self.ranking.verdict(self.cell.method) if self.ranking else ""

    @property
    def mark(self) -> str:
        """One of MARKS, or none for a method that is behind or alone."""
        return mark(self.ranking, self.cell.method) if self.ranking else ""

    @property
    def remark(self) -> str:
        """What the verdict leaves unsaid."""
        return "; ".join(_remarks(self.ranking, self.cell.method)) if self.ranking else ""


def leaderboard_rows(study: Study, rankings: Rankings) -> Iterator[LeaderboardRow]:
    """By train size, the best first."""
    for size, cells in study.by_size.items():
        ranking = rankings.get((study, size, study.measure))
        ranks = ranking.ranks if ranking else {}
        for cell in sorted(cells, key=lambda cell: ranks.get(cell.method, inf)):
            yield LeaderboardRow(cell, ranking if cell.method in ranks else None)


def mark(ranking: Ranking, method: Method) -> str:
    if method in ranking.ceilings:
        return "^"
    verdict = ranking.real_verdict(method)
    if verdict == "tied":
        return "=" if ranking.compare(method, ranking.real[0]).evidence == "level" else "~"
    if verdict == "leader" and all(ranking.real_verdict(other) == "untested" for other in ranking.real[1:]):
        return "?"
    return {"winner": "*", "leader": "=", "untested": "?"}.get(verdict, "")


def basis_note(study: Study, rankings: Rankings) -> list[str]:
    """A sentence if some verdict of the study leaves the test set's draw out."""
    bases = {ranking.basis for ranking in rankings_of(study, rankings, study.measure)} - {""}
    if bases <= {SEEDS_AND_TEST_SET}:
        return []
    which = "Verdicts" if bases == {SEEDS_ONLY} else "Some verdicts"
    return [f"{which} rest on seeds only, since their runs kept no predictions."]


def seeds_text(study: Study, cell: Cell) -> str:
    """The number of done runs, out of the study's seeds where some failed or are missing."""
    return str(len(cell.done)) + ("" if len(cell.done) == len(study.seeds) else f"/{len(study.seeds)}")


def score_texts(study: Study, cell: Cell) -> list[str]:
    """The headline measures with their intervals."""
    texts = [with_margin(cell.estimate(measure)) for measure in study.headline]
    return texts if cell.done else [*texts[:-1], "failed" if cell.failed else "incomplete"]


def _remarks(ranking: Ranking, method: Method) -> Iterator[str]:
    if method in ranking.ceilings:
        yield "ceiling"
        return
    best = ranking.real[0]
    if ranking.ceilings and method == best:
        yield "best real method"
    if ranking.real_verdict(method) != "tied":
        return
    if ranking.ceilings:
        yield "tied with the best real method"
    if ranking.compare(method, best).evidence == "level":
        yield f"level within {ranking.margin:g}"
    elif needed := need_text(ranking, method, best):
        yield f"needs {needed}"
