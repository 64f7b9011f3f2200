"""Write every file that is derived from the records."""

from pathlib import Path

from fsbench._utils.csv_files import write_csv
from fsbench._utils.files import write_atomically
from fsbench.records import Record
from fsbench.report.analysis.efficiency import efficiency_table, measure_efficiency
from fsbench.report.analysis.published_matches import find_twins, published_table
from fsbench.report.analysis.rankings import hold_contests
from fsbench.report.analysis.studies import find_studies
from fsbench.report.figures.write import write_figures
from fsbench.report.html.page import render_page
from fsbench.report.tables.frames import comparisons_table, leaderboard_table, runs_of
from fsbench.report.tables.markup import latex, markdown


def write_report(records: list[Record], folder: Path, target: float | None = None) -> None:
    """`target` is the score for which efficiency.csv gives the samples needed."""
    studies = find_studies(records)
    contests = hold_contests(studies)
    write_csv(runs_of(studies), folder / "runs.csv")
    write_csv(leaderboard_table(studies, contests), folder / "leaderboard.csv")
    write_csv(comparisons_table(contests), folder / "comparisons.csv")
    efficiency = measure_efficiency(studies, contests, target)
    write_csv(efficiency_table(efficiency), folder / "efficiency.csv")
    twins = find_twins(studies)
    write_csv(published_table(twins), folder / "published.csv")
    write_atomically(folder / "leaderboard.md", markdown(studies, contests))
    write_atomically(folder / "leaderboard.tex", latex(studies, contests))
    figures = write_figures(studies, folder / "figures")
    write_atomically(folder / "report.html", render_page(studies, contests, efficiency, twins, figures))
