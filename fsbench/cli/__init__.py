"""The `fsbench` command. Each module imports what it needs inside its commands, so help stays quick."""

import sys
from importlib import import_module
from importlib.util import find_spec

import typer

from fsbench.errors import InputError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


@app.callback()
def _root() -> None:
    """Data efficiency and continual learning on data with permutation symmetry."""


for _name in ("report", "explain"):
    if find_spec(f"fsbench.cli.{_name}"):
        app.command(_name)(getattr(import_module(f"fsbench.cli.{_name}"), _name))
if find_spec("fsbench.cli.data"):
    app.add_typer(import_module("fsbench.cli.data").app, name="data")


def main() -> None:
    try:
        app()
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
