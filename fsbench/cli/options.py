"""The flags that `fsbench run` and `fsbench tune` share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from fsbench.errors import InputError


def _what(text: str, *names: str, metavar: str = "NAMES") -> Any:
    return Option(
        *names,
        help=text,
        metavar=metavar,
        show_default=False,
        rich_help_panel="What to run (commas make a sweep)",
    )


def _how(text: str, *names: str, metavar: str | None = None) -> Any:
    return Option(*names, help=text, metavar=metavar, show_default=False, rich_help_panel="Where and how")


Suite = Annotated[
    str | None,
    Argument(
        help="A suite, a track or FILE.toml; flags override it. Without it and --task: quick.",
        show_default=False,
    ),
]
Task = Annotated[list[str] | None, _what("Built in (see fsbench list), or file.py:name.")]
Scenario = Annotated[list[str] | None, _what("single (default), shift, drift, classes or permuted.")]
Model = Annotated[list[str] | None, _what("Built in, or file.py:name. Default: those that fit.")]
Strategy = Annotated[list[str] | None, _what("Built in, or file.py:name. Default: naive.")]
TrainSize = Annotated[
    list[str] | None, _what("Training samples, or all. Default: the task's.", metavar="SIZES")
]
Seeds = Annotated[int | None, _what("5 means seeds 0 to 4. Default: 3.", metavar="N")]
Epochs = Annotated[str | None, _what("Per experience. Default: the task's.", metavar="N")]
Set = Annotated[
    list[str] | None,
    _what("A setting: lr=0.01, or fskan.lr=0.01 for one model.", "--set", metavar="KEY=VALUE"),
]
Division = Annotated[
    str | None,
    _what("On a standard track: closed (default), or open for augmentation or outside data.", metavar="NAME"),
]
Data = Annotated[
    Path | None, _how("A data set, or a folder above it. Default: FSBENCH_DATA.", metavar="PATH")
]
Out = Annotated[Path | None, _how("Default: results/<suite or task>.", metavar="DIR")]
Jobs = Annotated[int | None, _how("Runs at once. Default: one per core, up to 8.", metavar="N")]
Device = Annotated[str, _how("cpu (default), cuda, cuda:1 or mps.", metavar="NAME")]
Cluster = Annotated[str | None, _how("A running Dask scheduler, as tcp://host:8786.", metavar="ADDRESS")]
Timeout = Annotated[float | None, _how("A run that takes longer fails.", metavar="SECONDS")]
Download = Annotated[bool, _how("Fetch real data that is missing.", "--download")]
SaveModels = Annotated[bool, _how("Keep each trained model in OUT/models.", "--save-models")]
DryRun = Annotated[bool, _how("Show what is done and to do, and estimate the time.", "--dry-run")]


def parse_settings(assignments: list[str] | None) -> dict[str, Any]:
    from fsbench.settings import parse_assignment

    settings: dict[str, Any] = {}
    for name, value in map(parse_assignment, assignments or []):
        if name in settings:
            raise InputError(f"{name} is set twice. For a sweep write --set {name}=a,b.")
        settings[name] = value
    return settings


def grid_flags(
    seeds: int | None, epochs: str | None, assignments: list[str] | None, **axes: list[str] | None
) -> dict[str, Any]:
    settings = parse_settings([*(assignments or []), *([f"epochs={epochs}"] if epochs is not None else [])])
    return {
        **{name: ",".join(values) for name, values in axes.items() if values},
        "seeds": seeds,
        "settings": settings,
    }
