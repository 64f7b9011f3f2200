"""Which entrant to take. The report's advice and `fsbench fit` both ask here."""

from collections.abc import Iterable
from typing import NamedTuple

from fsbench._utils.text import listing, printable
from fsbench.errors import InputError
from fsbench.records import Record
from fsbench.report.analysis.measures import is_stream
from fsbench.report.analysis.rankings import Ranking, Rankings, rank_methods
from fsbench.report.analysis.studies import Cell, Study, find_studies


class Choice(NamedTuple):
    ranking: Ranking  # the table that decided
    cell: Cell
    untried: tuple[Cell, ...]  # of methods that lead at a smaller size, and have no result at this one

    @property
    def study(self) -> Study:
        return self.ranking.study

    @property
    def record(self) -> Record:
        """A done run, with the entrant's model, strategy and settings."""
        return next(run for run in self.cell.runs if run["status"] == "done")

    @property
    def score(self) -> float:
        return self.ranking.estimates[self.cell.method].mean


def best_entrant(records: Iterable[Record]) -> Choice:
    """The one to train on all the labelled data."""
    studies = find_studies(records)
    rankings = rank_methods(studies)
    return best_of([choice for study in studies if (choice := choose(study, rankings))])


def choose(study: Study, rankings: Rankings) -> Choice | None:
    """The best real method at the largest train size where methods were compared.

    A model in use learns from all the data, so a lead at small sizes does not count. None if nothing is done.
    """
    tables = [rankings[key] for size in study.by_size if (key := (study, size, study.measure)) in rankings]
    if not tables:
        return None
    ranking = max(reversed(tables), key=lambda table: len(table.real) > 1)
    (cell,) = ranking.cells[ranking.best]
    leaders = [table.cells[table.real[0]][0] for table in tables[: tables.index(ranking)] if table.real]
    untried = {leader.method: leader for leader in leaders if leader.method not in ranking.cells}
    return Choice(ranking, cell, tuple(untried.values()))


def best_of(choices: list[Choice]) -> Choice:
    """Of the studies' own choices, as when a folder has several values of `points`."""
    if not choices:
        raise InputError("No run is done, so there is no best model. Finish the sweep with `fsbench run`.")
    _check_one(choices, "task", "tasks")
    # One experience is how a model in use is trained, and folds are the better evidence.
    standing = {choice: (not is_stream(choice.record), "fold" in choice.record) for choice in choices}
    choices = [choice for choice in choices if standing[choice] == max(standing.values())]
    _check_one(choices, "metric", "metrics")
    return max(choices, key=lambda choice: choice.study.measure.sign * choice.score)


def _check_one(choices: list[Choice], key: str, plural: str) -> None:
    names = sorted({printable(str(dict(choice.record)[key])) for choice in choices})
    if len(names) > 1:
        raise InputError(
            f"The runs have the {plural} {listing(names)}, so no model is the best of all. "
            "Run the one that matters into a folder of its own, with --out."
        )
