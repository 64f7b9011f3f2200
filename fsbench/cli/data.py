"""`fsbench data`: see, fetch, check and draw data."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from fsbench.errors import InputError

app = typer.Typer()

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
    names: Annotated[list[str], typer.Argument(help="modelnet40, ml-100k, flixster, douban or yahoo-music.")],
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
            "--set", metavar="NAME=VALUE", help="points, columns, encoding or duplicates, as in a run."
        ),
    ] = None,
) -> None:
    """Read your data as a run would, and print what was understood."""
    from fsbench.data.check import check

    _show(check(path, task, dict(map(_setting, settings or []))))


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
    from fsbench.catalog import find
    from fsbench.cli.options import parse_settings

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


def _setting(text: str) -> tuple[str, Any]:
    name, _, value = (part.strip() for part in text.partition("="))
    if not value:
        raise InputError(f"--set {text} has no value. Write --set NAME=VALUE.")
    if name == "points":
        if not value.isdecimal():
            raise InputError(f"--set {text}: points must be one whole number.")
        return name, int(value)
    if value.startswith("[") and value.endswith("]") and name == "columns":
        return name, [column.strip(" '\"") for column in value[1:-1].split(",")]
    return name, value


def _show(rows: Iterable[tuple[str, str]]) -> None:
    """Plain text, so that nothing in a user's names acts as markup or as a control sequence."""
    from fsbench._utils.text import printable

    for topic, text in rows:
        print(f"{topic:<13}{printable(text)}")
