"""DeepSets (Zaheer et al., 2017), with about as many parameters as FS-KAN."""

from torch import Tensor, nn

from fsbench.contract import Spec, model
from fsbench.settings import Depth, Width

from ._blocks import ChannelNorm, steps


class SetLinear(nn.Module):
    """(batch, n, in) -> (batch, n, out): a linear map of the element plus one of the set's mean."""

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        self.element, self.pooled = nn.Linear(inputs, outputs, bias=False), nn.Linear(inputs, outputs)

    def forward(self, x: Tensor) -> Tensor:
        return self.element(x).add_(self.pooled(x.mean(1, keepdim=True)))


class Max(nn.Module):
    def forward(self, x: Tensor) -> Tensor:
        return x.max(1).values


def _network(spec: Spec, width: int, depth: int, invariant: list[nn.Module]) -> nn.Module:
    layers: list[nn.Module] = []
    for inputs, outputs in steps(3, [width] * depth):
        layers += [SetLinear(inputs, outputs), ChannelNorm(outputs), nn.ReLU()]
    return nn.Sequential(*layers, *invariant, nn.ReLU(), nn.Linear(width, spec.outputs))


@model("deepsets", kind="clouds", lr=1e-2)
def deepsets(spec: Spec, width: Width = 128, depth: Depth = 2) -> nn.Module:
    """DeepSets: the maximum over the points, then the invariant layer."""
    return _network(spec, width, depth, [Max(), nn.Linear(width, width)])


@model("deepsets-pointwise", kind="clouds", lr=1e-2)
def pointwise(spec: Spec, width: Width = 128, depth: Depth = 2) -> nn.Module:
    """DeepSets with the invariant layer on each point, then the maximum, as in `fskan`."""
    return _network(spec, width, depth, [nn.Linear(width, width), Max()])
