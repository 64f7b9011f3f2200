"""Write the tables of a report. This loads none of the libraries that draw."""

from pathlib import Path
from typing import NamedTuple

from fsbench._utils.csv_files import write_csv
from fsbench._utils.files import write_atomically
from fsbench.records import Record
from fsbench.report.analysis.efficiency import Efficiency, efficiency_table, measure_efficiency
from fsbench.report.analysis.rankings import Rankings, rank_methods
from fsbench.report.analysis.studies import Study, find_studies
from fsbench.report.published.matches import PublishedMatch, find_matches, published_table
from fsbench.report.tables.classes import classes_table
from fsbench.report.tables.frames import comparisons_table, leaderboard_table, runs_of
from fsbench.report.tables.markup import latex, markdown


class Analysis(NamedTuple):
    """What the tables were made from, and the figures and the page are made from too."""

    studies: list[Study]
    rankings: Rankings
    efficiency: list[Efficiency]
    matches: list[PublishedMatch]


def write_tables(records: list[Record], folder: Path, target: float | None = None) -> Analysis:
    """`target` is the score for which efficiency.csv gives the samples needed."""
    studies = find_studies(records)
    rankings = rank_methods(studies)
    write_csv(runs_of(studies), folder / "runs.csv")
    write_csv(leaderboard_table(studies, rankings), folder / "leaderboard.csv")
    write_csv(comparisons_table(rankings), folder / "comparisons.csv")
    write_csv(classes_table(studies), folder / "classes.csv")
    efficiency = measure_efficiency(studies, rankings, target)
    write_csv(efficiency_table(efficiency), folder / "efficiency.csv")
    matches = find_matches(studies)
    write_csv(published_table(matches), folder / "published.csv")
    write_atomically(folder / "leaderboard.md", markdown(studies, rankings))
    write_atomically(folder / "leaderboard.tex", latex(studies, rankings))
    return Analysis(studies, rankings, efficiency, matches)
