"""The choice between the Numba kernels and their plain PyTorch twins."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import torch
from torch import Tensor, nn

_plain_only = ContextVar("plain_only", default=False)


@contextmanager
def plain_pytorch() -> Iterator[None]:
    """Within this block every layer runs in plain PyTorch, as it does on a GPU."""
    token = _plain_only.set(True)
    try:
        yield
    finally:
        _plain_only.reset(token)


def kernels_serve(*tensors: Tensor) -> bool:
    """Kernels read raw float32 memory, which compilers, tracers and `torch.func` cannot follow."""
    return not (
        torch.compiler.is_compiling()
        or _plain_only.get()
        or torch.jit.is_tracing()
        or torch.is_autocast_enabled("cpu")
        or torch._C._are_functorch_transforms_active()
        or torch.autograd.forward_ad._current_level >= 0
    ) and all(t.is_cpu and t.dtype is torch.float32 and type(t) in (Tensor, nn.Parameter) for t in tensors)
