"""Write every file that is derived from the records."""

from pathlib import Path

from fsbench._utils.files import write_atomically
from fsbench.records import Record
from fsbench.report.figures.write import write_figures
from fsbench.report.html.page import render_page
from fsbench.report.tables.write import write_tables


def write_report(records: list[Record], folder: Path, target: float | None = None) -> None:
    """`target` is the score for which efficiency.csv gives the samples needed."""
    studies, rankings, efficiency, matches = write_tables(records, folder, target)
    figures = write_figures(studies, rankings, folder / "figures")
    write_atomically(folder / "report.html", render_page(studies, rankings, efficiency, matches, figures))
