"""`fsbench explain`."""

import json
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fsbench._utils.files import prepare_folder
from fsbench.errors import InputError, unknown

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fsbench.nn.groups import Group

_FITS, _SHARING, _MODEL = "Formulas (the default)", "Sharing pattern", "Saved model"


def _option(panel: str, text: str, default: str | bool = False, **limits: Any) -> Any:
    return typer.Option(help=text, rich_help_panel=panel, show_default=default, **limits)


def explain(
    model: Annotated[
        Path | None, typer.Argument(help="A model that `fsbench fit` or `run --save-models` saved.")
    ] = None,
    out: Annotated[Path, typer.Option(help="The folder for the figures.")] = Path("results/explain"),
    formula: Annotated[str | None, _option(_FITS, "Any of gaussian,tanh,exp-sin.", "all")] = None,
    group: Annotated[str | None, _option(_FITS, "FS-KAN's group; its size counts the inputs.", "S3")] = None,
    steps: Annotated[int | None, _option(_FITS, "L-BFGS steps of up to 20 iterations.", "25", min=1)] = None,
    starts: Annotated[int | None, _option(_FITS, "Tries per network; the best stays.", "3", min=1)] = None,
    seed: Annotated[int | None, _option(_FITS, "Of data and start weights.", "0", min=0, max=2**32)] = None,
    sharing: Annotated[
        str | None, _option(_SHARING, "A group: C5, S3xC5, S2wrS3, or generators as JSON lists.")
    ] = None,
    in_order: Annotated[int | None, _option(_SHARING, "The input tensor's order.", "1", min=0)] = None,
    out_order: Annotated[int | None, _option(_SHARING, "The output's; 0 is invariant.", "1", min=0)] = None,
    channels: Annotated[int | None, _option(_SHARING, "Channels of input and output.", "1", min=1)] = None,
    edges: Annotated[int | None, _option(_MODEL, "Curves to draw per layer.", "6", min=1)] = None,
) -> None:
    """Draw what FS-KAN learns on formulas, how a group shares functions, or a saved model's curves."""
    fits = _given(formula=formula, group=group, steps=steps, starts=starts, seed=seed)
    pattern = _given(sharing=sharing, in_order=in_order, out_order=out_order, channels=channels)
    saved = _given(model=model, edges=edges)
    words = [
        "MODEL" if name == "model" else f"--{name.replace('_', '-')}"
        for name in (next(iter(options)) for options in (fits, pattern, saved) if options)
    ]
    if len(words) > 1:
        raise InputError(f"{words[0]} and {words[1]} belong to different pictures. Ask for one at a time.")
    if (pattern and sharing is None) or (saved and model is None):
        raise InputError(f"{words[0]} needs {'--sharing GROUP' if pattern else 'a MODEL file'}.")
    if pattern:
        _draw_sharing(out, **pattern)
    elif saved:
        _draw_model(out, **saved)
    else:
        _fit_formulas(out, **fits)


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _fit_formulas(out: Path, formula: str | None = None, group: str = "S3", **options: Any) -> None:
    import pandas as pd

    from fsbench._utils.csv_files import write_csv
    from fsbench.explain import FORMULAS, draw_networks, fit_formula

    names = list(FORMULAS if formula is None else dict.fromkeys(map(str.strip, formula.split(","))))
    for name in names:
        if name not in FORMULAS:
            raise unknown("formula", name, FORMULAS)
    symmetry = _read_group("--group", group)
    prepare_folder(out)
    for name in names:
        title = FORMULAS[name].__doc__ or name
        print(f"{name}: {title}", flush=True)
        fits = fit_formula(FORMULAS[name], symmetry, **options)
        rows = []
        for fit in fits:
            errors = f"train RMSE {fit.train_rmse:.2g}, test RMSE {fit.test_rmse:.2g}"
            print(f"  {fit.name}: {len(fit.curves)} functions, {errors}")
            for curve in fit.curves:
                print(f"    {curve.label:<11} {curve.closest:<10} R^2 {curve.r_squared:.4f}")
                rows.append(
                    (fit.name, fit.train_rmse, fit.test_rmse, curve.label, curve.closest, curve.r_squared)
                )
        _save(draw_networks(fits, title), out / name)
        columns = ["model", "train_rmse", "test_rmse", "edge", "closest", "r_squared"]
        write_csv(pd.DataFrame(rows, columns=columns), out / f"{name}.csv")


def _draw_sharing(out: Path, sharing: str, **options: int) -> None:
    from fsbench.explain import draw_sharing

    group = _read_group("--sharing", sharing)
    stem = ["sharing", re.sub(r"\W", "", group.name), *(f"{name}{value}" for name, value in options.items())]
    _save(draw_sharing(group, **options), out / "-".join(stem))


def _draw_model(out: Path, model: Path, edges: int = 6) -> None:
    from fsbench import load_model
    from fsbench.explain import draw_curves

    network = load_model(model)
    if not hasattr(network, "named_modules"):
        raise InputError(f"{model} holds an estimator, which has no curves. Choose a KAN, such as fskan.")
    _save(draw_curves(network, edges, model.stem), out / f"curves-{model.stem}")


def _read_group(option: str, text: str) -> "Group":
    from fsbench.nn.groups import as_group

    try:
        return as_group(json.loads(text) if text.lstrip().startswith("[") else text)
    except json.JSONDecodeError as error:
        raise InputError(f"{option}: write generators as JSON, such as [[1,2,0]]. {error}") from error
    except (TypeError, ValueError) as error:
        raise InputError(f"{option}: {error}") from error


def _save(figure: "Figure", stem: Path) -> None:
    from fsbench._utils.figure_style import save_figure

    prepare_folder(stem.parent)
    save_figure(figure, stem)
    print(f"Picture: {stem}.png")
