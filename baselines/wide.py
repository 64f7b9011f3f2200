"""A wide, shallow FS-KAN, and as its control a DeepSets with the same views, head, recipe and size."""

from typing import Any

import torch
from torch import Tensor, nn

from fsbench import Spec, model
from fsbench.nn import BatchNorm, MaxPool, SetInvariantLayer, SetLayer, SetLinear, SetSequential, WithSetSize
from fsbench.nn.views import in_box
from fsbench.settings import Grid, Width

FEATURES_PER_CHANNEL = 6  # the pooled layer is this many times as wide as the first
RECIPE: dict[str, Any] = {"epochs": 100, "lr": 0.01, "schedule": "cosine", "label_smoothing": 0.2}


class WithBoxView(nn.Module):
    """Doubles the channels: each point as it is, and within its cloud's bounding box.

    Like the other layers, it takes clouds (batch, points, channels), or rows and `batch`, the cloud of each.
    """

    def forward(self, x: Tensor, batch: Tensor | None = None, batch_size: int | None = None) -> Tensor:
        return torch.cat([x, in_box(x, batch, batch_size)], -1)


def start(spec: Spec) -> tuple[list[nn.Module], int]:
    """The first layers, which have no weights, and the channels that they give."""
    size, channels = spec.input_shape
    if spec.kind == "sets":
        return [WithBoxView(), WithSetSize(size)], 2 * channels + 1
    return [WithBoxView()], 2 * channels


def head(features: int, classes: int) -> list[nn.Module]:
    return [BatchNorm(features), nn.Dropout(0.3), nn.Linear(features, classes)]


@model("fskan-wide", kind="clouds", any_size=True, **RECIPE)
def fskan_wide(spec: Spec, width: Width = 32, grid: Grid = 5) -> nn.Module:
    """FS-KAN with one hidden layer and a wide maximum, on two views of the cloud."""
    features = FEATURES_PER_CHANNEL * width
    views, channels = start(spec)
    return SetSequential(
        *views,
        SetLayer(channels, width, grid_size=grid),
        BatchNorm(width),
        SetInvariantLayer(width, features, pool="max", grid_size=grid),
        *head(features, spec.outputs),
    )


@model("deepsets-wide", kind="clouds", any_size=True, **RECIPE)
def deepsets_wide(spec: Spec, width: Width = 160) -> nn.Module:
    """The control for fskan-wide: the same without splines, and wider so that it has as many parameters."""
    features = 2 * width
    views, channels = start(spec)
    return SetSequential(
        *views,
        SetLinear(channels, width),
        BatchNorm(width),
        nn.ReLU(),
        nn.Linear(width, features),
        MaxPool(),
        *head(features, spec.outputs),
    )
