"""The scores of the paper's experiments and of the strategies."""

from collections.abc import Callable
from math import isnan

from fsbench._utils.grouping import group_by
from fsbench.metrics import forgetting
from fsbench.report.analysis.measures import FORGETTING, Measure, is_stream, measures_of
from fsbench.report.analysis.statistics import estimate
from fsbench.report.analysis.studies import Cell, Study
from fsbench.report.text import with_margin
from fsbench.settings import settings_text

from .markdown import table
from .reference import is_usual, published, studies

WIDE_GAP = 0.03


def size_text(cell: Cell) -> str:
    return str(cell.size) if is_usual(cell) else f"{cell.size}, at {cell.settings['points']:,} points"


def score(study: Study, cell: Cell, measure: Measure) -> str:
    """Ours, and in brackets its distance from the paper's."""
    ours = cell.estimate(measure)
    gap = ours.mean - published(study, cell, measure)
    mark = "**" * (abs(gap) > WIDE_GAP)
    return with_margin(ours) + ("" if isnan(gap) else f" ({mark}{gap:+z.3f}{mark})")


def by_metric(suite: str) -> str:
    """A row per cell, and a column per measure."""
    measures = studies(suite)[0].headline
    rows = [
        [size_text(cell), f"`{cell.method.model}`", *(score(study, cell, measure) for measure in measures)]
        for study in studies(suite)
        for cell in study.cells
    ]
    return table(["Train size", "Model", *(measure.label for measure in measures)], rows)


def by_model(suite: str) -> str:
    """A row per task and train size, and a column per model."""
    models = sorted({cell.method.model for study in studies(suite) for cell in study.cells})
    rows = []
    for study in studies(suite):
        for cells in study.by_size.values():
            scores = {cell.method.model: score(study, cell, study.measure) for cell in cells}
            if any(cell.record["cost"]["steps"] for cell in cells):  # estimators alone are left to the CSV
                title = f"`{study.kind[0]}`, {size_text(cells[0])}"
                rows.append([title, *(scores.get(model, "") for model in models)])
    return table(["Task, train size", *(f"`{model}`" for model in models)], rows)


def by_strategy(suite: str) -> str:
    """A row per strategy, and a column per study, train size, model and variant."""

    def title(cell: Cell) -> str:
        model = f"{cell.method.model} {cell.method.variant}".strip()
        return f"{cell.record['task']} {cell.record['scenario']}, {cell.size}: `{model}`"

    columns = {
        heading: {
            cell.method.strategy: " / ".join(
                with_margin(cell.estimate(measure))
                for measure in study.tested_measures
                if measure in cell.values
            )
            for cell in cells
        }
        for study in studies(suite)
        for heading, cells in group_by(study.cells, title).items()
    }
    strategies = sorted({name for column in columns.values() for name in column})
    rows = [[f"`{name}`", *(column.get(name, "") for column in columns.values())] for name in strategies]
    return table(["Strategy", *columns], rows)


def ablation() -> str:
    """A row per width, and a column per grid."""
    (study,) = studies("paper-ablation")
    scores = {(c.settings["width"], c.settings["grid"]): score(study, c, study.measure) for c in study.cells}
    widths, grids = (sorted(set(axis)) for axis in zip(*scores, strict=True))
    rows = [[width, *(scores[width, grid] for grid in grids)] for width in widths]
    return table(["Width", *(f"grid {grid}" for grid in grids)], rows)


def open_choices() -> str:
    """Each other reading beside the default one, on validation data alone."""

    def key(cell: Cell) -> tuple[object, ...]:
        return cell.record["task"], cell.method.model, cell.size

    def validated(cell: Cell, measure: Callable[[list[list[float]]], float]) -> str:
        return with_margin(estimate([measure(run["validation_scores"]) for run in cell.done.values()]))

    def cells(*suites: str) -> list[Cell]:
        return [cell for suite in suites for study in studies(suite) for cell in study.cells]

    main = cells("paper-continual", "paper-signals", "paper-ratings")
    defaults = {key(cell): cell for cell in main if is_usual(cell)}
    others = cells("open-choices") + [cell for cell in main if not is_usual(cell)]
    others += [cell for cell in cells("ratings-in-turns") if cell.method.model == "fskan"]
    rows = []
    for other in others:
        default = defaults[key(other)]
        choice = {
            name: value for name, value in other.settings.items() if default.settings.get(name) != value
        }
        stream = is_stream(other.record)
        measure = forgetting if stream else lambda scores: scores[0][0]
        rows.append(
            [
                "`{}`, `{}`, {}".format(*key(other)),
                f"`{settings_text(choice)}`",
                (FORGETTING if stream else measures_of(other.record).score).label,
                *(validated(cell, measure) for cell in (default, other)),
            ]
        )
    return table(["Task, model, train size", "Other choice", "On validation data", "Default", "Other"], rows)
