"""Measure or assert the equivariance of any module."""

import itertools
import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import torch
from torch import Tensor, nn

from fsbench.nn.groups import Group, GroupLike, _moved_tuples, as_group


def equivariance_error(
    module: Callable[[Tensor], Tensor], group: GroupLike, x: Tensor, in_order: int = 1, out_order: int = 1
) -> float:
    """The largest `|module(g x) - g module(x)|` over the generators g; `out_order=0` measures invariance.

    `x` is a batch of varied inputs. The axes after the batch hold the n ** order positions, which may
    be spread over several axes, as in (batch, copies, time, channels). Modules run in evaluation mode.

    Args:
        module: a layer, a network or a function of one tensor.
        group: generators, a name such as "S3xC5", or a SymPy group; see `groups.as_group`.
        x: inputs (batch, n, ..., n, channels).
        in_order, out_order: the number of axes of size n in the input and in the output.

    Example:
        >>> x = torch.tensor([[[0.0], [1.0], [3.0]]])
        >>> equivariance_error(lambda x: x - x.amax(1, keepdim=True), "S3", x)
        0.0
        >>> equivariance_error(lambda x: x[:, 0], "C3", x, out_order=0) > 0
        True
    """
    return float(_errors(module, as_group(group), x, in_order, out_order)[0].max())


def assert_equivariant(
    module: Callable[[Tensor], Tensor],
    group: GroupLike,
    x: Tensor,
    in_order: int = 1,
    out_order: int = 1,
    tolerance: float | None = None,
) -> None:
    """Raise AssertionError, naming the worst generator, if `equivariance_error` is above `tolerance`.

    The default is the largest output times 1e-9 in float64, 1e-4 in float32 and 0.05 in 16 bits.

    Args:
        module: a layer, a network or a function of one tensor.
        group: generators, a name such as "S3xC5", or a SymPy group; see `groups.as_group`.
        x: inputs (batch, n, ..., n, channels).
        in_order, out_order: the number of axes of size n in the input and in the output.
        tolerance: the largest error that passes.

    Example:
        >>> assert_equivariant(fsbench.nn.SetLayer(3, 8), "S5", torch.randn(4, 5, 3))
    """
    group = as_group(group)
    errors, y = _errors(module, group, x, in_order, out_order)
    tolerance = rounding_allowance(y) if tolerance is None else tolerance
    if not errors.max() <= tolerance:
        raise AssertionError(
            f"Not {'equivariant' if out_order else 'invariant'}: under the generator "
            f"{list(group.generators[int(errors.argmax())])!r:.200} the output is off by "
            f"{errors.max():.3g}, and the tolerance is {tolerance:.3g}."
        )


def rounding_allowance(y: Tensor) -> float:
    """How far two ways of computing `y` may differ."""
    if not y.is_floating_point():
        return 0.0
    return {8: 1e-9, 4: 1e-4}.get(y.element_size(), 0.05) * float(y.abs().max())


@contextmanager
def evaluating(module: object) -> Iterator[None]:
    """No gradients, no dropout and no change to batch statistics; every part gets its mode back."""
    modes = {part: part.training for part in module.modules()} if isinstance(module, nn.Module) else {}
    try:
        if isinstance(module, nn.Module):
            module.eval()
        with torch.no_grad():
            yield
    finally:
        for part, mode in modes.items():
            part.training = mode


def _errors(
    module: Callable[[Tensor], Tensor], group: Group, x: Tensor, in_order: int, out_order: int
) -> tuple[Tensor, Tensor]:
    """The error under each generator, and module(x)."""
    if not isinstance(x, Tensor) or x.dim() == 0 or x.numel() == 0:
        raise ValueError("x must be a tensor with a batch of inputs, such as torch.randn(8, n, channels).")
    errors = []
    with evaluating(module):
        y = module(x.clone()).clone()  # a module may write into its input, or reuse its output
        for images in group.generators:
            actual = module(_permute(x, images, in_order, "in"))
            expected = _permute(y, images, out_order, "out")
            # On the CPU, since Apple's GPUs lack float64.
            errors.append((actual.cpu().double() - expected.cpu().double()).abs().max())
    return torch.stack(errors), y


def _permute(x: Tensor, images: tuple[int, ...], order: int, side: str) -> Tensor:
    positions = len(images) ** order
    if positions not in itertools.accumulate(x.shape[1:], operator.mul, initial=1):
        raise ValueError(
            f"With {side}_order={order} the {side}put needs {positions} positions after its batch axis, but "
            f"its shape is {tuple(x.shape)}. Check the group's size and {side}_order (0 means invariant)."
        )
    if order == 0:
        return x.clone()
    moved = torch.from_numpy(_moved_tuples(images, order)).to(x.device)
    return x.reshape(len(x), positions, -1)[:, moved].reshape(x.shape)
