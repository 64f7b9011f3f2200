"""Pool the folds of a cross-validation into one run for each seed, in which every sample is tested once."""

from collections.abc import Iterable
from statistics import fmean
from typing import Any, cast

import numpy as np

from fsbench import predictions
from fsbench._utils.grouping import group_by
from fsbench.contract.metric import BALANCED_ACCURACY, MACRO_F1, RMSE, Metric
from fsbench.predictions import Predictions, pack
from fsbench.records import HeldOut, Record

# These are no means over samples, so the score of all folds together is not the mean of their scores.
_RESCORED = {metric.name: metric for metric in (BALANCED_ACCURACY, MACRO_F1, RMSE)}
# A sample is tested in one fold and trains the others, so it moves the pooled score twice. The jackknife sees
# only the first effect. In simulations the whole variance was 1 to 2 times the jackknife's.
SHARED_TRAINING = 2


def fold_count(record: Record) -> int:
    """Of the cross-validation that the run is a fold of, or 1. A user's model may have its own `folds`."""
    return record["settings"]["folds"] if "fold" in record else 1


def pool_seeds(runs: Iterable[Record]) -> list[Record]:
    """One record for each seed of a cell that has all its folds done."""
    by_seed = group_by((run for run in runs if run["status"] == "done"), lambda run: run["seed"])
    return [pool(folds) for folds in by_seed.values() if len(folds) == fold_count(folds[0])]


def pool(folds: list[Record]) -> Record:
    """The done runs of all folds as one. Its costs are those of one fold, on average."""
    if "fold" not in folds[0]:
        return folds[0]
    folds = sorted(folds, key=lambda run: run["fold"])
    tests = [predictions.unpack(run) for run in folds]
    test, validation = _joined(tests), _joined([predictions.unpack(run, "validation") for run in folds])
    blocks, block_count = _blocks(folds)
    metric = _RESCORED.get(folds[0]["metric"])
    if metric and all(_gives_scores(metric, rows, run) for rows, run in zip(tests, folds, strict=True)):
        scores, changes = _rescored(metric, test, blocks, block_count)
    else:
        scores, changes = _averaged(folds, blocks, block_count)
    kept: dict[str, Any] = {
        "test": _packed(test),
        "validation": _packed(validation),
        "blocks": block_count,
        "jackknife": [pack(row.ravel()) for row in changes],
    }
    if predictions.test_groups(folds[0]) is not None:
        by_experience = zip(*(predictions.test_groups(run) or [] for run in folds), strict=True)
        kept["groups"] = pack(np.concatenate([groups for parts in by_experience for groups in parts]))
    pooled = {
        "scores": scores.tolist(),
        "validation_scores": np.mean([run["validation_scores"] for run in folds], axis=0).tolist(),
        "initial_scores": _initial_scores(folds),
        "loss_curve": _loss_curve(folds),
        "predictions": kept,
        "cost": {name: _mean_cost(folds, name) for name in folds[0]["cost"]},
    }
    if "anytime" in folds[0]:
        positions = folds[0]["anytime"]["positions"]
        curves = [
            np.interp(positions, run["anytime"]["positions"], run["anytime"]["scores"]) for run in folds
        ]
        pooled["anytime"] = {"positions": positions, "scores": np.mean(curves, axis=0).tolist()}
    return cast(Record, {**folds[0], **pooled})


def _joined(folds: list[list[list[Predictions]]]) -> list[list[Predictions]]:
    """[fold][row][experience] -> [row][experience], with the folds' samples one after another."""
    return [
        [Predictions(*map(np.concatenate, zip(*parts, strict=True))) for parts in zip(*rows, strict=True)]
        for rows in zip(*folds, strict=True)
    ]


def _packed(rows: list[list[Predictions]]) -> HeldOut:
    return HeldOut(
        sizes=[len(each.truth) for each in rows[0]],
        truth=pack(np.concatenate([each.truth for each in rows[0]])),
        predicted=[pack(np.concatenate([each.predicted for each in row])) for row in rows],
    )


def _blocks(folds: list[Record]) -> tuple[list[np.ndarray], int]:
    """For each experience, the jackknife's block of each pooled sample; and the number of blocks."""
    by_fold, start = [], 0
    for run in folds:
        blocks, count = predictions.blocks_of(predictions.test_sizes(run), predictions.test_groups(run))
        by_fold.append([start + each for each in blocks])
        start += count
    return [np.concatenate(parts) for parts in zip(*by_fold, strict=True)], start


def _gives_scores(metric: Metric, rows: list[list[Predictions]], run: Record) -> bool:
    """A user's task may compute something else under a built-in metric's name."""
    return np.allclose([metric.score(*each) for each in rows[-1]], run["scores"][-1], rtol=1e-3)


def _rescored(
    metric: Metric, test: list[list[Predictions]], blocks: list[np.ndarray], count: int
) -> tuple[np.ndarray, np.ndarray]:
    """The scores (rows, experiences), and their changes without each block (rows, experiences, blocks)."""
    scores = [[metric.score(*each) for each in row] for row in test]
    changes = [
        [
            predictions.changes_without(metric.score, each, own, count)
            for each, own in zip(row, blocks, strict=True)
        ]
        for row in test
    ]
    return np.array(scores), np.array(changes)


def _averaged(folds: list[Record], blocks: list[np.ndarray], count: int) -> tuple[np.ndarray, np.ndarray]:
    """As `_rescored`, for the mean of the folds' scores, in which each counts by its test samples.

    Leaving a block out also lowers its fold's weight. That keeps the spread between the folds in the
    jackknife, which is all the spread there is when a fold is one group.
    """
    sizes = np.array([predictions.test_sizes(run) for run in folds]).T  # (experiences, folds)
    by_fold = np.stack([run["scores"] for run in folds], axis=-1)  # (rows, experiences, folds)
    scores = (by_fold * sizes).sum(axis=-1) / sizes.sum(axis=-1)

    within = [cast(np.ndarray, predictions.jackknife(run)) for run in folds]
    fold_of = np.repeat(range(len(folds)), [each.shape[-1] for each in within])  # (blocks,)
    left_out = np.array([np.bincount(each, minlength=count) for each in blocks])  # (experiences, blocks)
    in_its_fold = (sizes[:, fold_of] - left_out) * np.concatenate(within, axis=-1)
    of_its_weight = left_out * (scores[..., None] - by_fold[..., fold_of])
    return scores, (in_its_fold + of_its_weight) / (sizes.sum(axis=-1, keepdims=True) - left_out)


def _initial_scores(folds: list[Record]) -> list[float]:
    """No predictions are kept from before training, so these are always a mean over the folds."""
    if not folds[0]["initial_scores"]:
        return []
    sizes = [predictions.test_sizes(run) for run in folds]
    return np.average([run["initial_scores"] for run in folds], axis=0, weights=sizes).tolist()


def _loss_curve(folds: list[Record]) -> list[list[float]]:
    """The mean of the folds that trained longest."""
    rows = []
    for curves in zip(*(run["loss_curve"] for run in folds), strict=True):
        longest = max(map(len, curves))
        rows.append(np.mean([curve for curve in curves if len(curve) == longest], axis=0).tolist())
    return rows


def _mean_cost(folds: list[Record], name: str) -> float | None:
    known = [value for run in folds if (value := cast(dict[str, Any], run["cost"])[name]) is not None]
    return fmean(known) if known else None
