"""Timing that takes turns, and peak memory."""

import time
import tracemalloc
from collections.abc import Callable, Mapping
from itertools import accumulate
from statistics import median

import torch

from fsbench.nn._kernels import buffers

Work = Callable[[], object]
ROUNDS = 7
SLOW = 4  # work that has used this many times its seconds takes no further turns


def milliseconds(works: Mapping[str, Work], seconds: float, rounds: int = ROUNDS) -> dict[str, float]:
    """The median time of each. They take turns, so a change in the machine's pace meets them all."""
    times: dict[str, list[float]] = {name: [] for name in works}
    for work in works.values():
        work()  # compiles and allocates
    for _ in range(rounds):
        for name, work in works.items():
            if len(times[name]) >= 2 and sum(times[name]) > SLOW * seconds > 0:
                continue
            turn_ends = time.perf_counter() + seconds / rounds
            while True:
                began = time.perf_counter()
                work()
                times[name].append(time.perf_counter() - began)
                if time.perf_counter() > turn_ends:
                    break
    return {name: 1000 * median(values) for name, values in times.items()}


def peak_megabytes(work: Work) -> float:
    """The most that `work` holds at once beyond what was there: torch's peak plus NumPy's and Numba's."""
    buffers.spare.clear()  # so that memory kept for reuse is counted too
    with torch.autograd.profiler.profile(profile_memory=True, use_kineto=True) as profile:
        tracemalloc.start()
        work()
        _, outside_torch = tracemalloc.get_traced_memory()
        tracemalloc.stop()
    events = sorted(
        (e for e in profile.kineto_results.events() if e.name() == "[memory]"), key=lambda e: e.start_ns()
    )
    return (max(accumulate(event.nbytes() for event in events), default=0) + outside_torch) / 2**20
