"""What the kept predictions say about the test set: how much its draw matters, and whether it misleads."""

from collections.abc import Iterator
from math import isfinite, sqrt

import numpy as np

from fsbench import predictions
from fsbench._utils.text import count, printable
from fsbench.contract.metric import ACCURACY, BALANCED_ACCURACY, MACRO_F1
from fsbench.data.datasets.registry import is_own_data
from fsbench.records import Record
from fsbench.report.analysis.classes import class_names, class_scores
from fsbench.report.analysis.folds import SHARED_TRAINING
from fsbench.report.analysis.measures import FORGETTING, Measure, headline_measures, measures_of
from fsbench.report.analysis.studies import Cell

Influences = dict[int, np.ndarray]  # by seed

_CLASS_AVERAGED = BALANCED_ACCURACY.name, MACRO_F1.name
_FEW_SAMPLES = 100  # below this, an accuracy can be off by more than 0.1
_FEW_GROUPS = 20
_FEW_OF_A_CLASS = 5
_DOMINANT = 0.2  # the largest class's share beyond an even one
_FLATTERED = 0.1  # accuracy beyond balanced accuracy


def influences(cell: Cell, measure: Measure) -> Influences:
    """For each run, (blocks,) terms whose squares sum to the jackknife's variance over test samples.

    All runs share the blocks, so the terms of a mean or a difference are the mean or difference of the terms.
    `measure` is one of the study's `headline` measures.
    """
    if measure not in cell.influences:
        # A stream's forgetting is tested too, and the decoding takes most of the time.
        cell.influences |= _influences(
            cell, [measure, FORGETTING] if FORGETTING in cell.values else [measure]
        )
    return cell.influences[measure]


def _influences(cell: Cell, measures: list[Measure]) -> dict[Measure, Influences]:
    runs = [run for run in cell.done.values() if run["predictions"]]
    if not runs:
        return {measure: {} for measure in measures}
    scores = np.array([run["scores"] for run in runs])
    changes = np.array([predictions.jackknife(run) for run in runs])
    if not np.isfinite(changes).all():
        raise predictions.damaged(runs[np.isfinite(changes).all(axis=(1, 2, 3)).argmin()])
    blocks = changes.shape[-1]
    factor = (blocks - 1) / blocks * (SHARED_TRAINING if "fold" in runs[0] else 1)
    changes = (changes - changes.mean(axis=-1, keepdims=True)) * sqrt(factor)
    seeds = [run["seed"] for run in runs]
    terms = (np.einsum("sij,sijb->sb", _weights(measure, runs[0], scores), changes) for measure in measures)
    return {measure: dict(zip(seeds, own, strict=True)) for measure, own in zip(measures, terms, strict=True)}


def _weights(measure: Measure, record: Record, scores: np.ndarray) -> np.ndarray:
    """(seeds, rows, experiences): what each of these scores counts for in the measure."""
    own = measures_of(record)
    weights = np.zeros(scores.shape)
    seeds, rows, experiences = scores.shape
    if measure is FORGETTING:
        share = own.score.sign / (rows - 1)
        for j in range(rows - 1):
            best = j + np.argmax(own.score.sign * scores[:, j:-1, j], axis=1)
            weights[range(seeds), best, j], weights[:, -1, j] = share, -share
    elif measure is own.average:
        weights[:, -1] = 1 / experiences
    else:
        row, experience = {own.score: (0, 0), own.a1: (0, 0), own.a2: (-1, 0), own.b2: (-1, 1)}[measure]
        weights[:, row, experience] = 1
    return weights


def resolution(cells: list[Cell]) -> float:
    """How far one test sample can move a score of these cells, which share a test set.

    It is 0 where predictions are numbers, since their scores move by no fixed step, or were not kept.
    """
    run = _with_predictions(cells)
    if run is None:
        return 0
    lowest, highest = measures_of(run).score.limits
    if run["metric"] in _CLASS_AVERAGED and isfinite(highest):
        counts = np.unique(_truth(run), return_counts=True)[1]
        return sqrt(np.mean(1 / counts**2)) / len(counts)
    if isfinite(highest - lowest):
        return (highest - lowest) / test_samples(cells)
    if not run["data"]["classes"]:
        return 0
    # A user's metric has no known range. Twice the spread of single samples is 1 for an accuracy of a half.
    ranked = headline_measures(run)[-1]
    variances = [terms @ terms for cell in cells for terms in influences(cell, ranked).values()]
    return 2 * sqrt(max(variances, default=0) / test_samples(cells))


def test_groups(cells: list[Cell]) -> int:
    """The independent groups in the test set that these cells share, or 0 if its samples are independent."""
    run = _with_predictions(cells)
    groups = predictions.test_groups(run) if run else None
    return len(np.unique(np.concatenate(groups))) if groups else 0


def test_samples(cells: list[Cell]) -> int:
    """In the test set that these cells share, or 0 if none of them kept predictions."""
    run = _with_predictions(cells)
    if run is None:
        return 0
    sizes = predictions.test_sizes(run)
    return sizes[0] if len(sizes) == 1 else len(_truth(run))


def test_set_warnings(cell: Cell) -> Iterator[str]:
    """About the test set of this cell, which should be a good method's."""
    run = _with_predictions([cell])
    if run is None:
        return
    sizes = predictions.test_sizes(run)
    if min(sizes) < _FEW_SAMPLES:
        whose = "The test set" if len(sizes) == 1 else "The test set of an experience"
        yield (
            f"{whose} has only {count(min(sizes), 'sample')}, too few to tell close methods apart. "
            f"More seeds do not make up for that{_folds_would(run)}."
        )
    if 0 < (groups := test_groups([cell])) < min(_FEW_GROUPS, min(sizes)):
        yield (
            f"The test samples come from only {count(groups, 'group')}. Verdicts count whole groups, "
            "so it takes more groups, not larger ones, to tell close methods apart."
        )
    scores = class_scores(cell)
    if scores is None:
        return
    counts = np.bincount(_truth(run), minlength=len(scores.samples))
    present = counts > 0
    if run["metric"] == ACCURACY.name:
        shares = scores.samples[present] / scores.samples.sum()
        plain, balanced = scores.recall[present] @ shares, scores.recall[present].mean()
        if shares.max() - 1 / len(shares) >= _DOMINANT - 1e-9 or abs(plain - balanced) >= _FLATTERED:
            largest = printable(class_names(cell)[scores.samples.argmax()])
            yield (
                f"The test set is unbalanced, so accuracy can mislead: always answering '{largest}' scores "
                f"{shares.max():.3f}, and the best method's accuracy of {plain:.3f} is a balanced accuracy "
                f"of {balanced:.3f}. To rank by that, run with --set metric=balanced_accuracy."
            )
    elif run["metric"] in _CLASS_AVERAGED and counts[present].min() < _FEW_OF_A_CLASS:
        rarest = np.flatnonzero(present)[counts[present].argmin()]
        yield (
            f"The class '{printable(class_names(cell)[rarest])}' has only "
            f"{count(counts[rarest], 'test sample')}, yet counts as much as any other."
        )


def _folds_would(run: Record) -> str:
    # Ratings have no folds, and a record does not tell them from sets with a numeric target.
    if run["data"]["classes"] and "fold" not in run and is_own_data(run["task"], run["data"]["generated"]):
        return ", but --set folds=5 tests every sample"
    return ""


def _with_predictions(cells: list[Cell]) -> Record | None:
    return next((run for cell in cells for run in cell.done.values() if run["predictions"]), None)


def _truth(run: Record) -> np.ndarray:
    """Of each test sample once. Experiences with equal labels show the same samples, as under a shift."""
    distinct = {truth.tobytes(): truth for truth in predictions.test_truth(run)}
    return np.concatenate(list(distinct.values()))
