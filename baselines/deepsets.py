"""DeepSets (Zaheer et al., 2017), with about as many parameters as FS-KAN."""

from itertools import pairwise

import torch
from torch import Tensor, nn

from fsbench import Spec, model
from fsbench.nn import BatchNorm, MaxPool
from fsbench.settings import Depth, Width


class SetLinear(nn.Module):
    """(batch, n, in) -> (batch, n, out): a linear map of the element plus one of the set's mean."""

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        self.element, self.pooled = nn.Linear(inputs, outputs, bias=False), nn.Linear(inputs, outputs)

    def forward(self, x: Tensor) -> Tensor:
        mean = x.sum(1, keepdim=True) / x.shape[1]  # unlike a mean's, a sum's gradient is a view
        return self.element(x) + self.pooled(mean)


class NormThenReLU(BatchNorm):
    """(batch, n, channels) -> the same shape. The ReLU works in place, which saves a copy."""

    def forward(self, x: Tensor) -> Tensor:
        return super().forward(x.flatten(0, 1)).relu_().view(x.shape)


class MaxOfLinear(nn.Linear):
    """The maximum over the points of a linear layer. Only the winners take part in the backward pass."""

    def forward(self, x: Tensor) -> Tensor:
        if x.shape[1] <= 2 * self.out_features or not torch.is_grad_enabled():  # too few points to gain
            return MaxPool()(super().forward(x))
        with torch.no_grad():
            first_rows = x.shape[1] * torch.arange(x.shape[0], device=x.device)
            winners = MaxPool.argmax(x @ self.weight.T) + first_rows.unsqueeze(1)
        chosen = x.flatten(0, 1).index_select(0, winners.flatten()).unflatten(0, winners.shape)
        return (chosen * self.weight).sum(2) + self.bias


def network(spec: Spec, width: int, depth: int, invariant: list[nn.Module]) -> nn.Module:
    widths = [spec.input_shape[-1]] + [width] * depth
    layers: list[nn.Module] = []
    for inputs, outputs in pairwise(widths):
        layers += [SetLinear(inputs, outputs), NormThenReLU(outputs)]
    return nn.Sequential(*layers, *invariant, nn.ReLU(), nn.Linear(width, spec.outputs))


@model("deepsets", kind="clouds", lr=1e-2)
def deepsets(spec: Spec, width: Width = 128, depth: Depth = 2) -> nn.Module:
    """DeepSets: the maximum over the points, then the invariant layer."""
    return network(spec, width, depth, [MaxPool(), nn.Linear(width, width)])


@model("deepsets-pointwise", kind="clouds", lr=1e-2)
def pointwise(spec: Spec, width: Width = 128, depth: Depth = 2) -> nn.Module:
    """DeepSets with the invariant layer on each point, then the maximum, as in `fskan`."""
    return network(spec, width, depth, [MaxOfLinear(width, width)])
