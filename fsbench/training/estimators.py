"""Fit an estimator along a stream: afresh after each experience, on the data that the strategy allows."""

import time
from typing import Any

import numpy as np

from fsbench.errors import InputError
from fsbench.runs import Run
from fsbench.training.steps import reseed
from fsbench.training.strategies import method_of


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
    task, data = run.setup.open_task(), method_of(run.setup.entry("strategy").notes).data
    stream = run.setup.stream(run.train_size, run.seed)
    train, validation, test = (
        [task.table(split) for split in splits] for splits in zip(*stream, strict=True)
    )
    results: dict[str, Any] = {"scores": [], "validation_scores": []}
    seconds, stored = 0.0, 0
    for last in [len(stream) - 1] if data == "all" else range(len(stream)):
        tables = train[last if data == "current" else 0 : last + 1]
        features, targets = (np.concatenate(column) for column in zip(*tables, strict=True))
        stored = len(targets) - len(train[last][1])
        reseed(run.seed)  # scikit-learn draws from NumPy's global generator unless told otherwise
        if task.metric == "accuracy" and len(np.unique(targets)) == 1:  # many classifiers refuse one class
            from sklearn.dummy import DummyClassifier

            estimator = DummyClassifier()
        else:
            estimator = run.setup.build_model()
        began = time.perf_counter()
        estimator.fit(features, targets)
        seconds += time.perf_counter() - began
        for name, held_out in (("scores", test), ("validation_scores", validation)):
            results[name].append([task.score(predict(estimator, x), y) for x, y in held_out])
    return {
        **results,
        "cost": {"train_seconds": round(seconds, 3), "stored_samples": stored, "stored_parameters": 0},
    }
