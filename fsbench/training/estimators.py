"""Fit an estimator along a stream: afresh after each experience, on the data that the strategy allows."""

import time
from typing import Any

import numpy as np

from fsbench.errors import InputError
from fsbench.runs import Run
from fsbench.training.scoring import Predicted, Scorecard
from fsbench.training.steps import reseed


def predict(estimator: Any, features: np.ndarray) -> np.ndarray:
    predicted = np.asarray(estimator.predict(features))
    if predicted.shape != (len(features),):
        raise InputError(
            f"it predicts shape {predicted.shape}, but must give one value per row, ({len(features)},)."
        )
    if not np.isfinite(predicted).all():
        raise InputError("its predictions are not finite.")
    return predicted


def fit_along_stream(run: Run) -> dict[str, Any]:
    task, metric = run.config.open_task(), run.config.open_metric()
    trains_on = run.config.entry("strategy").trains_on
    stream = run.config.stream(run.train_size, run.seed)
    train = [task.table(experience.train) for experience in stream]
    validation = [task.table(experience.validation) for experience in stream]
    test = [task.table(experience.test) for experience in stream]

    scorecard, seconds, stored = Scorecard(), 0.0, 0
    for last in [len(stream) - 1] if trains_on == "all" else range(len(stream)):
        first = last if trains_on == "current" else 0
        features, targets = (np.concatenate(column) for column in zip(*train[first : last + 1], strict=True))
        stored = len(targets) - len(train[last][1])
        reseed(run.seed)  # scikit-learn draws from NumPy's global generator unless told otherwise
        estimator = _fresh_estimator(run, targets)
        began = time.perf_counter()
        estimator.fit(features, targets)
        seconds += time.perf_counter() - began
        scorecard.add_row(metric, _predict_each(estimator, test), _predict_each(estimator, validation))
    cost = {"train_seconds": round(seconds, 3), "stored_samples": stored, "stored_parameters": 0}
    return {**scorecard.results(), "cost": cost}


def _fresh_estimator(run: Run, targets: np.ndarray) -> Any:
    if run.config.data["classes"] and len(np.unique(targets)) == 1:  # many classifiers refuse one class
        from sklearn.dummy import DummyClassifier

        return DummyClassifier()
    return run.config.build_model()


def _predict_each(estimator: Any, tables: list[tuple[np.ndarray, np.ndarray]]) -> list[Predicted]:
    return [Predicted(predict(estimator, x), y, np.arange(len(y))) for x, y in tables]
