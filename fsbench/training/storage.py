"""Count what an object keeps, for those that do not say so themselves."""

from collections import deque
from types import ModuleType
from typing import Any

import numpy as np
from torch import Tensor


def count_numbers(holder: Any) -> int:
    """The numbers in the arrays, tensors and lists that `holder` reaches, however deeply nested."""
    total, seen, waiting = 0, set(), [holder]
    while waiting:
        item = waiting.pop()
        if id(item) in seen or isinstance(item, type | ModuleType):
            continue
        seen.add(id(item))
        if isinstance(item, np.ndarray) and item.dtype == object:
            waiting.extend(item.flat)
        elif isinstance(item, np.ndarray):
            total += item.size
        elif isinstance(item, Tensor):
            total += item.numel()
        elif isinstance(item, dict):
            waiting.extend(item.values())
        elif isinstance(item, list | tuple | set | deque):
            total += sum(isinstance(each, float) for each in item)
            waiting.extend(item)
        elif hasattr(item, "__dict__"):
            waiting.extend(vars(item).values())
    return total
