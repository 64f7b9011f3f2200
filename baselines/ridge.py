"""Fixed features of a cloud under a closed-form head: untrained FS-KA layers, or distances to basis points.

Both models see the same views and have the same head, so `bps-ridge` shows what is left for the splines.
All numbers here were chosen on validation data and are fixed, so that no sample changes another's features.
"""

import math
from collections.abc import Iterable
from typing import Annotated

import numpy as np
import torch
from pydantic import Field
from torch import Tensor, nn

from fsbench import KernelRidge, Spec, model
from fsbench.nn import SetInvariantLayer
from fsbench.nn.views import in_box, local_shape, on_principal_axes
from fsbench.settings import Count, Grid, Positive, Width

Frequencies = Annotated[Count, Field(le=16_384), "of the head's random Fourier features"]
Ridge = Annotated[Positive, "penalty on the head's squared weights"]
MOST_POINTS, POINTS_AT_ONCE = 2048, 4096  # these bound the time for a cloud, and the memory
BALANCE = 0.25


def thinned(x: Tensor) -> Tensor:
    """At most MOST_POINTS, picked by a hash of their place, so that their order does not matter."""
    if x.shape[1] <= MOST_POINTS:
        return x
    hashes = (x[..., :3].double() * torch.tensor([12989.8, 78233.1, 37719.3])).sum(2, keepdim=True).sin()
    return x.take_along_dim(hashes.topk(MOST_POINTS, 1).indices, 1)


def invariants(x: Tensor, covariance: Tensor, offset: Tensor, trace: Tensor) -> list[Tensor]:
    """What no rotation changes: is a point on a line, a plane or an edge, and does that face the centre?"""
    matrix, radius = covariance[..., [0, 1, 2, 1, 3, 4, 2, 4, 5]], x.norm(dim=2, keepdim=True)
    first, second, third = matrix.split(3, 2)
    volume = (torch.linalg.cross(first, second) * third).sum(2, keepdim=True).clamp(min=0) ** (1 / 3)
    outward = x / (radius + 1e-3)
    along = (matrix * (outward[..., None] * outward[..., None, :]).flatten(2)).sum(2, keepdim=True)
    shape = [3 * matrix.square().sum(2, keepdim=True) - 2, 6 * volume - 1, 1.2 * trace - 1]
    edge = [2 * offset.norm(dim=2, keepdim=True) - 1, (offset * outward).sum(2, keepdim=True)]
    return [0.6 * value for value in [*shape, *edge, 2 * radius - 1, 3 * along - 1]]


def views(clouds: Tensor) -> list[Tensor]:
    """(batch, points, channels) -> six such tensors. Channels beyond x, y and z join the first."""
    x, points = clouds[..., :3], clouds.shape[1]
    centred, box, turned = x - x.mean(1, keepdim=True), in_box(x), on_principal_axes(x)
    near, far = local_shape(x, points / 8), local_shape(x, max(points / 64, 3))
    parts = [
        [clouds, box],
        [2 * centred.abs() - 1, 2 * box.abs() - 1],  # the same for a mirror image
        [turned, in_box(turned)],
        [x, box, 2 * near[0] - 0.5],
        [box, 2 * far[0] - 0.5, 2 * far[1]],
        invariants(centred, *near),
    ]
    return [torch.cat(part, 2) for part in parts]


class Features(nn.Module):
    """Clouds, flat or as an array of arrays -> (clouds, features): a weighted set function for each view."""

    def __init__(self, channels: int, functions: Iterable[nn.Module], weights: list[float]) -> None:
        super().__init__()
        self.channels, self.functions, self.weights = channels, nn.ModuleList(functions), weights

    def forward(self, x: np.ndarray) -> Tensor:
        if x.dtype == object:
            return torch.cat([self(cloud.reshape(1, -1)) for cloud in x])
        clouds = torch.tensor(x, dtype=torch.float32).view(len(x), -1, self.channels)
        clouds = thinned(nn.functional.pad(clouds, (0, max(3 - self.channels, 0))))  # a flat cloud has z = 0
        return torch.cat([self._of(part) for part in clouds.split(POINTS_AT_ONCE // clouds.shape[1])])

    def _of(self, clouds: Tensor) -> Tensor:
        terms = zip(self.weights, self.functions, views(clouds), strict=True)
        return torch.cat([weight * function(view) for weight, function, view in terms], 1)


def channels_of_views(spec: Spec) -> list[int]:
    return [max(spec.input_shape[-1], 3) + 3, 6, 6, 12, 12, 7]


def untrained_layer(channels: int, width: int, grid: int) -> nn.Module:
    """The maxima of sums of standard normal splines, with no SiLU branch."""
    layer = SetInvariantLayer(channels, width, pool="max", grid_size=grid)
    nn.init.normal_(layer.spline_weight)
    nn.init.constant_(layer.spline_scaler, 1 / math.sqrt(width))
    nn.init.zeros_(layer.base_weight)
    return layer


class BasisPoints(nn.Module):
    """The distance from each of some fixed places to the nearest point (Prokudin et al., 2019)."""

    places: Tensor

    def __init__(self, channels: int, width: int) -> None:
        super().__init__()
        self.register_buffer("places", 2 * torch.rand(width, channels) - 1)

    def forward(self, x: Tensor) -> Tensor:
        return torch.cdist(self.places, x).amin(2) / math.sqrt(len(self.places))


@model("fskan-ridge", kind="clouds", any_size=True)
def fskan_ridge(
    spec: Spec, width: Width = 384, grid: Grid = 5, frequencies: Frequencies = 4096, ridge: Ridge = 0.03
) -> KernelRidge:
    """Untrained FS-KA layers under a closed-form head."""
    layers = [untrained_layer(channels, width, grid) for channels in channels_of_views(spec)]
    features = Features(spec.input_shape[-1], layers, [0.28, 0.31, 0.34, 0.23, 0.22, 0.37])
    return KernelRidge(features, spec.outputs, frequencies, ridge, BALANCE)


@model("bps-ridge", kind="clouds", any_size=True)
def bps_ridge(
    spec: Spec, width: Width = 384, frequencies: Frequencies = 4096, ridge: Ridge = 0.03
) -> KernelRidge:
    """The control for fskan-ridge: the same head on distances to basis points."""
    places = [BasisPoints(channels, width) for channels in channels_of_views(spec)]
    features = Features(spec.input_shape[-1], places, [1.17, 0.74, 1.64, 1.24, 0.67, 1.49])
    return KernelRidge(features, spec.outputs, frequencies, ridge, BALANCE)
