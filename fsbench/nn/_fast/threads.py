"""Share a kernel's rows among as many threads as torch uses, repeatably for a given count."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import torch

MIN_VALUES_PER_THREAD = 30_000  # below this, waking a thread costs more than it saves


@cache
def _helpers(_process: int) -> ThreadPoolExecutor:
    """One pool per process, since threads do not survive a fork."""
    return ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="fsbench")


def share_rows(work: Callable[..., None], x: np.ndarray, step: int, *sums: np.ndarray) -> None:
    """Call `work((first, last), *sums)` on spans of x's rows that start at multiples of `step`.

    Each further thread adds to its own copy of `sums`; the copies are then added in a fixed order.
    """
    steps = -(-len(x) // step)
    threads = min(torch.get_num_threads(), x.size // MIN_VALUES_PER_THREAD, steps)
    if threads <= 1:
        return work((0, len(x)), *sums)
    cuts = [min(len(x), steps * k // threads * step) for k in range(threads + 1)]
    copies = [
        [torch.from_numpy(part).new_empty(part.shape).numpy() for part in sums] for _ in range(1, threads)
    ]

    def help_out(k: int) -> None:
        for part in copies[k - 1]:
            part.fill(0)
        work((cuts[k], cuts[k + 1]), *copies[k - 1])

    pending = [_helpers(os.getpid()).submit(help_out, k) for k in range(1, threads)]
    work((0, cuts[1]), *sums)
    for future, parts in zip(pending, copies, strict=True):
        future.result()
        for whole, part in zip(sums, parts, strict=True):
            whole += part
