"""A KAN that knows nothing of the symmetry."""

import math
from itertools import pairwise

from torch import nn

from fsbench import Spec, model
from fsbench.nn import KANLinear
from fsbench.settings import Depth, Grid, Width


@model("kan", kind="clouds", lr=1e-2)
def kan(spec: Spec, width: Width = 16, depth: Depth = 3, grid: Grid = 5) -> nn.Module:
    """A plain KAN on the flattened cloud; not invariant."""
    widths = [math.prod(spec.input_shape)] + [width] * depth + [spec.outputs]
    layers = [KANLinear(inputs, outputs, grid_size=grid) for inputs, outputs in pairwise(widths)]
    return nn.Sequential(nn.Flatten(), *layers)
