"""A KAN that knows nothing of the symmetry."""

import math

from torch import nn

from fsbench.contract import Spec, model
from fsbench.nn import KANLinear
from fsbench.settings import Depth, Grid, Width

from ._blocks import steps


@model("kan", kind="clouds", lr=1e-2)
def kan(spec: Spec, width: Width = 16, depth: Depth = 3, grid: Grid = 5) -> nn.Module:
    """A plain KAN on the flattened cloud; not invariant."""
    sizes = steps(math.prod(spec.input_shape), [*[width] * depth, spec.outputs])
    return nn.Sequential(nn.Flatten(), *(KANLinear(*size, grid) for size in sizes))
