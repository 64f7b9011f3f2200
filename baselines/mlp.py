"""The plain multilayer perceptron that continual-learning papers use on MNIST."""

import math
from itertools import pairwise

from torch import nn

from fsbench import Spec, model
from fsbench.settings import Depth, Width


@model("mlp", kind="images", optimizer="adam", weight_decay=0.0)
def mlp(spec: Spec, width: Width = 400, depth: Depth = 2) -> nn.Module:
    """A multilayer perceptron with ReLUs, on the flattened image."""
    layers: list[nn.Module] = [nn.Flatten()]
    for inputs, outputs in pairwise([math.prod(spec.input_shape)] + [width] * depth):
        layers += [nn.Linear(inputs, outputs), nn.ReLU()]
    return nn.Sequential(*layers, nn.Linear(width, spec.outputs))
