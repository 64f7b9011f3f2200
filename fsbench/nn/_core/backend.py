"""The choice between the Numba kernels and plain PyTorch."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from importlib import import_module
from typing import Any

import torch
from torch import Tensor, nn

_plain_only = ContextVar("plain_only", default=False)


@contextmanager
def plain_pytorch() -> Iterator[None]:
    """Within this block every layer runs in plain PyTorch, as it does on a GPU.

    Example:
        >>> layer, x = fsbench.nn.KANLinear(3, 8), torch.randn(10, 3)
        >>> with plain_pytorch():
        ...     plain = layer(x)
        >>> torch.allclose(plain, layer(x), atol=1e-5)
        True
    """
    token = _plain_only.set(True)
    try:
        yield
    finally:
        _plain_only.reset(token)


def is_transforming() -> bool:
    """Whether `torch.func` or forward-mode differentiation is following the computation."""
    return torch._C._are_functorch_transforms_active() or torch.autograd.forward_ad._current_level >= 0


def is_exporting() -> bool:
    """Whether `torch.export` or `torch.jit.trace` is recording, so that no size may decide a branch."""
    # Before 2.7, PyTorch cannot tell exporting from compiling.
    exporting = getattr(torch.compiler, "is_exporting", torch.compiler.is_compiling)
    return exporting() or torch.jit.is_tracing()


def can_read(tensor: Tensor) -> bool:
    """Whether Python may look at the values: no GPU is made to wait, and no graph is being recorded."""
    return tensor.is_cpu and not (torch.compiler.is_compiling() or torch.jit.is_tracing())


def kernels_serve(*tensors: Tensor) -> bool:
    """Kernels read raw float32 memory, which compilers, tracers and `torch.func` cannot follow."""
    return not (
        torch.compiler.is_compiling()
        or _plain_only.get()
        or torch.jit.is_tracing()
        or torch.is_autocast_enabled("cpu")
        or is_transforming()
    ) and all(t.is_cpu and t.dtype is torch.float32 and type(t) in (Tensor, nn.Parameter) for t in tensors)


@cache
def kernel_module(name: str) -> Any:
    """A module of `_kernels`. It is imported late, since Numba is slow to load and a GPU never needs it."""
    return import_module(f"fsbench.nn._kernels.{name}")
