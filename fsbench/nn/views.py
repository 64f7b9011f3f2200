"""Views of point clouds: each point in other coordinates, or described by its surroundings.

Each maps clouds (batch, points, 3) within the unit ball to (batch, points, channels), with values of about
-1 to 1. Each is equivariant to the order of the points, and none treats an axis as up.
"""

import math

import torch
from torch import Tensor, nn

from fsbench.nn._core.segments import Segments

__all__ = ["in_box", "local_shape", "on_principal_axes"]

_ROWS, _COLUMNS = [0, 0, 0, 1, 1, 2], [0, 1, 2, 1, 2, 2]  # of a symmetric matrix's six entries


def in_box(x: Tensor, batch: Tensor | None = None, batch_size: int | None = None) -> Tensor:
    """Stretched to fill [-1, 1] along each axis, so that a thin part is as plain to see as a thick one.

    With `batch`, the cloud of each row, it takes and gives rows (rows, channels), as `SetLayer` does.

    Example:
        >>> in_box(torch.tensor([[[0.0, 0.0, 0.0], [0.9, 0.1, 0.0]]]))[0, 1]
        tensor([0.9000, 0.5000, 0.0000])
    """
    if batch is None:
        low, high = x.amin(1, keepdim=True), x.amax(1, keepdim=True)
    else:
        clouds = Segments(batch, batch_size)
        low, high = -clouds.max(-x)[clouds.index], clouds.max(x)[clouds.index]
    return (2 * x - low - high) / (high - low + 0.1)


def on_principal_axes(x: Tensor) -> Tensor:
    """Centred and turned, which undoes any rotation. The third moments fix the signs.

    Example:
        >>> line = torch.tensor([[[0.0, 0, 0], [0, 0, 0], [0.3, 0.6, 0.6]]])
        >>> on_principal_axes(line)[0, :, 2]  # the longest axis comes last
        tensor([-0.3000, -0.3000,  0.6000])
    """
    x = x - x.mean(1, keepdim=True)
    x = x @ torch.linalg.eigh(x.mT @ x).eigenvectors
    return x * torch.where(x.pow(3).sum(1, keepdim=True) < 0, -1, 1)


def local_shape(x: Tensor, sharpness: float) -> tuple[Tensor, Tensor, Tensor]:
    """Each point's surroundings, in which a point at the distance d has the weight exp(-sharpness * d^2).

    Returns:
        Their covariance over its trace (6 channels: xx, xy, xz, yy, yz, zz), the way from the point to their
        mean (3 channels), and that trace (1 channel). Lengths are in units of 1 / sqrt(sharpness).

    Example:
        >>> [part.shape[2] for part in local_shape(torch.rand(2, 64, 3), sharpness=8)]
        [6, 3, 1]
    """
    powers = torch.cat([x, x[..., _ROWS] * x[..., _COLUMNS]], 2)
    # A weighted mean is attention, whose fused kernel needs equal widths but no (points, points) matrix.
    queries = nn.functional.pad(torch.cat([2 * x, -torch.ones_like(x[..., :1])], 2), (0, 5))
    keys = nn.functional.pad(torch.cat([x, x.square().sum(2, keepdim=True)], 2), (0, 5))
    moments = nn.functional.scaled_dot_product_attention(
        queries[:, None], keys[:, None], powers[:, None], scale=sharpness
    )
    means, products = moments[:, 0].tensor_split([3], 2)
    covariance = products - means[..., _ROWS] * means[..., _COLUMNS]
    trace = covariance[..., [0, 3, 5]].sum(2, keepdim=True) + 1e-4
    return covariance / trace, (means - x) * math.sqrt(sharpness), trace * sharpness
