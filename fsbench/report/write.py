"""Write every file that is derived from the records."""

from pathlib import Path

from fsbench._utils.csv_files import write_csv
from fsbench._utils.files import write_atomically
from fsbench.records import Record
from fsbench.report.analysis.efficiency import efficiency_table, measure_efficiency
from fsbench.report.analysis.published_matches import find_matches, published_table
from fsbench.report.analysis.rankings import rank_methods
from fsbench.report.analysis.studies import find_studies
from fsbench.report.figures.write import write_figures
from fsbench.report.html.page import render_page
from fsbench.report.tables.classes import classes_table
from fsbench.report.tables.frames import comparisons_table, leaderboard_table, runs_of
from fsbench.report.tables.markup import latex, markdown


def write_report(records: list[Record], folder: Path, target: float | None = None) -> None:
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
    figures = write_figures(studies, folder / "figures")
    write_atomically(folder / "report.html", render_page(studies, rankings, efficiency, matches, figures))
