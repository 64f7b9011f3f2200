"""Cross-validations of learners that are equal by construction, and that really share their training data.

The tests run a few hundred. `python -m report.fold_simulations`, in tests/, prints the figures of
docs/small-data.md.
"""

import numpy as np
from fsbench.tasks._splitting import deal
from report.simulations import calls_one_behind

from fsbench.report.analysis.comparisons import Sample
from fsbench.report.analysis.folds import SHARED_TRAINING

SAMPLES, FOLDS, SEEDS, FEATURES = 120, 5, 3, 8
SIGNALS = 0, 1, 2.5  # the distance between the two classes' means


def class_means(x, y, train, test):
    """x: (methods, samples, features) -> (methods, test samples) of 0 and 1. It is a stable learner."""
    means = np.stack([x[:, train[y[train] == label]].mean(axis=1) for label in (0, 1)], axis=1)
    return np.square(x[:, test, None] - means[:, None]).sum(axis=3).argmin(axis=2)


def nearest_neighbour(x, y, train, test):
    """As `class_means`. Each answer hangs on one training sample, so the folds depend most on each other."""
    distances = np.square(x[:, None, train]).sum(axis=3) - 2 * x[:, test] @ x[:, train].transpose(0, 2, 1)
    return y[train][distances.argmin(axis=2)]


def cross_validated(learner, signal, methods, rng, group_size=1):
    """(methods, seeds, samples): who is right. Each sees features of its own, which tell equally much."""
    groups = np.arange(SAMPLES) // group_size
    y = groups % 2
    x = rng.normal(size=(methods, groups.max() + 1, FEATURES))[:, groups]
    x += 0.3 * rng.normal(size=x.shape) + signal / np.sqrt(FEATURES) * y[:, None]
    fold_of = deal(y, groups, FOLDS, rng)
    right = np.empty((methods, SEEDS, SAMPLES))
    for fold in range(FOLDS):
        test, rest = np.flatnonzero(fold_of == fold), np.flatnonzero(fold_of != fold)
        for seed in range(SEEDS):
            train = rng.permutation(rest)[: int(0.9 * len(rest))]
            right[:, seed, test] = learner(x, y, train, test) == y[test]
    return right


def calls_one_behind_with(right, block_size, factor):
    blocks = right.reshape(*right.shape[:2], -1, block_size).mean(axis=3)
    accuracies, count = blocks.mean(axis=2), blocks.shape[2]
    terms = (accuracies[..., None] - blocks) * np.sqrt(factor / (count * (count - 1)))
    samples = [Sample(dict(enumerate(a)), dict(enumerate(t))) for a, t in zip(accuracies, terms, strict=True)]
    return calls_one_behind(samples, 1 / SAMPLES)


def false_alarms(learner, signal, methods, tables, rng, group_size=1):
    """The share of tables with a row behind: by fsbench's rule, and if all samples counted as independent."""
    drawn = (cross_validated(learner, signal, methods, rng, group_size) for _ in range(tables))
    rules = (group_size, SHARED_TRAINING), (1, 1)
    return np.mean([[calls_one_behind_with(right, *rule) for rule in rules] for right in drawn], axis=0)


def main():
    rng = np.random.default_rng(1)
    print(f"Per cent of 600 tables with some row behind, by the rule (and without it), at signals {SIGNALS}")
    for learner in (class_means, nearest_neighbour):
        for methods, group_size in ((2, 1), (5, 1), (2, 5)):
            shares = [false_alarms(learner, signal, methods, 600, rng, group_size) for signal in SIGNALS]
            texts = [f"{100 * ours:.1f} ({100 * plain:.1f})" for ours, plain in shares]
            print(
                f"{learner.__name__}, {methods} methods, groups of {group_size}", *texts, sep="\t", flush=True
            )


if __name__ == "__main__":
    main()
