"""Dynamic Graph CNN (Wang et al., 2019), as in its authors' PyTorch version."""

from itertools import pairwise
from typing import Annotated

import torch
from pydantic import Field
from torch import Tensor, nn

from fsbench import Spec, model
from fsbench.nn import BatchNorm, MaxPool
from fsbench.settings import Count, Width

SLOPE = 0.2  # of the leaky ReLUs
Neighbours = Annotated[Count, Field(le=1024), "nearest points that each point looks at, itself included"]


class EdgeConv(nn.Module):
    """(batch, points, in) -> (batch, points, out): the maximum over a point's neighbours in feature space.

    An edge from i to j is a linear map of (x_j - x_i, x_i). Its two parts are computed once for each point.
    """

    def __init__(self, inputs: int, outputs: int, neighbours: int) -> None:
        super().__init__()
        self.neighbours = neighbours
        self.linear, self.norm = nn.Linear(2 * inputs, outputs, bias=False), BatchNorm(outputs)

    def forward(self, x: Tensor) -> Tensor:
        with torch.no_grad():
            closeness = 2 * x @ x.mT - x.square().sum(2).unsqueeze(1)  # ranks as the distance does
            nearest = closeness.topk(min(self.neighbours, x.shape[1])).indices
            nearest += x.shape[1] * torch.arange(len(x), device=x.device).view(-1, 1, 1)
        on_difference, on_centre = self.linear.weight.chunk(2, dim=1)
        theirs = (x @ on_difference.T).flatten(0, 1).index_select(0, nearest.flatten())
        edges = theirs.unflatten(0, nearest.shape) + (x @ (on_centre - on_difference).T).unsqueeze(2)
        largest = MaxPool()(self.norm(edges).flatten(0, 1)).unflatten(0, x.shape[:2])
        return nn.functional.leaky_relu(largest, SLOPE)  # it rises, so it may follow the maximum


def dense(inputs: int, outputs: int) -> nn.Module:
    return nn.Sequential(nn.Linear(inputs, outputs, bias=False), BatchNorm(outputs), nn.LeakyReLU(SLOPE))


class DGCNN(nn.Module):
    def __init__(self, channels: int, classes: int, width: int, neighbours: int) -> None:
        super().__init__()
        widths = [channels, width, width, 2 * width, 4 * width]
        self.convolutions = nn.ModuleList(EdgeConv(*pair, neighbours) for pair in pairwise(widths))
        self.embedding = dense(8 * width, 16 * width)
        self.head = nn.Sequential(
            dense(32 * width, 8 * width),
            nn.Dropout(0.5),
            dense(8 * width, 4 * width),
            nn.Dropout(0.5),
            nn.Linear(4 * width, classes),
        )

    @property
    def classifier(self) -> nn.Module:
        return self.head[-1]

    def forward(self, x: Tensor) -> Tensor:
        features = []
        for convolution in self.convolutions:
            x = convolution(x)
            features.append(x)
        embedded = self.embedding(torch.cat(features, 2))
        return self.head(torch.cat([MaxPool()(embedded), embedded.mean(1)], 1))


@model(
    "dgcnn",
    kind="clouds",
    costly=True,
    optimizer="sgd",
    lr=0.1,
    weight_decay=1e-4,
    schedule="cosine",
    label_smoothing=0.2,
)
def dgcnn(spec: Spec, width: Width = 64, neighbours: Neighbours = 20) -> nn.Module:
    """DGCNN; width=64 is the published size."""
    return DGCNN(spec.input_shape[-1], spec.outputs, width, neighbours)
