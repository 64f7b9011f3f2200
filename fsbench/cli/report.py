"""`fsbench report`."""

from math import isfinite
from pathlib import Path
from typing import Annotated

import typer

from fsbench.errors import InputError


def report(
    folders: Annotated[
        list[Path], typer.Argument(metavar="DIR...", help="Folders that `fsbench run` wrote.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(help="Merge the runs into this folder and report there. Default: DIR itself."),
    ] = None,
    target: Annotated[
        float | None,
        typer.Option(
            help="The score for which efficiency.csv gives the samples needed. Default: a middling one."
        ),
    ] = None,
) -> None:
    """Rebuild the tables, figures and report.html from the records, or merge several folders."""
    from fsbench.records import read_records
    from fsbench.report.tables.terminal import print_leaderboard
    from fsbench.report.write import write_report
    from fsbench.sweep.merging import merge_records

    if out is None and len(folders) > 1:
        raise InputError("Several folders need --out DIR, the folder to merge them into.")
    if target is not None and not isfinite(target):
        raise InputError(f"--target {target} is not a score. Give a number such as 0.6.")
    folder = out or (folders[0].parent if folders[0].is_file() else folders[0])
    try:
        records = merge_records(folders, out) if out else read_records(*folders)
        write_report(records, folder, target)
    except OSError as error:
        raise InputError(f"Cannot make the report in {folder}: {error}. Name another with --out.") from error
    print_leaderboard(records)
    print(f"Report: {folder / 'report.html'}")
