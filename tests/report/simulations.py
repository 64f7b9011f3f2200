"""Tables of methods whose truth is known.

The tests run a few hundred of each. As a script, this prints the figures of docs/metrics.md.
"""

import numpy as np
from scipy.special import ndtr

from fsbench.report.analysis.comparisons import Sample, compare_pairs, need

MARGIN = 0.02
SPREADS = {
    "equal": lambda methods: np.ones(methods),
    "from 1 to 10": lambda methods: np.geomspace(1, 10, methods),
    "one at 10": lambda methods: np.where(np.arange(methods) < 1, 10, 1),
    "a quarter at 10": lambda methods: np.where(np.arange(methods) < methods / 4, 10, 1),
}
# How much a method's skill on a sample varies: with the seed, with the sample, and with both together.
NOISES = {
    "samples only": (0, 0.5, 0),
    "nearly the same answers": (0, 0.1, 0),
    "new errors on each seed": (0, 0, 0.7),
    "mostly samples": (0.1, 0.4, 0.4),
    "seeds and samples": (0.3, 0.4, 0.4),
    "mostly seeds": (0.6, 0.3, 0.3),
}


def calls_one_behind(samples, resolution=0):
    leader = int(np.argmax([np.mean(list(sample.values.values())) for sample in samples]))
    pairs = [(leader, other) for other in range(len(samples)) if other != leader]
    return any(pair.outcome == "better" for pair in compare_pairs(samples, pairs, 1, MARGIN, resolution))


def false_alarms(methods, seeds, spread, tables, rng):
    """The share of tables of equal methods in which some row is behind, on seeds only."""
    scores = rng.normal(size=(tables, methods, seeds)) * SPREADS[spread](methods)[:, None]
    scores += rng.normal(0, 3, (tables, 1, seeds))
    return np.mean(
        [calls_one_behind([Sample(dict(enumerate(row)), {}) for row in t]) for t in scores.tolist()]
    )


def classifiers(skills, seeds, test_samples, noise, rng):
    """Their accuracies on a newly drawn test set, and their true ones. All find the same samples hard."""
    by_seed, by_sample, by_both = noise
    methods = len(skills)
    lead = np.reshape(skills, (-1, 1, 1)) + rng.normal(size=test_samples)
    lead = (
        lead
        + rng.normal(0, by_seed, (methods, seeds, 1))
        + rng.normal(0, by_sample, (methods, 1, test_samples))
    )
    right = lead + rng.normal(0, by_both, lead.shape) > 0
    blocks = right.reshape(methods, seeds, 50, -1).mean(axis=3)
    accuracies = blocks.mean(axis=2)
    influences = (accuracies[..., None] - blocks) / np.sqrt(50 * 49)
    samples = [
        Sample(dict(enumerate(a)), dict(enumerate(i))) for a, i in zip(accuracies, influences, strict=True)
    ]
    return samples, ndtr(np.array(skills) / np.sqrt(1 + np.square(noise).sum()))


def false_alarms_with_test_set(methods, seeds, noise, tables, rng):
    drawn = (classifiers([0.6] * methods, seeds, 200, NOISES[noise], rng)[0] for _ in range(tables))
    return np.mean([calls_one_behind(samples, 1 / 200) for samples in drawn])


def coverage(seeds, noise, tables, rng):
    """How often the interval holds the true difference, with a test set of 50."""
    covered = 0
    for _ in range(tables):
        samples, truth = classifiers([0.8, 0.5], seeds, 50, NOISES[noise], rng)
        (pair,) = compare_pairs(samples, [(0, 1)], 1, MARGIN, 1 / 50)
        covered += pair.low <= truth[0] - truth[1] <= pair.high
    return covered / tables


def settled(skill_gap, noise, ties, rng):
    """How often an open tie at 3 seeds and 500 test samples is settled by a new sweep of the advised size."""

    def compare(seeds, test_samples):
        samples, _ = classifiers([0.6 + skill_gap, 0.6], seeds, test_samples, noise, rng)
        return compare_pairs(samples, [(0, 1)], 1, MARGIN, 1 / test_samples)[0]

    outcomes = []
    while len(outcomes) < ties:
        if (pair := compare(3, 500)).evidence == "too little":
            seeds, factor = need(pair, 2, MARGIN)
            outcomes.append(compare(seeds or 3, int(500 * (factor or 1))).evidence != "too little")
    return np.mean(outcomes)


def main():
    rng = np.random.default_rng(0)

    def show(title, shares):
        print(title, *(f"{100 * share:.1f}" for share in shares), sep="\t", flush=True)

    sizes = 2, 3, 5, 10, 30
    print(f"Some row behind, in 3,000 tables each of {sizes} equal methods")
    for spread in SPREADS:
        for seeds in (3, 5, 10):
            show(f"{spread}, {seeds} seeds", [false_alarms(k, seeds, spread, 3000, rng) for k in sizes])
    for seeds in (3, 10):
        shares = [false_alarms_with_test_set(k, seeds, "mostly samples", 2000, rng) for k in sizes]
        show(f"2,000 tables, with 200 test samples, {seeds} seeds", shares)
    print("Coverage, in 2,000 tables each with 3, 5 and 10 seeds")
    for noise in NOISES:
        show(noise, [coverage(seeds, noise, 2000, rng) for seeds in (3, 5, 10)])
    print("Settled, of 200 ties each with true gaps of 0, 0.015 and 0.03")
    rng = np.random.default_rng(0)
    show("", [settled(gap, (0.03, 0.3, 0.3), 200, rng) for gap in (0, 0.048, 0.097)])


if __name__ == "__main__":
    main()
