"""Tasks, models and strategies as a user would write them, small enough to run in a blink."""

import time

import numpy as np
import psutil
import torch
from fsbench.tasks import CloudTask, RatingTask, SignalSetTask
from torch import nn

import fsbench


class Blobs(CloudTask):
    """Five classes that differ in their extent."""

    wrong_test_labels: bool = False

    def load(self):
        random, y = np.random.default_rng(0), np.arange(200) % 5
        extent = random.uniform(0.1, 0.6, (5, 1, 3))
        x, is_test = random.normal(size=(200, 8, 3)) * extent[y], np.arange(200) >= 160
        return fsbench.Samples(x, np.where(is_test & self.wrong_test_labels, (y + 1) % 5, y), is_test=is_test)


class Patients(CloudTask):
    """Twelve patients of unequal numbers of clouds, in three classes that overlap."""

    def load(self):
        random, y = np.random.default_rng(0), np.arange(90) % 3
        x = random.normal(size=(90, 4, 3)) + 0.6 * y[:, None, None]
        return fsbench.Samples(x, y, metadata={"group": random.integers(12, size=90).astype(str)})


class Waves(SignalSetTask):
    def load(self):
        random, y = np.random.default_rng(0), np.arange(90) % 3
        return fsbench.Samples(
            np.sin(np.arange(12) * (1 + y[:, None, None])) + random.normal(size=(90, 2, 12)), y
        )


class Stars(RatingTask):
    def load(self):
        random = np.random.default_rng(0)
        users, items = np.unravel_index(random.permutation(900)[:600], (30, 30))
        values = (1 + users / 8 + random.normal(size=600)).round().clip(1, 5)
        return fsbench.Ratings(users, items, values, (30, 30), times=np.arange(600.0))


class Net(nn.Module):
    """Has dropout, and a batch norm that fails on a batch of one."""

    def __init__(self, outputs, hidden, each_step=lambda step: None):
        super().__init__()
        self.point = nn.Linear(3, hidden)
        self.head = nn.Sequential(nn.BatchNorm1d(hidden), nn.Dropout(0.1), nn.Linear(hidden, outputs))
        self.each_step, self.steps = each_step, 0

    @property
    def classifier(self):
        return self.head[-1]

    def forward(self, x):
        self.steps += self.training
        self.each_step(self.steps)
        return self.head(self.point(x).relu().mean(1))


@fsbench.model(lr=0.01)
def net(spec, hidden=8):
    return Net(spec.outputs, hidden)


def slow(spec, pause=0.01):
    return Net(spec.outputs, 8, lambda step: time.sleep(pause))


def faulty(spec, fault="raise"):
    """Passes its trial batch, then fails in the process that trains it."""

    def each_step(step):
        if step >= 30 and fault == "raise":
            raise RuntimeError("out of luck")
        if step >= 30 and fault == "die":
            psutil.Process().kill()
        if step >= 30 and fault == "hang":
            time.sleep(600)

    return Net(spec.outputs, 8, each_step)


def unpooled(spec):
    return nn.Linear(3, spec.outputs)


def neighbours(spec, k=1):
    from sklearn.neighbors import KNeighborsClassifier

    return KNeighborsClassifier(k)


def nothing(spec):
    return None


def own_rate(spec, lr=0.1):
    return net(spec)


def clipping(limit=0.01):
    from avalanche.core import SupervisedPlugin

    class Clip(SupervisedPlugin):
        def after_backward(self, strategy, **kwargs):
            torch.nn.utils.clip_grad_value_(strategy.model.parameters(), limit)

    return Clip()


def two_rates(network, lr):
    groups = [{"params": network.point.parameters(), "lr": 0}, {"params": network.head.parameters()}]
    return torch.optim.RMSprop(groups, lr)


@fsbench.model(optimizer=two_rates, schedule=lambda progress: 1 - progress, lr=0.01)
def own_recipe(spec):
    return Net(spec.outputs, 8)


def own_schedule(spec, schedule="mine"):
    return Net(spec.outputs, 8)
