"""From predictions on held-out data to the rows of a run's score matrices."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from fsbench.contract import Metric
from fsbench.errors import InputError
from fsbench.predictions import Predictions, blocks_of, changes_without, pack
from fsbench.records import Anytime, HeldOut, KeptPredictions


class Predicted(NamedTuple):
    """Three arrays (predictions,). `rows` numbers the sample of each, which may be predicted repeatedly.

    `groups` (samples,) is as in `Task.sample_groups`.
    """

    predicted: np.ndarray
    truth: np.ndarray
    rows: np.ndarray
    groups: np.ndarray | None = None

    @property
    def samples(self) -> int:
        return int(self.rows.max()) + 1

    def per_sample(self, values: np.ndarray) -> np.ndarray:
        """(predictions,) -> (samples,): the mean for each sample."""
        return np.bincount(self.rows, values) / np.bincount(self.rows)


def score(metric: Metric, held_out: Predicted) -> float:
    value = float(metric.score(held_out.predicted, held_out.truth))
    if not math.isfinite(value):
        raise InputError(f"the metric {metric.name} is {value}. It must give a finite number.")
    return value


def jackknife(metric: Metric, held_out: Predicted, blocks: np.ndarray, count: int) -> np.ndarray:
    """(count,): the score without each block, minus the whole score. `blocks` has each sample's."""
    pairs = Predictions(held_out.predicted, held_out.truth)
    return changes_without(metric.score, pairs, blocks[held_out.rows], count)


def check_ends(length: int, checks: int) -> list[int]:
    """Where a single pass of `length` steps or samples is scored. The last check is at its end."""
    return sorted({math.ceil(length * (check + 1) / checks) for check in range(checks)})


def _nothing_kept() -> KeptPredictions:
    test, validation = (HeldOut(sizes=[], truth="", predicted=[]) for _ in range(2))
    return KeptPredictions(test=test, validation=validation, blocks=0, jackknife=[])


@dataclass
class Scorecard:
    """The scores and predictions of a run so far, as plain values, so that a checkpoint can hold them."""

    scores: list[list[float]] = field(default_factory=list)
    validation_scores: list[list[float]] = field(default_factory=list)
    predictions: KeptPredictions = field(default_factory=_nothing_kept)
    anytime: Anytime = field(default_factory=lambda: Anytime(positions=[], scores=[]))

    def add_check(self, position: float, value: float) -> None:
        self.anytime["positions"].append(round(position, 6))
        self.anytime["scores"].append(float(f"{value:.6g}"))

    def add_row(self, metric: Metric, test: Sequence[Predicted], validation: Sequence[Predicted]) -> None:
        """Both have one item for each experience."""
        self.scores.append([score(metric, each) for each in test])
        self.validation_scores.append([score(metric, each) for each in validation])
        kept = self.predictions
        _keep(kept["test"], test)
        _keep(kept["validation"], validation)
        groups = [each.groups for each in test if each.groups is not None] or None
        if groups:
            kept["groups"] = pack(np.concatenate(groups))
        blocks, kept["blocks"] = blocks_of(kept["test"]["sizes"], groups)
        changes = [jackknife(metric, *pair, kept["blocks"]) for pair in zip(test, blocks, strict=True)]
        kept["jackknife"].append(pack(np.concatenate(changes)))

    def results(self) -> dict[str, Any]:
        """The fields that it fills in a record."""
        return {name: value for name, value in vars(self).items() if name != "anytime" or value["scores"]}


def _keep(kept: HeldOut, row: Sequence[Predicted]) -> None:
    kept["sizes"] = [each.samples for each in row]
    kept["truth"] = pack(np.concatenate([each.per_sample(each.truth) for each in row]))
    kept["predicted"].append(pack(np.concatenate([each.per_sample(each.predicted) for each in row])))
