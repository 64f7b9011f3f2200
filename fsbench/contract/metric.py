"""How predictions are scored, and which way is better."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from math import inf

import numpy as np

from fsbench.errors import InputError, unknown


@dataclass(frozen=True)
class Metric:
    """A score of predictions. Validation, tuning, rankings, columns and figures all follow a task's metric.

    Args:
        name: names its columns, such as `mae` and `avg_mae`.
        score: `score(predicted, truth)` takes two arrays (samples,) of class numbers or numeric targets.
        higher_is_better: False for an error or a cost.
        label: its name in figures and sentences; by default, `name` with spaces.
        limits: the lowest and highest possible score, where drawn intervals end.

    Example:
        >>> import numpy as np
        >>> wrong = Metric("error_rate", lambda predicted, truth: np.mean(predicted != truth), False)
        >>> float(wrong.score(np.array([0, 1, 1, 1]), np.array([0, 1, 1, 0])))
        0.25
    """

    name: str
    score: Callable[[np.ndarray, np.ndarray], float]
    higher_is_better: bool
    _: KW_ONLY
    label: str = ""
    limits: tuple[float, float] = (-inf, inf)

    def __post_init__(self) -> None:
        has_name = isinstance(self.name, str) and self.name.strip()
        if not (has_name and callable(self.score) and isinstance(self.higher_is_better, bool)):
            raise InputError("Write fsbench.Metric(name, score, higher_is_better): text, a function, a bool.")
        if not self.label:
            object.__setattr__(self, "label", self.name.replace("_", " "))


def accuracy(predicted: np.ndarray, truth: np.ndarray) -> float:
    return float(np.mean(predicted == truth))


def balanced_accuracy(predicted: np.ndarray, truth: np.ndarray) -> float:
    """The mean recall of the classes that occur in `truth`."""
    right, present, _ = _class_counts(predicted, truth)
    return float(np.mean(right / present))


def macro_f1(predicted: np.ndarray, truth: np.ndarray) -> float:
    """The mean F1 of the classes that occur in `truth`.

    scikit-learn also counts classes that are only predicted, each as 0. In a stream of new classes, one stray
    prediction would then cost an experience as much as a whole class.
    """
    right, present, chosen = _class_counts(predicted, truth)
    return float(np.mean(2 * right / (present + chosen)))


def _class_counts(predicted: np.ndarray, truth: np.ndarray) -> list[np.ndarray]:
    """For each class in `truth`, how often it is predicted rightly, is true, and is predicted."""
    classes = np.unique(truth)
    groups = truth[predicted == truth], truth, predicted[np.isin(predicted, classes)]
    return [np.bincount(np.searchsorted(classes, group), minlength=len(classes)) for group in groups]


def rmse(predicted: np.ndarray, truth: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(predicted - truth, dtype=np.float64))))


def mae(predicted: np.ndarray, truth: np.ndarray) -> float:
    return float(np.mean(np.abs(predicted - truth), dtype=np.float64))


ACCURACY = Metric("accuracy", accuracy, True, limits=(0, 1))
BALANCED_ACCURACY = Metric("balanced_accuracy", balanced_accuracy, True, limits=(0, 1))
MACRO_F1 = Metric("macro_f1", macro_f1, True, label="macro F1", limits=(0, 1))
RMSE = Metric("rmse", rmse, False, label="RMSE", limits=(0, inf))
MAE = Metric("mae", mae, False, label="MAE", limits=(0, inf))

FOR_CLASSES = (ACCURACY, BALANCED_ACCURACY, MACRO_F1)
FOR_NUMBERS = (RMSE, MAE)
BUILT_IN = {metric.name: metric for metric in (*FOR_CLASSES, *FOR_NUMBERS)}


def as_metric(metric: str | Metric) -> Metric:
    if isinstance(metric, Metric):
        return metric
    if not isinstance(metric, str):
        raise InputError("A task's metric is a name, or fsbench.Metric(name, score, higher_is_better).")
    if metric not in BUILT_IN:
        raise unknown("metric", metric, BUILT_IN)
    return BUILT_IN[metric]
