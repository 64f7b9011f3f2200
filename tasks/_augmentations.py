"""Random changes to a batch of clouds (batch, points, 3), drawn anew for each cloud.

The strengths are those usual on ModelNet40, for clouds within the unit ball.
"""

import math
from collections.abc import Callable
from functools import partial

import torch
from torch import Tensor


def for_clouds(up: int) -> dict[str, Callable[[Tensor], Tensor]]:
    """`up` is the number of the vertical axis."""
    return {
        "scale": scale,
        "mirror": partial(mirror, up=up),
        "rotate": partial(rotate, up=up),
        "shift": shift,
        "jitter": jitter,
    }


def scale(clouds: Tensor) -> Tensor:
    """Each axis by its own factor, from 0.8 to 1.25."""
    return clouds * clouds.new_empty(len(clouds), 1, 3).uniform_(0.8, 1.25)


def mirror(clouds: Tensor, up: int) -> Tensor:
    """Each horizontal axis, half of the time."""
    signs = clouds.new_empty(len(clouds), 1, 3).bernoulli_(0.5) * 2 - 1
    signs[..., up] = 1
    return clouds * signs


def rotate(clouds: Tensor, up: int) -> Tensor:
    """About the vertical axis, by any angle."""
    first, second = (axis for axis in range(3) if axis != up)
    angle = clouds.new_empty(len(clouds), 1).uniform_(0, 2 * math.pi)
    turned = clouds.clone()
    turned[..., first] = angle.cos() * clouds[..., first] - angle.sin() * clouds[..., second]
    turned[..., second] = angle.sin() * clouds[..., first] + angle.cos() * clouds[..., second]
    return turned


def shift(clouds: Tensor) -> Tensor:
    """By up to 0.1 along each axis."""
    return clouds + clouds.new_empty(len(clouds), 1, 3).uniform_(-0.1, 0.1)


def jitter(clouds: Tensor) -> Tensor:
    """Each point by noise with a standard deviation of 0.01, cut off at 0.05."""
    return clouds + (0.01 * torch.randn_like(clouds)).clamp(-0.05, 0.05)
