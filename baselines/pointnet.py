"""PointNet (Qi et al., 2017), with both of its alignment networks."""

from itertools import pairwise
from typing import Any

import torch
from torch import Tensor, nn

from fsbench import Spec, model
from fsbench.nn import BatchNorm, MaxPool
from fsbench.settings import Width


def mlp(*widths: int) -> nn.Sequential:
    """Acts on the last axis, so on each point of a cloud alike."""
    layers: list[nn.Module] = []
    for inputs, outputs in pairwise(widths):
        layers += [nn.Linear(inputs, outputs, bias=False), BatchNorm(outputs), nn.ReLU()]
    return nn.Sequential(*layers)


class Alignment(nn.Module):
    """(batch, points, channels) -> a matrix (batch, channels, channels), which starts as the identity."""

    def __init__(self, channels: int, width: int) -> None:
        super().__init__()
        self.summary = nn.Sequential(
            mlp(channels, width, 2 * width, 16 * width), MaxPool(), mlp(16 * width, 8 * width, 4 * width)
        )
        self.matrix = nn.Linear(4 * width, channels**2)
        with torch.no_grad():
            self.matrix.weight.zero_()
            self.matrix.bias.copy_(torch.eye(channels).flatten())

    def forward(self, x: Tensor) -> Tensor:
        return self.matrix(self.summary(x)).unflatten(1, (x.shape[2], x.shape[2]))


class PointNet(nn.Module):
    def __init__(self, channels: int, classes: int, width: int) -> None:
        super().__init__()
        self.align_points, self.align_features = Alignment(channels, width), Alignment(width, width)
        self.first, self.second = mlp(channels, width, width), mlp(width, width, 2 * width, 16 * width)
        self.head = nn.Sequential(
            MaxPool(),
            mlp(16 * width, 8 * width),
            nn.Dropout(0.3),
            mlp(8 * width, 4 * width),
            nn.Dropout(0.3),
            nn.Linear(4 * width, classes),
        )
        self.last_alignment = torch.eye(width).unsqueeze(0)

    @property
    def classifier(self) -> nn.Module:
        return self.head[-1]

    def forward(self, x: Tensor) -> Tensor:
        features = self.first(x @ self.align_points(x))
        self.last_alignment = self.align_features(features)
        return self.head(self.second(features @ self.last_alignment))

    def regularization_loss(self) -> Tensor:
        """How far the last batch's alignments of features are from orthogonal."""
        matrix = self.last_alignment
        identity = torch.eye(matrix.shape[1], device=matrix.device)
        return (matrix @ matrix.mT - identity).square().sum() / 2

    def __getstate__(self) -> dict[str, Any]:
        """Some strategies copy the model, and a tensor with a history cannot be copied."""
        return {**super().__getstate__(), "last_alignment": self.last_alignment.detach()}


@model("pointnet", kind="clouds", costly=True, optimizer="adam", weight_decay=0, schedule="cosine", reg=1e-3)
def pointnet(spec: Spec, width: Width = 64) -> nn.Module:
    """PointNet; width=64 is the published size."""
    return PointNet(spec.input_shape[-1], spec.outputs, width)
