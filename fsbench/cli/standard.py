"""`fsbench leaderboard` and `fsbench verify`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fsbench.errors import InputError

if TYPE_CHECKING:
    from fsbench.standard.entries import CodeRole


def leaderboard(
    folders: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[FOLDER...]", help="Output folders of standard tracks.", show_default=False),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")] = Path(
        "results", "leaderboard"
    ),
) -> None:
    """Rank the shipped results of the standard tracks, with the folders' entrants among them."""
    from fsbench.standard.entries import read_entry
    from fsbench.standard.leaderboard.tables import make_leaderboard
    from fsbench.standard.leaderboard.terminal import print_leaderboard
    from fsbench.standard.leaderboard.write import write_leaderboard
    from fsbench.standard.tracks import tracks_called
    from fsbench.sweep.suites import ALL_TRACKS

    results = [result for folder in folders or [] for result in read_entry(folder)]
    board = make_leaderboard(tracks_called(ALL_TRACKS), results)
    try:
        write_leaderboard(board, out)
    except OSError as error:
        raise InputError(f"--out {out} cannot be written to: {error.strerror}.") from None
    print_leaderboard(board, [])
    print(f"\nstandard.csv and standard.html are in {out}")


def verify(
    folder: Annotated[Path, typer.Argument(help="The output folder of a standard track.")],
    model: Annotated[
        str | None, typer.Option(help="Also train some runs again, with this code.", metavar="NAME")
    ] = None,
    strategy: Annotated[str | None, typer.Option(help="The same, for a strategy.", metavar="NAME")] = None,
    runs: Annotated[int, typer.Option(min=1, help="How many runs to train again.", metavar="N")] = 3,
    data: Annotated[Path | None, typer.Option(help="As in a run.", metavar="PATH")] = None,
    device: Annotated[str, typer.Option(help="As in a run.", metavar="NAME")] = "cpu",
) -> None:
    """Check that an entry is complete, kept to its track, and that its scores follow from its predictions."""
    from fsbench.standard.verifying import verify_entry
    from fsbench.sweep.options import Options

    options = Options(data=data, device=device)
    options.check_device()
    named: dict[CodeRole, str | None] = {"model": model, "strategy": strategy}
    if not verify_entry(folder, {role: name for role, name in named.items() if name}, runs, options):
        raise typer.Exit(1)
