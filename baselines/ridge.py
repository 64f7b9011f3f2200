"""Fixed features of a cloud under a closed-form head: untrained FS-KA layers, or distances to basis points.

Both models share their views, their head and three groups of features without splines, so `bps-ridge` shows
what is left for the splines. No axis is treated as up. Clouds should lie within the unit ball.
"""

import math
from typing import Annotated, Any

import numpy as np
import torch
from pydantic import Field
from torch import Tensor, nn

from fsbench import KernelRidge, Spec, model
from fsbench.nn import SetInvariantLayer
from fsbench.settings import Count, Grid, Positive, Width

POINTS_AT_ONCE, PAIRS_AT_ONCE = 4096, 2**18  # these bound the memory
Frequencies = Annotated[Count, Field(le=16_384), "of the head's random Fourier features"]
Ridge = Annotated[Positive, "penalty on the head's squared weights"]

# Clouds are (batch, points, channels), and a group of features is (batch, features). The factors that weigh
# the groups are fixed numbers, chosen on validation data, so that no sample changes another's features.


def in_box(x: Tensor) -> Tensor:
    """Stretched to fill [-1, 1] along each axis."""
    low, high = x.amin(1, keepdim=True), x.amax(1, keepdim=True)
    return (2 * x - low - high) / (high - low + 0.1)


def on_principal_axes(x: Tensor) -> Tensor:
    """Centred and turned, which undoes any rotation. The third moments fix the signs."""
    x = x - x.mean(1, keepdim=True)
    x = x @ torch.linalg.eigh(x.mT @ x).eigenvectors
    return x * torch.where(x.pow(3).sum(1, keepdim=True) < 0, -1, 1)


def squared_distances(places: Tensor, x: Tensor) -> Tensor:
    """(batch, m, channels) or (m, channels), and a cloud -> (batch, m, points)."""
    ones = torch.ones_like
    lengths, others = places.square().sum(-1, keepdim=True), x.square().sum(-1, keepdim=True)
    return torch.cat([-2 * places, lengths, ones(lengths)], -1) @ torch.cat([x, ones(others), others], -1).mT


def spread_out(count: int, channels: int, in_ball: bool = False) -> Tensor:
    """(count, channels): fixed places, evenly over the cube [-1, 1], or over a ball within it."""
    places = 2 * torch.quasirandom.SobolEngine(channels).draw(2 * count if in_ball else count) - 1
    return places[places.norm(dim=1).argsort(stable=True)[:count]]


def local_shape(x: Tensor) -> Tensor:
    """(batch, points, pairs of channels): the covariance of each point's surroundings, over its trace."""
    first, second = torch.triu_indices(x.shape[2], x.shape[2])
    powers = torch.cat([x, x[..., first] * x[..., second]], 2)
    sharpness = x.shape[1] / 8  # the surroundings hold about as many points in a cloud of any size
    parts = x.split(max(1, PAIRS_AT_ONCE // x[..., 0].numel()), 1)
    moments = torch.cat(
        [squared_distances(part, x).mul_(-sharpness).clamp_(min=-30).softmax(2) @ powers for part in parts], 1
    )
    means, products = moments.tensor_split([x.shape[2]], 2)
    covariance = products - means[..., first] * means[..., second]
    return covariance / (covariance[..., first == second].sum(2, keepdim=True) + 1e-4)


class Features(nn.Module):
    """What both models see. A subclass adds its own groups."""

    def __init__(self, channels: int) -> None:
        super().__init__()
        self.channels = channels
        self.ball, self.cube = spread_out(128, channels, in_ball=True), spread_out(256, channels)
        self.coarse = spread_out(64, channels)

    def own(self, x: Tensor, box: Tensor, shape: Tensor) -> list[Tensor]:
        raise NotImplementedError

    def forward(self, flat: np.ndarray) -> Tensor:
        clouds = torch.tensor(flat, dtype=torch.float32).view(len(flat), -1, self.channels)
        return torch.cat([self.of_clouds(x) for x in clouds.split(max(1, POINTS_AT_ONCE // clouds.shape[1]))])

    def of_clouds(self, x: Tensor) -> Tensor:
        box, shape = in_box(x), local_shape(x)
        extents = torch.cat([x.amax(1) - x.amin(1) + 0.05, x.std(1, correction=0) + 0.02], 1).log()
        density = squared_distances(self.ball, x).mul_(-12).clamp_(min=-30).exp_().mean(2).sqrt()
        box_density = squared_distances(self.cube, box).mul_(-8).clamp_(min=-30).exp_().mean(2).sqrt()
        shape_field = squared_distances(self.coarse, box).mul_(-4).softmax(2) @ shape
        shared = [0.12 * extents, 0.29 * density, 0.23 * box_density, 0.15 * shape_field.flatten(1)]
        return torch.cat([*shared, *self.own(x, box, shape)], 1)


class SplineFeatures(Features):
    """The maxima of untrained FS-KA layers: standard normal splines, and no SiLU branch."""

    def __init__(self, channels: int, width: int, grid: int) -> None:
        super().__init__(channels)
        inputs = [2 * channels] * 3 + [2 * channels + math.comb(channels + 1, 2)]
        self.layers = nn.ModuleList(
            SetInvariantLayer(count, width, pool="max", grid_size=grid) for count in inputs
        )
        for layer in self.layers:
            layer.requires_grad_(False)
            layer.spline_weight.normal_()
            layer.spline_scaler.fill_(1 / math.sqrt(width))
            layer.base_weight.zero_()

    def own(self, x: Tensor, box: Tensor, shape: Tensor) -> list[Tensor]:
        turned = on_principal_axes(x)
        views = [
            torch.cat([x, box], 2),
            2 * torch.cat([x - x.mean(1, keepdim=True), box], 2).abs() - 1,  # the same for a mirror image
            torch.cat([turned, in_box(turned)], 2),
            torch.cat([x, box, 2 * shape - 0.5], 2),
        ]
        factors = 0.55, 0.33, 0.48, 0.36
        return [factor * layer(view) for factor, layer, view in zip(factors, self.layers, views, strict=True)]


class BasisPointFeatures(Features):
    """The distance from each of some fixed places to the cloud (Prokudin et al., 2019)."""

    def own(self, x: Tensor, box: Tensor, shape: Tensor) -> list[Tensor]:
        views = [
            (0.16, self.ball, x),
            (0.09, self.cube, box),
            (0.07, self.cube, 2 * box.abs() - 1),
            (0.22, self.ball, on_principal_axes(x)),
        ]
        return [
            factor * squared_distances(places, view).amin(2).clamp(min=0).sqrt()
            for factor, places, view in views
        ]


@model("fskan-ridge", kind="clouds")
def fskan_ridge(
    spec: Spec, width: Width = 512, grid: Grid = 5, frequencies: Frequencies = 4096, ridge: Ridge = 0.03
) -> Any:
    """Untrained FS-KA layers under a closed-form head."""
    return KernelRidge(SplineFeatures(spec.input_shape[-1], width, grid), spec.outputs, frequencies, ridge)


@model("bps-ridge", kind="clouds")
def bps_ridge(spec: Spec, frequencies: Frequencies = 4096, ridge: Ridge = 0.03) -> Any:
    """The control for fskan-ridge: the same head on distances to basis points."""
    return KernelRidge(BasisPointFeatures(spec.input_shape[-1]), spec.outputs, frequencies, ridge)
