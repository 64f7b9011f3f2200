"""The most arithmetic that one core can do, to set the kernels' rate against."""

import numpy as np

from fsbench.nn._kernels.jit import Array, Constant, kernel
from fsbench.nn._kernels.lanes import LANES, load, store, zeros
from fsbench.speed.measure import milliseconds

REPEATS = 1_000_000


@kernel
def _multiply_add(values: Array, repeats: int, tile: Constant) -> None:
    row, factor, addend = load(values, 0, zeros(tile)), values[0], values[1]
    for _ in range(repeats):
        row = row * factor + addend
    store(values, 0, row)


def peak_gflops(seconds: float) -> float:
    """Independent multiply-adds in registers, at the best of a few widths."""
    rates = []
    for groups in (12, 24):
        values, tile = np.full(groups * LANES, 0.5, np.float32), (0,) * groups
        took = milliseconds({"": lambda v=values, t=tile: _multiply_add(v, REPEATS, t)}, seconds / 2)[""]
        rates.append(2 * len(values) * REPEATS / took / 1e6)
    return max(rates)
