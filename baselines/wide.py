"""A wide, shallow FS-KAN, and as its control a DeepSets with the same views, head, recipe and size."""

from typing import Any

import torch
from torch import Tensor, nn

from fsbench import Spec, model
from fsbench.nn import BatchNorm, MaxPool, SetInvariantLayer, SetLayer
from fsbench.settings import Grid, Width

FEATURES_PER_CHANNEL = 6  # the pooled layer is this many times as wide as the first
RECIPE: dict[str, Any] = {"epochs": 100, "lr": 0.01, "schedule": "cosine", "label_smoothing": 0.2}


class WithBoxView(nn.Module):
    """(batch, points, channels) -> (batch, points, 2 * channels): each point also within its cloud's box.

    Stretched to fill [-1, 1] along each axis, a thin part of a shape is as plain to see as a thick one.
    """

    def forward(self, x: Tensor) -> Tensor:
        low, high = x.amin(1, keepdim=True), x.amax(1, keepdim=True)
        return torch.cat([x, (2 * x - low - high) / (high - low + 0.1)], 2)


class SetLinear(nn.Module):
    """(batch, n, in) -> (batch, n, out): a linear map of the element plus one of the set's mean."""

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        self.element, self.pooled = nn.Linear(inputs, outputs, bias=False), nn.Linear(inputs, outputs)

    def forward(self, x: Tensor) -> Tensor:
        return self.element(x) + self.pooled(x.sum(1, keepdim=True) / x.shape[1])


def head(features: int, classes: int) -> list[nn.Module]:
    return [BatchNorm(features), nn.Dropout(0.3), nn.Linear(features, classes)]


@model("fskan-wide", kind="clouds", **RECIPE)
def fskan_wide(spec: Spec, width: Width = 32, grid: Grid = 5) -> nn.Module:
    """FS-KAN with one hidden layer and a wide maximum, on two views of the cloud."""
    features = FEATURES_PER_CHANNEL * width
    return nn.Sequential(
        WithBoxView(),
        SetLayer(2 * spec.input_shape[-1], width, grid_size=grid),
        BatchNorm(width),
        SetInvariantLayer(width, features, pool="max", grid_size=grid),
        *head(features, spec.outputs),
    )


@model("deepsets-wide", kind="clouds", **RECIPE)
def deepsets_wide(spec: Spec, width: Width = 160) -> nn.Module:
    """The control for fskan-wide: the same without splines, and wider so that it has as many parameters."""
    features = 2 * width
    return nn.Sequential(
        WithBoxView(),
        SetLinear(2 * spec.input_shape[-1], width),
        BatchNorm(width),
        nn.ReLU(),
        nn.Linear(width, features),
        MaxPool(),
        *head(features, spec.outputs),
    )
