"""Keep the garbage collector from slowing the start of fsbench's own processes.

Torch and Avalanche create millions of lasting objects as they load. Searching those for garbage again and
again takes a fifth of a short command's time. These settings hold for the whole interpreter, so the Python
API leaves them alone.
"""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager


def collect_rarely() -> None:
    """For a command, which imports as it goes and leaves little garbage."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


@contextmanager
def loading_libraries() -> Iterator[None]:
    """For a worker, which afterwards needs the collector to free each run's strategy and its tensors."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
