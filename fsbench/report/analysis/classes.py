"""Scores per class, from the test predictions that runs made at their end."""

from typing import NamedTuple

import numpy as np

from fsbench import predictions
from fsbench.records import Record
from fsbench.report.analysis.studies import Cell


class ClassScores(NamedTuple):
    """Arrays (classes,), from the predictions of all seeds together. What is undefined is NaN."""

    seeds: int
    samples: np.ndarray  # in the test set
    recall: np.ndarray
    precision: np.ndarray
    f1: np.ndarray
    confused_with: np.ndarray  # the wrong class that it is most often taken for, or -1
    confused_share: np.ndarray  # of its samples


def class_names(cell: Cell) -> list[str]:
    """Empty if the target is a number, or if no run kept predictions."""
    return next((run["data"]["classes"] for run in _classifying_runs(cell)), [])


def confusion(cell: Cell) -> np.ndarray | None:
    """(true class, predicted class): test samples of all experiences, summed over the seeds."""
    counts = _counts(cell)
    return None if counts is None else counts[:, :-1]


def class_scores(cell: Cell) -> ClassScores | None:
    counts = _counts(cell)
    if counts is None:
        return None
    seeds = len(_classifying_runs(cell))
    true, predicted, right = counts.sum(axis=1), counts.sum(axis=0)[:-1], counts.diagonal().copy()
    wrong = counts[:, :-1]
    np.fill_diagonal(wrong, 0)
    most_wrong = wrong.max(axis=1)
    with np.errstate(invalid="ignore"):
        return ClassScores(
            seeds=seeds,
            samples=true // seeds,
            recall=right / true,
            precision=right / predicted,
            f1=2 * right / (true + predicted),
            confused_with=np.where(most_wrong > 0, wrong.argmax(axis=1), -1),
            confused_share=most_wrong / true,
        )


def _classifying_runs(cell: Cell) -> list[Record]:
    return [run for run in cell.done.values() if run["predictions"] and run["data"]["classes"]]


def _counts(cell: Cell) -> np.ndarray | None:
    """(classes, classes + 1): the last column counts answers that are no class at all."""
    runs = _classifying_runs(cell)
    if not runs:
        return None
    classes = len(runs[0]["data"]["classes"])
    truth = np.concatenate(predictions.test_truth(runs[0]))
    if truth.dtype.kind == "f" or truth.max() >= classes:
        raise predictions.damaged(runs[0])
    predicted = np.array([predictions.final_test_predictions(run) for run in runs])
    if predicted.dtype.kind == "f" or predicted.max() >= classes:
        predicted = np.where(np.isin(predicted, range(classes)), predicted, classes).astype(int)
    places = truth * (classes + 1) + predicted
    return np.bincount(places.ravel(), minlength=classes * (classes + 1)).reshape(classes, classes + 1)
