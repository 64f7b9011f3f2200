"""The lines of a leaderboard, shared by all of its formats."""

from collections.abc import Iterator
from math import inf
from typing import NamedTuple

from fsbench._utils.text import clauses, listing
from fsbench.report.analysis.rankings import Rankings
from fsbench.report.analysis.studies import Cell, Study
from fsbench.report.text import with_margin

MARKS = {"winner": "*", "leader": "=", "tied": "=", "untested": "?"}
KEY = (
    "Means over seeds ± half the 95% interval. * ahead of all others; = the leader and those that cannot be "
    "told from it; ? too few shared seeds for a test (paired by seed, Holm's correction). More "
    "seeds tell more of them apart."
)


class LeaderboardRow(NamedTuple):
    cell: Cell
    rank: int | None
    verdict: str
    mark: str


def leaderboard_rows(study: Study, rankings: Rankings) -> Iterator[LeaderboardRow]:
    """By train size, the best first."""
    for size, cells in study.by_size.items():
        ranking = rankings.get((study, size, study.measure))
        ranks = ranking.ranks if ranking else {}
        verdicts = {cell: ranking.verdict(cell.method) if ranking else "" for cell in cells}
        marks = MARKS if {"tied", "behind"} & set(verdicts.values()) else MARKS | {"leader": "?"}
        for cell in sorted(cells, key=lambda cell: ranks.get(cell.method, inf)):
            yield LeaderboardRow(cell, ranks.get(cell.method), verdicts[cell], marks.get(verdicts[cell], ""))


def seeds_text(study: Study, cell: Cell) -> str:
    """The number of done runs, out of the study's seeds where some failed or are missing."""
    return str(len(cell.done)) + ("" if len(cell.done) == len(study.seeds) else f"/{len(study.seeds)}")


def score_texts(study: Study, cell: Cell) -> list[str]:
    """The headline measures with their intervals."""
    texts = [with_margin(cell.estimate(measure)) for measure in study.headline]
    return texts if cell.done else [*texts[:-1], "failed"]


def gaps(study: Study) -> list[str]:
    """One sentence each on the runs that failed, the seeds that are missing and the cells with no run."""

    def where(counts: dict[Cell, int]) -> str:
        return listing(f"{study.name(c.method)} at {c.size} ({n})" for c, n in counts.items() if n)

    absent = [
        f"{study.name(method)} at {listing(size for size in study.by_size if size not in present)}"
        for method, cells in study.by_method.items()
        if len(present := {cell.size for cell in cells}) < len(study.by_size)
    ]
    parts = {
        "Failed runs, left out of the means": where({cell: cell.failed for cell in study.cells}),
        "Missing seeds": where({cell: study.missing(cell) for cell in study.cells}),
        "Not run": clauses(absent),
    }
    return [f"{what}: {which}." for what, which in parts.items() if which]
