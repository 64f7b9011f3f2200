"""The figures of a report, for notebooks and scripts. See docs/reports.md.

Each function reads an output folder and returns a matplotlib figure. Keywords select runs by `task`,
`scenario`, `model`, `strategy`, `train_size`, `seed` or any setting, each with one value or a list:

    plots.curves("results/quick", scenario="single", train_size=[100, 200]).savefig("curves.pdf")
"""

import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from fsbench._utils.figure_style import model_colours
from fsbench.errors import InputError, unknown
from fsbench.records import Record, read_records
from fsbench.report.analysis.measures import Measure
from fsbench.report.analysis.rankings import rank_methods
from fsbench.report.analysis.studies import Study, find_studies
from fsbench.report.analysis.summary import main_ranking
from fsbench.report.figures import heat_maps, scores, streams
from fsbench.report.figures.confusion import confusion_panels
from fsbench.report.figures.differences import difference_panels
from fsbench.report.figures.losses import loss_panels
from fsbench.report.figures.panels import Panel, compose
from fsbench.report.figures.published import published_panels
from fsbench.report.tables.frames import KEYS

__all__ = [
    "ablation",
    "anytime",
    "confusion",
    "cost",
    "curves",
    "differences",
    "loss",
    "points",
    "published",
    "score_matrix",
    "stream",
    "tradeoff",
]

_STREAM = "a scenario other than `single`"


def curves(folder: str | Path, metric: str | None = None, **where: Any) -> Figure:
    """A metric column of runs.csv against train size. The default is the one that decides the rank.

    Args:
        folder: an output folder.
        metric: the name of a column of runs.csv.
        **where: which runs to draw, by column or setting, as in `model=[...]` or `points=64`.

    Example:
        >>> figure = curves("results/reference/paper-signals", model="fskan")
        >>> bool(figure.axes)
        True
    """

    def panels(studies: list[Study]) -> Iterator[Panel]:
        for study, measure in _chosen(metric, {study: list(study.measures.values()) for study in studies}):
            yield from scores.size_panels([study], measure)

    return _draw(folder, where, panels, metric or "a score")


def differences(folder: str | Path, metric: str | None = None, **where: Any) -> Figure:
    """Each method minus the best, paired by seed, with the intervals that decide the verdicts.

    It compares whole curves, unless you select one `train_size`. `metric` may also be "forgetting".

    Args:
        folder: an output folder.
        metric: the name of a column of runs.csv.
        **where: which runs to draw, by column or setting, as in `model=[...]` or `points=64`.

    Example:
        >>> figure = differences("results/reference/shifts", task="signals")
        >>> bool(figure.axes)
        True
    """

    def panels(studies: list[Study]) -> Iterator[Panel]:
        rankings = rank_methods(studies)
        for study, measure in _chosen(metric, {study: study.tested_measures for study in studies}):
            yield from difference_panels(main_ranking(study, rankings, measure))

    return _draw(folder, where, panels, "two methods at one train size")


def confusion(folder: str | Path, **where: Any) -> Figure:
    """True against predicted classes on the test set, for the best of the selected methods.

    Args:
        folder: an output folder.
        **where: which runs to draw, by column or setting, as in `model=[...]` or `points=64`.

    Example:
        >>> figure = confusion("results/reference/entrants", model="bps-ridge")
        >>> bool(figure.axes)
        True
    """
    return _draw(folder, where, confusion_panels, "classes and kept predictions")


def anytime(folder: str | Path, **where: Any) -> Figure:
    """The score along a single pass, on the experiences that have begun.

    Args:
        folder: an output folder.
        **where: which runs to draw, by column or setting, as in `model=[...]` or `points=64`.

    Example:
        >>> small = {"train_size": 30, "seeds": 1, "points": 16, "trees": 5, "checks": 2, "out": "out"}
        >>> runs = fsbench.run(task="shapes", scenario="shift", model="forest", single_pass=True, **small)
        >>> bool(anytime("out").axes)
        True
    """
    return _draw(folder, where, streams.anytime_panels, "a run with single_pass=true")


def loss(folder: str | Path, **where: Any) -> Figure:
    """The training loss along the epochs, at the largest train size that most methods have.

    Args:
        folder: an output folder.
        **where: which runs to draw, by column or setting, as in `model=[...]` or `points=64`.

    Example:
        >>> figure = loss("results/reference/shifts", task="signals")
        >>> bool(figure.axes)
        True
    """
    return _draw(folder, where, loss_panels, "a network that trained for five epochs or more")


def points(folder: str | Path, **where: Any) -> Figure:
    """Heat maps of the score by points per cloud and train size.

    Args:
        folder: an output folder.
        **where: which runs to draw, by column or setting, as in `model=[...]` or `points=64`.

    Example:
        >>> figure = points("results/reference/paper-continual", model="fskan")
        >>> bool(figure.axes)
        True
    """
    return _draw(folder, where, heat_maps.points_panels, "several values of `points`")


def ablation(folder: str | Path, **where: Any) -> Figure:
    """Heat maps of the score over the settings that were swept within a model.

    Args:
        folder: an output folder.
        **where: which runs to draw, by column or setting, as in `model=[...]` or `points=64`.

    Example:
        >>> figure = ablation("results/reference/paper-ablation")
        >>> bool(figure.axes)
        True
    """
    return _draw(folder, where, heat_maps.ablation_panels, "several values of a setting for one model")


def cost(folder: str | Path, **where: Any) -> Figure:
    """The score against training time.

    Args:
        folder: an output folder.
        **where: which runs to draw, by column or setting, as in `model=[...]` or `points=64`.

    Example:
        >>> figure = cost("results/reference/shifts", task="signals")
        >>> bool(figure.axes)
        True
    """
    return _draw(folder, where, scores.cost_panels, "a training time")


def published(folder: str | Path, **where: Any) -> Figure:
    """Measured scores beside published ones, with the departures from the paper's protocol.

    Args:
        folder: an output folder.
        **where: which runs to draw, by column or setting, as in `model=[...]` or `points=64`.

    Example:
        >>> figure = published("results/reference/paper-signals", model="fskan")
        >>> bool(figure.axes)
        True
    """
    return _draw(folder, where, published_panels, "a task, model and train size of a published result")


def score_matrix(folder: str | Path, **where: Any) -> Figure:
    """Each method's mean score matrix, at its largest train size.

    Args:
        folder: an output folder.
        **where: which runs to draw, by column or setting, as in `model=[...]` or `points=64`.

    Example:
        >>> figure = score_matrix("results/reference/shifts", task="signals")
        >>> bool(figure.axes)
        True
    """
    return _draw(folder, where, streams.matrix_panels, _STREAM)


def stream(folder: str | Path, **where: Any) -> Figure:
    """Each experience's score along the stream, at each method's largest train size.

    Args:
        folder: an output folder.
        **where: which runs to draw, by column or setting, as in `model=[...]` or `points=64`.

    Example:
        >>> figure = stream("results/reference/shifts", task="signals")
        >>> bool(figure.axes)
        True
    """
    return _draw(folder, where, streams.stream_panels, _STREAM)


def tradeoff(folder: str | Path, **where: Any) -> Figure:
    """Forgetting against the final average score.

    Args:
        folder: an output folder.
        **where: which runs to draw, by column or setting, as in `model=[...]` or `points=64`.

    Example:
        >>> figure = tradeoff("results/reference/shifts", task="signals")
        >>> bool(figure.axes)
        True
    """
    return _draw(folder, where, streams.forgetting_panels, _STREAM)


def _chosen(metric: str | None, choices: dict[Study, list[Measure]]) -> list[tuple[Study, Measure]]:
    if metric is None:
        return [(study, study.measure) for study in choices]
    pairs = [(study, measure) for study, measures in choices.items() for measure in measures]
    if all(measure.name != metric for _, measure in pairs):
        raise unknown("metric", metric, (measure.name for _, measure in pairs))
    return [(study, measure) for study, measure in pairs if measure.name == metric]


def _draw(
    folder: str | Path, where: dict[str, Any], find: Callable[[list[Study]], Iterable[Panel]], need: str
) -> Figure:
    records = read_records(folder)
    colours = model_colours(record["model"] for record in records)  # of all, so that a selection keeps them
    panels = list(find(find_studies(_select(records, where))))
    if not panels:
        raise InputError(f"Nothing to draw from {folder}: this figure needs done runs with {need}.")
    return compose(panels, colours)


def _select(records: list[Record], where: dict[str, Any]) -> list[Record]:
    """A run that lacks a selected setting, as a forest lacks `lr`, stays in."""
    rows = [
        (record, record["settings"] | {k: v for k, v in record.items() if k in (*KEYS, "seed")})
        for record in records
    ]
    for name, wanted in where.items():
        if not any(name in row for _, row in rows):
            raise unknown("column", name, (column for _, row in rows for column in row))
        choices = [wanted, *wanted] if isinstance(wanted, list | tuple | set) else [wanted]
        if not any(row[name] in choices for _, row in rows if name in row):
            raise unknown(name, str(wanted), (str(row[name]) for _, row in rows if name in row))
        rows = [(record, row) for record, row in rows if name not in row or row[name] in choices]
    _warn_of_absent([row for _, row in rows], where)
    return [record for record, _ in rows]


def _warn_of_absent(rows: list[dict[str, Any]], where: dict[str, Any]) -> None:
    """Of the values in a list that no selected run has. The figure is still drawn from the others."""
    for name, wanted in where.items():
        present = [row[name] for row in rows if name in row]
        if not isinstance(wanted, list | tuple | set) or wanted in present:
            continue
        for value in wanted:
            if value not in present:
                choices = ", ".join(sorted(set(map(str, present)))) or "none"
                message = f"No selected run has {name} '{value}', so it is left out. Drawn: {choices}."
                warnings.warn(message, stacklevel=5)
