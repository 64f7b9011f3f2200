"""How the kernels are compiled, and their scratch memory.

With the environment variable NUMBA_BOUNDSCHECK=1 every load and store is checked, and memory that is
meant to be written before it is read starts as NaN.
"""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numba import config, njit

Array = np.ndarray
Span = tuple[int, int]  # the first row that a thread takes, and the one after its last
# A number that the code is compiled for travels as a tuple of that length, since Numba knows a tuple's
# length when compiling. Never write `len(constant) or other`: Numba 0.60 makes that 1.
Constant = tuple[int, ...]

CHECKED = bool(config.BOUNDSCHECK)
LINE = 16  # floats in a cache line

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_VERSION = hashlib.sha256(_SOURCES).hexdigest()[:8]


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that Python calls, and keep the result on disk.

    Numba's cache watches only the function's own file, so its name is made to follow the whole package.
    """
    function.__qualname__ += f"_{_VERSION}"
    return njit(cache=not CHECKED, nogil=True, **_OPTIONS)(function)


# For functions that only kernels call. They count no references, so they must neither make nor return arrays.
helper = njit(no_cpython_wrapper=True, _nrt=False, **_OPTIONS)
inlined = njit(no_cpython_wrapper=True, _nrt=False, forceinline=True, **_OPTIONS)


@kernel
def scratch(size: int) -> Array:
    """Uninitialised floats that start on a cache line, so that no vector straddles two."""
    memory = np.empty(size + LINE, np.float32)
    if CHECKED:
        memory.fill(np.nan)
    skip = -np.intp(memory.ctypes.data) // 4 % LINE
    return memory[skip : skip + size]


@kernel
def blank(size: int) -> Array:
    """Zeros that start on a cache line."""
    memory = scratch(size)
    memory.fill(0)
    return memory


@kernel
def blank_rows(rows: int, columns: int) -> Array:
    return blank(rows * columns).reshape(rows, columns)


@kernel
def counting(size: int) -> Array:
    """0, 1, ... as 32-bit integers."""
    numbers = np.empty(size, np.int32)
    for number in range(size):
        numbers[number] = number
    return numbers
