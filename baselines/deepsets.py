"""DeepSets (Zaheer et al., 2017), with about as many parameters as FS-KAN.

Each layer takes dense sets (batch, n, channels), or rows (rows, channels) and `batch`, the set of each row.
"""

from itertools import pairwise

import torch
from torch import Tensor, nn

from fsbench import Spec, model
from fsbench.nn import BatchNorm, MaxPool, SetLinear, SetSequential, WithSetSize
from fsbench.settings import Depth, Width


class NormThenReLU(BatchNorm):
    """The ReLU works in place, which saves a copy."""

    def forward(self, x: Tensor) -> Tensor:
        return super().forward(x.flatten(0, -2)).relu_().view(x.shape)


class MaxOfLinear(nn.Linear):
    """The maximum over the points of a linear layer. Only the winners take part in the backward pass."""

    def forward(self, x: Tensor, batch: Tensor | None = None, batch_size: int | None = None) -> Tensor:
        if batch is not None:
            return MaxPool()(super().forward(x), batch, batch_size)
        if x.shape[1] <= 2 * self.out_features or not torch.is_grad_enabled():  # too few points to gain
            return MaxPool()(super().forward(x))
        with torch.no_grad():
            first_rows = x.shape[1] * torch.arange(x.shape[0], device=x.device)
            winners = MaxPool.argmax(x @ self.weight.T) + first_rows.unsqueeze(1)
        chosen = x.flatten(0, 1).index_select(0, winners.flatten()).unflatten(0, winners.shape)
        return (chosen * self.weight).sum(2) + self.bias


def network(spec: Spec, width: int, depth: int, invariant: list[nn.Module]) -> nn.Module:
    size, channels = spec.input_shape
    layers: list[nn.Module] = []
    if spec.kind == "sets":
        layers, channels = [WithSetSize(size)], channels + 1
    widths = [channels] + [width] * depth
    for inputs, outputs in pairwise(widths):
        layers += [SetLinear(inputs, outputs), NormThenReLU(outputs)]
    return SetSequential(*layers, *invariant, nn.ReLU(), nn.Linear(width, spec.outputs))


@model("deepsets", kind="clouds", any_size=True, lr=1e-2)
def deepsets(spec: Spec, width: Width = 128, depth: Depth = 2) -> nn.Module:
    """DeepSets: the maximum over the points, then the invariant layer."""
    return network(spec, width, depth, [MaxPool(), nn.Linear(width, width)])


@model("deepsets-pointwise", kind="clouds", lr=1e-2)
def pointwise(spec: Spec, width: Width = 128, depth: Depth = 2) -> nn.Module:
    """DeepSets with the invariant layer on each point, then the maximum, as in `fskan`."""
    return network(spec, width, depth, [MaxOfLinear(width, width)])
