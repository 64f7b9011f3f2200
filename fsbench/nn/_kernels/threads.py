"""Share a kernel's rows among as many threads as torch uses, repeatably for a given count."""

import ctypes
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import torch

MIN_VALUES_PER_THREAD = 20_000  # below this, handing out the work costs more than it saves

_Callback = ctypes.CFUNCTYPE(None, ctypes.c_void_p)
_openmp = getattr(ctypes.CDLL(torch._C.__file__), "GOMP_parallel", None)


def _in_parallel(work: Callable[[int], None], count: int) -> None:
    """Call work(0) to work(count - 1), on torch's own OpenMP threads where they can be reached.

    Those threads spin for a while after each of torch's operations, and would take the cores from others.
    """
    if _openmp is None:
        with ThreadPoolExecutor(count) as pool:
            list(pool.map(work, range(count)))
        return
    parts, errors = iter(range(count)), []

    def take_parts(_: object) -> None:
        try:
            for part in parts:
                work(part)
        except BaseException as error:  # it cannot pass through C
            errors.append(error)

    _openmp(_Callback(take_parts), None, count, 0)
    if errors:
        raise errors[0]


def share_rows(work: Callable[..., None], x: np.ndarray, step: int, *sums: np.ndarray) -> None:
    """Call `work((first, last), *sums)` on spans of x's rows that start at multiples of `step`.

    Each further span adds to its own copy of `sums`; the copies are then added in a fixed order.
    """
    steps = -(-len(x) // step)
    threads = min(torch.get_num_threads(), x.size // MIN_VALUES_PER_THREAD, steps)
    if threads <= 1:
        return work((0, len(x)), *sums)
    cuts = [min(len(x), steps * k // threads * step) for k in range(threads + 1)]
    copies = [
        [torch.from_numpy(part).new_zeros(part.shape).numpy() for part in sums] for _ in range(1, threads)
    ]
    _in_parallel(lambda k: work((cuts[k], cuts[k + 1]), *(copies[k - 1] if k else sums)), threads)
    for parts in copies:
        for whole, part in zip(sums, parts, strict=True):
            whole += part
