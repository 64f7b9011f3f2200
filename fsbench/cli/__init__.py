"""The `fsbench` command. Commands import what they need when they run, so that help stays quick."""

import io
import signal
import sys
import warnings
from typing import Annotated

import typer

import fsbench
from fsbench._utils.garbage import collect_rarely
from fsbench.cli import data, explain, listing, predict, report, run, speed, standard
from fsbench.errors import InputError, SweepStopped

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.command("run")(run.run)
app.command("list")(listing.list_everything)
app.command("report")(report.report)
app.command("tune")(run.tune)
app.command("fit")(predict.fit)
app.command("predict")(predict.predict)
app.command("leaderboard")(standard.leaderboard)
app.command("verify")(standard.verify)
app.command("speed")(speed.speed)
app.command("explain")(explain.explain)
app.add_typer(data.app, name="data")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"fsbench {fsbench.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Data efficiency and continual learning on data with permutation symmetry."""


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
    for stream in (sys.stdout, sys.stderr):  # Windows writes redirected output in a narrow encoding
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    collect_rarely()
    try:
        app()
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except SweepStopped as error:
        sys.exit(f"Error: {error} Finished runs are kept; once that is mended, the same command resumes.")
