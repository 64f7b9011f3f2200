"""Large results reuse the memory of earlier ones that are no longer in use.

The C allocator hands such blocks back to the system, and touching them afresh took a tenth of a step.
"""

import math
import weakref
from collections import deque
from contextlib import suppress

import numpy as np
import torch
from torch import Tensor

REUSED_SIZES = range(1 << 18, 1 << 24)  # in floats: 1 to 64 MB
spare: deque[np.ndarray] = deque(maxlen=8)  # the oldest makes room


def new_tensor(shape: tuple[int, ...]) -> Tensor:
    """An uninitialised float32 tensor that starts on a cache line."""
    size = math.prod(shape)
    if size not in REUSED_SIZES:
        return torch.empty(shape, dtype=torch.float32, device="cpu")
    memory = _take(size + 16)
    skip = -memory.ctypes.data % 64 // 4
    array = memory[skip : skip + size].reshape(shape)
    weakref.finalize(array, spare.append, memory)  # the tensor's storage keeps `array` alive
    return torch.from_numpy(array)


def _take(size: int) -> np.ndarray:
    """The most recently used block of this size, which is likeliest to be in the cache."""
    with suppress(IndexError):  # another thread took the last one
        for _ in range(len(spare)):
            if len(memory := spare.pop()) == size:
                return memory
            spare.appendleft(memory)
    return np.empty(size, np.float32)
