"""Share a kernel's rows among as many threads as torch uses, repeatably for a given count."""

import ctypes
import math
import operator
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any

import torch

from fsbench.nn._kernels.buffers import zeros_like
from fsbench.nn._kernels.jit import Span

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


def spans(rows: int, step: int, values: int) -> list[Span]:
    """Spans cut at multiples of `step`, one for each thread that is worth starting for this many values."""
    threads = torch.get_num_threads()
    if threads == 1 or values < 2 * MIN_VALUES_PER_THREAD:
        return [(0, rows)]
    steps = math.ceil(rows / step)
    threads = min(threads, values // MIN_VALUES_PER_THREAD, steps)
    return list(pairwise(min(rows, steps * k // threads * step) for k in range(threads + 1)))


def run(kernel: Callable[..., None], parts: list[Span], *arguments: object) -> None:
    """Call `kernel(span, *arguments)` for each span."""
    if len(parts) == 1:
        kernel(parts[0], *arguments)
    else:
        _in_parallel(lambda k: kernel(parts[k], *arguments), len(parts))


def accumulate(
    kernel: Callable[..., None],
    parts: list[Span],
    *arguments: object,
    into: Any,
    start: Callable[[Any], Any] = zeros_like,
    merge: Callable[[Any, Any], object] = operator.iadd,
) -> None:
    """Call `kernel(span, *arguments, into)` for each span.

    Each span but the first gets `start(into)` instead. These are then merged into it in a fixed order.
    """
    if len(parts) == 1:
        kernel(parts[0], *arguments, into)
        return
    targets = [into, *(start(into) for _ in parts[1:])]
    _in_parallel(lambda k: kernel(parts[k], *arguments, targets[k]), len(parts))
    for target in targets[1:]:
        merge(into, target)
