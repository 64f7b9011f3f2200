"""Estimators that go on learning."""

import numpy as np
import pytest
from support import plan, tiny

from fsbench.runs import Job
from fsbench.training.execute import execute


class Means:
    """The nearest class mean, from running sums."""

    def __init__(self, spec):
        self.sums, self.counts = np.zeros((spec.outputs, 24)), np.zeros(spec.outputs)

    def fit(self, x, y):
        return self.partial_fit(x, y)

    def partial_fit(self, x, y):
        np.add.at(self.sums, y, np.abs(x))
        np.add.at(self.counts, y, 1)

    def predict(self, x):
        distances = np.square(np.abs(x)[:, None] - self.sums / np.maximum(self.counts, 1)[:, None]).sum(2)
        return np.where(self.counts > 0, distances, np.inf).argmin(1)


class Hoarder(Means):
    def partial_fit(self, x, y):
        self.kept = [*getattr(self, "kept", []), x]
        super().partial_fit(x, y)


class Honest(Hoarder):
    def stored(self):
        return sum(map(len, self.kept)), 7


def bayes(spec):
    from sklearn.naive_bayes import GaussianNB

    return GaussianNB()


def records(model, strategy="incremental", **settings):
    model = model if "-" in model else f"{__file__}:{model}"
    runs = plan(model=model, scenario="classes", train_size=100, strategy=strategy, settings=settings).runs
    return [execute(Job(run)) for run in runs]


@pytest.mark.parametrize(
    ("model", "settings"), [("Means", {}), ("fskan-ridge", {"width": 8, "frequencies": 64})]
)
def test_running_sums_end_where_joint_does_and_naive_still_refits(model, settings):
    incremental, joint, naive = records(model, "incremental,joint,naive", **settings)
    assert incremental["scores"][-1] == joint["scores"][0] and np.mean(joint["scores"]) > 0.5
    assert naive["scores"][-1] == [0, 0, 0, 0, 1]
    assert incremental["cost"]["stored_samples"] == 0 < incremental["cost"]["stored_parameters"]


@pytest.mark.parametrize(
    ("model", "samples", "numbers"), [("Means", 0, 125), ("Hoarder", None, 125 + 2400), ("Honest", 100, 7)]
)
def test_the_cost_says_what_the_estimator_holds(model, samples, numbers):
    cost = records(model)[0]["cost"]
    assert (cost["stored_samples"], cost["stored_parameters"]) == (samples, numbers)


def test_scikit_learn_hears_of_all_classes_at_once():
    (record,) = records("bayes")
    assert record["status"] == "done" and np.count_nonzero(record["scores"][-1]) > 1


@pytest.mark.parametrize(("model", "reason"), [("net", "is a network"), ("neighbours", "partial_fit")])
def test_other_models_are_skipped(model, reason):
    planned = plan(model=tiny(model), scenario="shift", strategy="naive,incremental")
    assert len(planned.runs) == 1 and reason in "".join(planned.skipped)
