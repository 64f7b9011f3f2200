"""Baselines as anyone would write them in eager PyTorch, without the savings of those in `baselines/`."""

import copy
from typing import Any

import torch
from torch import Tensor, nn


class PlainDeepSets(nn.Module):
    """The 55,976-parameter network: (batch, points, 3) -> (batch, 40)."""

    def __init__(self, width: int = 128, classes: int = 40) -> None:
        super().__init__()
        self.elements = nn.ModuleList(nn.Linear(inputs, width, bias=False) for inputs in (3, width))
        self.pooled = nn.ModuleList(nn.Linear(inputs, width) for inputs in (3, width))
        self.norms = nn.ModuleList(nn.BatchNorm1d(width) for _ in range(2))
        self.head = nn.Sequential(nn.Linear(width, width), nn.ReLU(), nn.Linear(width, classes))

    def forward(self, x: Tensor) -> Tensor:
        for element, pooled, norm in zip(self.elements, self.pooled, self.norms, strict=True):
            x = element(x) + pooled(x.mean(1, keepdim=True))
            x = norm(x.flatten(0, 1)).view(x.shape).relu()
        return self.head(x.max(1).values)


class LinearThenMaximum(nn.Linear):
    """PointNet's wide layer: (batch, points, in) -> (batch, out)."""

    def forward(self, x: Tensor) -> Tensor:
        return super().forward(x).max(1).values


class DirectBlock(nn.Module):
    """A block of DSS with direct convolutions on every copy, as in Maron et al.'s code."""

    def __init__(self, block: Any) -> None:
        super().__init__()
        self.block = block

    def forward(self, x: Tensor) -> Tensor:
        block, taps = self.block, self.block.own.kernel_size[0]
        padded = nn.functional.pad(x.flatten(0, 1), (taps // 2, (taps - 1) // 2), mode="circular")
        own = block.own_norm(block.own(padded)).unflatten(0, x.shape[:2])
        shared = block.shared_norm(block.shared(padded)).unflatten(0, x.shape[:2])
        pool = torch.mean if block.mean else torch.sum
        return (own + pool(shared, 1, keepdim=True)).relu()


def with_direct_convolutions(dss: Any) -> nn.Module:
    dss = copy.deepcopy(dss)
    dss.blocks = nn.Sequential(*map(DirectBlock, dss.blocks))
    return dss
