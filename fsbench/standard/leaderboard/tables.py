"""Rank the entrants of each track, by the rule that judges every other table."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from math import isfinite, nan, sqrt
from statistics import fmean
from typing import NamedTuple

from fsbench._utils.grouping import group_by
from fsbench._utils.text import printable
from fsbench.report.analysis import held_out
from fsbench.report.analysis.measures import FORGETTING
from fsbench.report.analysis.rankings import CURVE, Ranking
from fsbench.report.analysis.statistics import Estimate
from fsbench.report.analysis.studies import Cell, Method, Study
from fsbench.standard.checks import all_departures, faults
from fsbench.standard.entries import Division, Result
from fsbench.standard.shipped import read_shipped
from fsbench.standard.tracks import Track


class TrackRanking(Ranking):
    """By the mean over a track's steps."""

    always_all_pairs = True  # a newcomer is compared with every row

    def __init__(self, track: Track, cells: dict[Method, list[Cell]]) -> None:
        study = Study([own[0] for own in cells.values()])
        self.parts_per_test_set = max(Counter(part.task for part in track.parts).values())
        super().__init__(study, CURVE, study.measure, cells, [1 / len(track.steps)] * len(track.steps))

    def _influences(self, method: Method) -> held_out.Influences:
        # Scenarios of one task score the same samples in other blocks, where their covariance cannot show.
        # The variance of a sum of k terms is at most k times that of independent ones.
        factor = sqrt(self.parts_per_test_set)
        return {seed: factor * terms for seed, terms in super()._influences(method).items()}


class Row(NamedTuple):
    result: Result
    method: Method
    cells: list[Cell]  # one for each step of the track
    score: Estimate
    rank: int | None  # None for a ceiling
    verdict: str

    @property
    def name(self) -> str:
        return f"{self.result.name} {self.method.variant}".rstrip()

    @property
    def seconds(self) -> float:
        """Of one seed over the whole track, with scoring."""
        return sum(cell.cost("seconds") for cell in self.cells)

    @property
    def forgetting(self) -> float:
        return fmean(cell.estimate(FORGETTING).mean for cell in self.cells)

    def largest(self, cost: str) -> float:
        known = [value for cell in self.cells if isfinite(value := cell.cost(cost))]
        return max(known) if len(known) == len(self.cells) else nan

    @property
    def remark(self) -> str:
        result = self.result
        built_in = result.track.built_in(result.entrant.model, result.entrant.strategy)
        remarks = [built_in.remark] if built_in and _has_settings(result, built_in.settings) else []
        if self.score.seeds < result.track.seeds:
            remarks.append(f"{self.score.seeds} of {result.track.seeds} seeds")
        return "; ".join(filter(None, remarks))


@dataclass(frozen=True, eq=False)
class Table:
    """One division of a track. The open one ranks its entrants among the closed ones too."""

    track: Track
    departure: str  # how its runs differ from the track's, if they do
    division: Division
    ranking: Ranking
    rows: list[Row]

    @property
    def track_name(self) -> str:
        return f"{self.track.name} with {self.departure}" if self.departure else self.track.name

    @property
    def title(self) -> str:
        departure = f", but with {self.departure}" if self.departure else ""
        return f"{self.track.title}, {self.division} division{departure}"

    @property
    def own_rows(self) -> list[Row]:
        return [row for row in self.rows if row.result.entrant.division == self.division]


class Leaderboard(NamedTuple):
    tracks: list[Track]
    tables: list[Table]
    notes: list[str]

    @property
    def has_rivals(self) -> bool:
        return any(len(table.rows) > 1 for table in self.tables)


def make_leaderboard(tracks: list[Track], results: list[Result]) -> Leaderboard:
    """The shipped results of `tracks` and of the tracks of `results`, with those among them."""
    tracks = list(dict.fromkeys([*tracks, *(result.track for result in results)]))
    notes, usable = [], []
    for result in results:
        if reason := _why_unranked(result):
            notes.append(
                printable(f"{result.name} in {result.folder} has no place on {result.track.name}: {reason}.")
            )
        else:
            usable.append(result)
    tables: list[Table] = []
    for track in tracks:
        own = sorted((result for result in usable if result.track is track), key=lambda r: -len(r.done))
        entrants = _distinct([*read_shipped(track), *own])
        for departure, alike in sorted(group_by(entrants, _departure).items()):
            tables += _divisions(track, departure, alike)
    return Leaderboard(tracks, tables, notes)


def cell_ids(result: Result) -> frozenset[str]:
    """Equal for entrants that made the same runs."""
    return frozenset(cell.id for cell in result.entrant.cells.values())


def _why_unranked(result: Result) -> str | None:
    found = faults(result)
    if invalid := [fault for fault in found if fault.voids_scores]:
        return invalid[0].text
    by_step = (result.runs.get(step.name, []) for step in result.track.steps)
    if not set.intersection(*({run["seed"] for run in runs if run["status"] == "done"} for runs in by_step)):
        return f"no seed is done on the whole track ({found[0].text})"
    return None


def _distinct(results: list[Result]) -> list[Result]:
    return [alike[0] for alike in group_by(results, cell_ids).values()]


def _departure(result: Result) -> str:
    return printable(", ".join(dict.fromkeys(each.label for each in all_departures(result))))


def _divisions(track: Track, departure: str, results: list[Result]) -> Iterator[Table]:
    methods = dict(zip(results, _methods(results), strict=True))
    cells = {methods[r]: [Cell(r.runs[step.name]) for step in track.steps] for r in results}
    closed = [result for result in results if result.entrant.division == "closed"]
    divisions: dict[Division, list[Result]] = {"closed": closed}
    if len(closed) < len(results):
        divisions["open"] = results
    for division, members in divisions.items():
        if members:
            by_method = {methods[result]: result for result in members}
            ranking = TrackRanking(track, {method: cells[method] for method in by_method})
            yield Table(
                track, departure, division, ranking, [_row(ranking, m, by_method[m]) for m in ranking.order]
            )


def _methods(results: list[Result]) -> Iterator[Method]:
    """Entrants of one name are told apart by their folders."""
    names = Counter(result.name for result in results)
    for result in results:
        origin = f"({printable(str(result.folder))})" if result.folder and names[result.name] > 1 else ""
        yield Method(result.entrant.model, result.entrant.strategy, origin)


def _row(ranking: Ranking, method: Method, result: Result) -> Row:
    rank, verdict = None, "ceiling"
    if method not in ranking.ceilings:
        rank = 1 + sum(ranking.ranks[other] < ranking.ranks[method] for other in ranking.real)
        verdict = ranking.real_verdict(method)
    return Row(result, method, ranking.cells[method], ranking.estimates[method], rank, verdict)


def _has_settings(result: Result, settings: dict[str, object]) -> bool:
    return all(settings.items() <= cell.settings.items() for cell in result.entrant.cells.values())
