"""A task of sets, as a user would write it."""

import numpy as np
from fsbench.tasks import SetTask

import fsbench

BAGS = f"{__file__}:Bags"


class Bags(SetTask):
    """Sets of 1 to 9 elements at three sites. A class moves the first feature; the others have odd units."""

    numeric: bool = False

    def load(self):
        random, y = np.random.default_rng(0), np.arange(160) % 4
        sizes = random.integers(1, 10, len(y))
        rows = random.normal(size=(sizes.sum(), 3))
        rows[:, 0] += 3 * y.repeat(sizes)
        rows[:, 1] = 5000 + 100 * rows[:, 1]
        offsets = np.append(0, sizes.cumsum())
        totals = 1e4 + 10 * np.add.reduceat(rows[:, 0], offsets[:-1])
        days = np.datetime64("2024-01-01") + random.integers(300, size=len(y))
        metadata = {"site": random.choice(["9", "10", "2"], len(y)), "day": days.astype(str)}
        return fsbench.Sets(rows, offsets, totals if self.numeric else y, metadata=metadata)
