"""The kernels' results. Large ones reuse the memory of earlier ones that are no longer in use.

The C allocator hands such blocks back to the system, and touching them afresh is slow.
"""

import math
import weakref
from collections import deque
from contextlib import suppress

import numpy as np

from fsbench.nn._kernels.jit import CHECKED, Array, blank, scratch

REUSED_SIZES = range(1 << 18, 1 << 24)  # in floats: 1 to 64 MB
spare: deque[Array] = deque(maxlen=8)  # the oldest makes room


def new_array(shape: tuple[int, ...]) -> Array:
    """Uninitialised floats that start on a cache line."""
    size = math.prod(shape)
    if size not in REUSED_SIZES or CHECKED:
        return scratch(size).reshape(shape)
    memory = _take(size)
    array = memory.reshape(shape)
    weakref.finalize(array, spare.append, memory)  # a tensor made from `array` keeps it alive
    return array


def _take(size: int) -> Array:
    """The most recently used block of this size, which is likeliest to be in the cache."""
    with suppress(IndexError):  # another thread took the last one
        for _ in range(len(spare)):
            if len(memory := spare.pop()) == size:
                return memory
            spare.appendleft(memory)
    return scratch(size)


def zeros_like(array: Array) -> Array:
    """Zeros, of which floats start on a cache line."""
    return blank(array.size).reshape(array.shape) if array.dtype == np.float32 else np.zeros_like(array)
