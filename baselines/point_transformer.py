"""The FS-KAN paper's "Point Transformer": a plain transformer encoder without positions."""

from typing import Annotated

from pydantic import Field
from torch import nn

from fsbench import Spec, model
from fsbench.nn import MaxPool
from fsbench.settings import Depth, Width

HEADS = 2


@model("point-transformer", kind="clouds", costly=True, lr=1e-3, reg=1e-5)
def point_transformer(
    spec: Spec, width: Annotated[Width, Field(multiple_of=HEADS)] = 38, depth: Depth = 3
) -> nn.Module:
    """A transformer encoder over the points, then their maximum."""
    encoder = [
        nn.TransformerEncoderLayer(width, HEADS, 4 * width, 0.1, batch_first=True) for _ in range(depth)
    ]
    head = [MaxPool(), nn.Linear(width, width // 2), nn.ReLU(), nn.Linear(width // 2, spec.outputs)]
    return nn.Sequential(nn.Linear(spec.input_shape[-1], width), *encoder, *head)
