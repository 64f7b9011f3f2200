"""Write every file that is derived from the records."""

from pathlib import Path

from fsbench.records import Record
from fsbench.report.contests import hold_contests
from fsbench.report.files import write_csv
from fsbench.report.studies import find_studies
from fsbench.report.tables import comparisons_table, leaderboard_table, runs_of


def write_report(records: list[Record], folder: Path) -> None:
    studies = find_studies(records)
    contests = hold_contests(studies)
    write_csv(runs_of(studies), folder / "runs.csv")
    write_csv(leaderboard_table(studies, contests), folder / "leaderboard.csv")
    write_csv(comparisons_table(contests), folder / "comparisons.csv")
