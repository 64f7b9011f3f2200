"""`fsbench fit` and `fsbench predict`."""

import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from fsbench._utils.files import check_writable, write_output
from fsbench._utils.text import count, printable
from fsbench.cli import options as o
from fsbench.errors import InputError

MAX_NAMED = 100  # bad inputs on the terminal; the table has them all


def fit(
    folder: Annotated[Path, Argument(help="A folder that `fsbench run` wrote.", show_default=False)],
    data: Annotated[
        Path | None, Option(help="The labelled data. Default: FSBENCH_DATA.", metavar="PATH")
    ] = None,
    out: Annotated[Path | None, Option(help="Default: FOLDER/model.safetensors.", metavar="FILE")] = None,
    model: Annotated[
        str | None, Option(help="Built in, or file.py:name. Default: the folder's best.", metavar="NAME")
    ] = None,
    task: Annotated[
        str | None, Option(help="One of the folder's several tasks, or your file.py:name.", metavar="NAME")
    ] = None,
    epochs: Annotated[str | None, Option(help="Default: as in the folder.", metavar="N")] = None,
    settings: Annotated[
        list[str] | None, Option("--set", help="A setting other than the folder's.", metavar="KEY=VALUE")
    ] = None,
    seed: Annotated[int, Option(help="Fixes the initial weights and the batch order.", metavar="N")] = 0,
    device: Annotated[str, Option(help="cpu, cuda, cuda:1 or mps.", metavar="NAME")] = "cpu",
    download: Annotated[bool, Option("--download", help="Fetch real data that is missing.")] = False,
) -> None:
    """Train a folder's best entrant on all labelled data, and save it as one file."""
    from fsbench.fitting import fit_best
    from fsbench.sweep.options import Options

    options = Options(data, out, device=device, download=download)
    path = fit_best(folder, options, task, model, o.grid_flags(None, epochs, settings)["settings"], seed)
    print(f"Saved {path}. Apply it with: fsbench predict {path} INPUT ... --out predictions.csv")


def predict(
    file: Annotated[Path, Argument(help="From `fsbench fit`, or `run --save-models`.", show_default=False)],
    inputs: Annotated[
        list[Path],
        Argument(help="Files, folders or archives of new inputs.", metavar="INPUT...", show_default=False),
    ],
    out: Annotated[Path | None, Option(help="Default: print the table.", metavar="CSV")] = None,
    model: Annotated[
        str | None, Option(help="Your own model's code, if the file holds one.", metavar="FILE.py:NAME")
    ] = None,
    probabilities: Annotated[bool, Option("--probabilities", help="Add a column for each class.")] = False,
) -> None:
    """Apply a saved model to new inputs. The exit code is 1 if some of them were bad, and 2 if all were."""
    out = out and out.expanduser()
    if out:
        check_writable(out, inputs=[file, *inputs])
    from fsbench._utils.csv_files import csv_text
    from fsbench._utils.progress import say
    from fsbench.saved_models.applying import apply_model

    predictions = apply_model(file, inputs, model, probabilities)
    table, errors = predictions.table, predictions.errors
    for note in predictions.notes:
        say(f"Note: {printable(note)}")
    for error in errors[:MAX_NAMED]:
        say(f"Not predicted: {printable(error)}")
    if len(errors) == len(table):
        raise InputError("No input could be predicted, so nothing was written.")
    if out:
        write_output(out, csv_text(table))
        print(f"Wrote {count(len(table) - len(errors), 'prediction')} to {out}")
    else:
        sys.stdout.write(csv_text(table))
    if errors:
        say(f"{len(errors):,} of {count(len(table), 'input')} could not be predicted; see the column error.")
        raise typer.Exit(1)
