"""Random changes to a batch of clouds (batch, points, channels), drawn anew for each cloud.

The first three channels are the position. With `normals`, the next three follow the surface. All others,
such as colours, stay. The strengths are those usual on ModelNet40, for clouds within the unit ball.
"""

import math
from collections.abc import Callable
from functools import partial

import torch
from torch import Tensor, nn

POSITION, NORMAL = slice(0, 3), slice(3, 6)


def for_clouds(up: int, normals: bool = False) -> dict[str, Callable[[Tensor], Tensor]]:
    """`up` is the number of the vertical axis."""
    return {
        "scale": partial(scale, normals=normals),
        "mirror": partial(mirror, up=up, normals=normals),
        "rotate": partial(rotate, up=up, normals=normals),
        "shift": shift,
        "jitter": jitter,
    }


def scale(clouds: Tensor, normals: bool = False) -> Tensor:
    """Each axis by its own factor, from 0.8 to 1.25."""
    factors, scaled = clouds.new_empty(len(clouds), 1, 3).uniform_(0.8, 1.25), clouds.clone()
    scaled[..., POSITION] *= factors
    if normals:  # they stay at right angles to the surface only under the inverse factors
        scaled[..., NORMAL] = nn.functional.normalize(clouds[..., NORMAL] / factors, dim=2)
    return scaled


def mirror(clouds: Tensor, up: int, normals: bool = False) -> Tensor:
    """Each horizontal axis, half of the time."""
    signs, mirrored = clouds.new_empty(len(clouds), 1, 3).bernoulli_(0.5) * 2 - 1, clouds.clone()
    signs[..., up] = 1
    for vectors in _vectors(mirrored, normals):
        vectors *= signs
    return mirrored


def rotate(clouds: Tensor, up: int, normals: bool = False) -> Tensor:
    """About the vertical axis, by any angle."""
    first, second = (axis for axis in range(3) if axis != up)
    angle, turned = clouds.new_empty(len(clouds), 1).uniform_(0, 2 * math.pi), clouds.clone()
    for before, after in zip(_vectors(clouds, normals), _vectors(turned, normals), strict=True):
        after[..., first] = angle.cos() * before[..., first] - angle.sin() * before[..., second]
        after[..., second] = angle.sin() * before[..., first] + angle.cos() * before[..., second]
    return turned


def shift(clouds: Tensor) -> Tensor:
    """By up to 0.1 along each axis."""
    return _moved(clouds, clouds.new_empty(len(clouds), 1, 3).uniform_(-0.1, 0.1))


def jitter(clouds: Tensor) -> Tensor:
    """Each point by noise with a standard deviation of 0.01, cut off at 0.05."""
    return _moved(clouds, (0.01 * torch.randn_like(clouds[..., POSITION])).clamp(-0.05, 0.05))


def _vectors(clouds: Tensor, normals: bool) -> list[Tensor]:
    """Views of the channels that turn with the cloud."""
    return [clouds[..., POSITION], clouds[..., NORMAL]] if normals else [clouds[..., POSITION]]


def _moved(clouds: Tensor, steps: Tensor) -> Tensor:
    moved = clouds.clone()
    moved[..., POSITION] += steps
    return moved
