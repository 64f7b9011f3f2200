"""`fsbench data`: see, fetch, check and draw data."""

import math
import re
from collections.abc import Iterable
from itertools import product
from pathlib import Path
from typing import Annotated, Any

import typer

from fsbench.errors import InputError

app = typer.Typer()

_MOST_CHECKS = 100

DataOption = Annotated[
    Path | None,
    typer.Option(
        help="A data set, or a folder above it. Default: FSBENCH_DATA, then the downloads in the cache."
    ),
]


@app.callback(invoke_without_command=True)
def status(context: typer.Context, data: DataOption = None) -> None:
    """Show which real data sets are present, where, and their terms."""
    context.obj = data
    if context.invoked_subcommand:
        return
    from fsbench.data.cache import cache_dir
    from fsbench.data.datasets.locating import fetch_command, find, searched
    from fsbench.data.datasets.registry import DATA_SETS

    for name, source in DATA_SETS.items():
        found = find(name, data)
        state = (
            f"present: {found}" if found else f"missing: {fetch_command(name, data)} ({source.megabytes} MB)"
        )
        _show([(name, state), ("  credit", source.credit), ("  terms", source.terms)])
    print()
    _show([("searched", searched(data)), ("cache", str(cache_dir()))])


@app.command()
def fetch(
    context: typer.Context,
    names: Annotated[list[str], typer.Argument(help="Data sets, as `fsbench data` lists them.")],
    data: Annotated[
        Path | None, typer.Option(help="The folder to download into. Default: the cache.")
    ] = None,
) -> None:
    """Download real data sets, unless they are present."""
    from fsbench.data.datasets import downloading
    from fsbench.data.datasets.registry import data_set

    for name, source in {name: data_set(name) for name in names}.items():
        path = downloading.fetch(name, data or context.obj)
        _show([(name, f"present: {path}"), ("  credit", source.credit), ("  terms", source.terms)])


@app.command()
def check(
    path: Annotated[Path, typer.Argument(help="A folder, an archive or a file.")],
    task: Annotated[
        str | None, typer.Option(help="Read it as this task does. Default: detect the kind.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="NAME=VALUE",
            help="As in a run. Clouds: points, columns (x, y, z), channels, own_sizes. "
            "Sets: columns (id, label, features), target. "
            "Ratings: columns (user, item, rating, time), encoding, duplicates, unrated.",
        ),
    ] = None,
) -> None:
    """Read your data as a run would, and print what was understood."""
    from fsbench.data.check import check
    from fsbench.settings import settings_text

    sweeps = dict(map(_reading_setting, settings or []))
    combinations = math.prod(map(len, sweeps.values()))
    if combinations > _MOST_CHECKS:
        raise InputError(
            f"--set gives {combinations:,} combinations, but the limit is {_MOST_CHECKS}. Check fewer values."
        )
    for values in product(*sweeps.values()):
        chosen = dict(zip(sweeps, values, strict=True))
        if combinations > 1:
            _show([("settings", settings_text(chosen))])
        _show(check(path, task, {name: value for name, value in chosen.items() if value is not None}))


@app.command()
def show(
    context: typer.Context,
    name: Annotated[str | None, typer.Argument(metavar="TASK", help="Built in, or file.py:name.")] = None,
    task: Annotated[str | None, typer.Option(help="The same, as in a run.")] = None,
    data: DataOption = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="A setting of the task.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="The folder for the picture. Default: results/data.")
    ] = None,
) -> None:
    """Draw a task's data: clouds before and after the shift, noisy signals, or a rating matrix."""
    from matplotlib.figure import Figure

    from fsbench._utils.figure_style import figure_style, figure_text, save_figure
    from fsbench.cli.options import parse_settings
    from fsbench.registry import find

    if not (chosen := name or task):
        raise InputError("Name the task to draw, as in `fsbench data show shapes`.")
    (entry,) = find("task", chosen)
    opened = entry.build(data=data or context.obj, **entry.checked(parse_settings(settings)))
    stem = (out or Path("results", "data")) / entry.aliases[1]
    with figure_style():
        figure = Figure(figsize=(12, 5.5), layout="constrained")
        figure.suptitle(
            figure_text(f"{entry.name}{' (generated)' * opened.generated}: {opened.description}", 130)
        )
        opened.draw(figure)
        try:
            save_figure(figure, stem)
        except OSError as error:
            raise InputError(f"--out {stem.parent} cannot be written to: {error.strerror}.") from None
    print(f"Wrote {stem}.png")


def _reading_setting(text: str) -> tuple[str, list[Any]]:
    """A setting's name and the values of its sweep, parsed and typed as in a run."""
    from fsbench.data.clouds.reading import read_cloud_sets
    from fsbench.data.ratings.reading import read_ratings
    from fsbench.settings import declared, parse_assignment

    # One list of columns stays text, so that a name may be quoted, hold brackets, or be 'true' or '1.10'.
    listed = re.fullmatch(r"\s*columns\s*=\s*\[(.+?),?\s*\]\s*", text)
    if listed and not re.search(r"\]\s*,\s*\[", text):
        return "columns", [[column.strip(" '\"") for column in listed[1].split(",")]]
    name, given = parse_assignment(text)
    name = name.rpartition(".")[2]  # a run also takes ratings.unrated=0
    setting = {**declared(read_ratings), **declared(read_cloud_sets)}.get(name)
    return name, setting.sweep(given) if setting else [given]


def _show(rows: Iterable[tuple[str, str]]) -> None:
    """Plain text, so that nothing in a user's names acts as markup or as a control sequence."""
    from fsbench._utils.text import printable

    for topic, text in rows:
        print(f"{topic:<12} {printable(text)}")
