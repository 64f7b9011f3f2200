"""Tasks with a metric, a kind of data or an objective of their own, as a user would write them."""

import numpy as np
import torch
from fsbench.tasks import CloudTask
from fsbench.tasks._sample_task import SampleTask
from tiny import Blobs

import fsbench


class Mistakes(Blobs):
    metric = fsbench.Metric("mistakes", lambda predicted, truth: 100 * np.mean(predicted != truth), False)


class Misspelt(Blobs):
    metric = "acuracy"


class Reserved(Blobs):
    metric = fsbench.Metric("seconds", lambda predicted, truth: 0, False)


class Broken(Blobs):
    metric = fsbench.Metric("wrong", lambda predicted, truth: predicted != truth, False)


class Undefined(Blobs):
    metric = fsbench.Metric("ratio", lambda predicted, truth: float("nan"), True)


class Jets(CloudTask):
    kind = "jets"
    load = Blobs.load
    wrong_test_labels = False


class Squares:
    classes = ()

    def loss(self, outputs, targets):
        return (outputs[:, 0] - targets).square().mean()

    def predictions(self, outputs, targets):
        return outputs[:, 0], targets


class Sums(SampleTask):
    """A number to predict, on the same splits as classes have."""

    kind, metric, description = "sums", "mae", "sums"
    spec, learning_objective = fsbench.Spec("sums", (4, 1), 1), Squares()
    _x = np.random.default_rng(0).normal(size=(100, 4, 1)).astype("f4")
    _dataset = fsbench.Samples(_x, _x.sum((1, 2)))

    def train_sizes(self, scenario):
        return [50]

    def draw(self, figure):
        pass


def linear(spec):
    return torch.nn.Sequential(torch.nn.Flatten(), torch.nn.Linear(4, spec.outputs))


def distances(spec, metric="euclidean", compile="no"):
    from sklearn.neighbors import KNeighborsClassifier

    return KNeighborsClassifier(1, metric=metric)


def own_compile(spec, compile="never"):
    return torch.nn.Sequential(torch.nn.Flatten(), torch.nn.Linear(24, spec.outputs))


@fsbench.strategy(trains_on="all", needs_gradients=False, resumes=True, lr=0.125)
def at_once():
    return []
