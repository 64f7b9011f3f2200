"""Fit an estimator along a stream: afresh on the data that the strategy allows, or by `partial_fit`."""

import inspect
import time
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from fsbench.errors import InputError
from fsbench.runs import Run
from fsbench.training.scoring import Predicted, Scorecard, check_ends, score
from fsbench.training.steps import reseed
from fsbench.training.storage import count_numbers

Table = tuple[np.ndarray, np.ndarray]  # features (rows, columns) and targets (rows,)


def predict(estimator: Any, features: np.ndarray) -> np.ndarray:
    predicted = np.asarray(estimator.predict(features))
    if predicted.shape != (len(features),):
        raise InputError(
            f"it predicts shape {predicted.shape}, but must give one value per row, ({len(features)},)."
        )
    if not np.isfinite(predicted).all():
        raise InputError("its predictions are not finite.")
    return predicted


def fit_along_stream(run: Run, at_end: Callable[[Any], None] = lambda estimator: None) -> dict[str, Any]:
    """The run's results. `at_end` gets the last estimator."""
    metric = run.config.open_metric()
    strategy = run.config.entry("strategy")
    stream = run.config.stream(run.train_size, run.seed)
    train = [run.config.table(experience.train) for experience in stream]
    validation = [run.config.table(experience.validation) for experience in stream]
    test = [run.config.table(experience.test) for experience in stream]
    groups = [run.config.open_task().sample_groups(experience.test) for experience in stream]

    learner = _Continuing(run) if strategy.needs_partial_fit else _Refitting(run)
    scorecard = Scorecard()
    for last in [len(stream) - 1] if strategy.trains_on == "all" else range(len(stream)):
        first = last if strategy.trains_on == "current" else 0
        if run.config.checks:
            start = 0 if strategy.trains_on == "all" else last
            for share, arrived in _single_pass(run, _joined(train[start : last + 1]), last):
                estimator = learner.learn([*train[first:start], arrived])
                scores = [score(metric, each) for each in _predict_each(estimator, test[: last + 1])]
                scorecard.add_check(start + share * (last + 1 - start), float(np.mean(scores)))
        else:
            estimator = learner.learn(train[first : last + 1])
        tested = zip(_predict_each(estimator, test), groups, strict=True)
        on_test = [predicted._replace(groups=own) for predicted, own in tested]
        scorecard.add_row(metric, on_test, _predict_each(estimator, validation))
    at_end(estimator)
    samples, numbers = learner.stored()
    if samples is not None:
        samples += sum(len(targets) for _, targets in train[first:last])
    cost = {
        "train_seconds": round(learner.seconds, 3),
        "stored_samples": samples,
        "stored_parameters": numbers,
    }
    return {**scorecard.results(), "cost": cost}


def _single_pass(run: Run, table: Table, number: int) -> Iterator[tuple[float, Table]]:
    """At each check, the share of the rows that has arrived, and those of them that the estimator gets."""
    features, targets = table
    order = np.random.default_rng([run.seed, number]).permutation(len(targets))
    continues = run.config.entry("strategy").needs_partial_fit
    for start, end in pairwise([0, *check_ends(len(order), run.config.checks)]):
        rows = order[start:end] if continues else order[:end]
        yield end / len(order), (features[rows], targets[rows])


class _Refitting:
    """Fits a new estimator each time."""

    def __init__(self, run: Run) -> None:
        self.run, self.seconds = run, 0.0

    def learn(self, tables: list[Table]) -> Any:
        features, targets = _joined(tables)
        reseed(self.run.seed)  # scikit-learn draws from NumPy's global generator unless told otherwise
        estimator = _fresh_estimator(self.run, targets)
        began = time.perf_counter()
        estimator.fit(features, targets)
        self.seconds += time.perf_counter() - began
        return estimator

    def stored(self) -> tuple[int | None, int]:
        return 0, 0


class _Continuing:
    """Keeps one estimator, which sees every sample through `partial_fit`."""

    def __init__(self, run: Run) -> None:
        reseed(run.seed)
        self.estimator, self.seconds = run.config.build_model(), 0.0
        self.sizes: list[int] = []  # the numbers that it holds after each call
        self.arguments = {}
        classes = run.config.data["classes"]
        if classes and "classes" in inspect.signature(self.estimator.partial_fit).parameters:
            self.arguments["classes"] = np.arange(len(classes))

    def learn(self, tables: list[Table]) -> Any:
        features, targets = _joined(tables)
        began = time.perf_counter()
        self.estimator.partial_fit(features, targets, **self.arguments)
        self.seconds += time.perf_counter() - began
        self.sample_size = features[0].size
        self.sizes.append(count_numbers(self.estimator))
        return self.estimator

    def stored(self) -> tuple[int | None, int]:
        """An estimator that grows along the stream may be keeping samples, so their number is unknown."""
        if hasattr(self.estimator, "stored"):
            return self.estimator.stored()
        has_grown = max(self.sizes) - self.sizes[0] >= self.sample_size
        return None if has_grown else 0, max(self.sizes)


def _joined(tables: list[Table]) -> Table:
    return np.concatenate([x for x, _ in tables]), np.concatenate([y for _, y in tables])


def _fresh_estimator(run: Run, targets: np.ndarray) -> Any:
    if run.config.data["classes"] and len(np.unique(targets)) == 1:  # many classifiers refuse one class
        from sklearn.dummy import DummyClassifier

        return DummyClassifier()
    return run.config.build_model()


def _predict_each(estimator: Any, tables: list[Table]) -> list[Predicted]:
    return [Predicted(predict(estimator, x), y, np.arange(len(y))) for x, y in tables]
