"""The Set Transformer (Lee et al., 2019), as its authors built it for ModelNet40."""

from typing import Annotated

import torch
from pydantic import Field
from torch import Tensor, nn

from fsbench import Spec, model
from fsbench.settings import Count, Depth, Width

HEADS = 4
Inducing = Annotated[Count, Field(le=4096), "learned points through which the elements of a set attend"]


class Attention(nn.Module):
    """The paper's MAB: queries (batch, m, .) attend to a set (batch, n, .), giving (batch, m, width)."""

    def __init__(self, query_width: int, set_width: int, width: int) -> None:
        super().__init__()
        self.query, self.output = nn.Linear(query_width, width), nn.Linear(width, width)
        self.key, self.value = nn.Linear(set_width, width), nn.Linear(set_width, width)

    def forward(self, queries: Tensor, elements: Tensor) -> Tensor:
        queries = self.query(queries)
        query, key, value = [
            part.unflatten(2, (HEADS, -1)).transpose(1, 2)
            for part in (queries, self.key(elements), self.value(elements))
        ]
        # The authors scale by the whole width, not by that of one head.
        found = nn.functional.scaled_dot_product_attention(query, key, value, scale=queries.shape[2] ** -0.5)
        x = queries + found.transpose(1, 2).flatten(2)
        return x + self.output(x).relu()


class Summary(nn.Module):
    """The paper's PMA: `count` learned queries attend to a set. (batch, n, in) -> (batch, count, width)."""

    def __init__(self, inputs: int, width: int, count: int) -> None:
        super().__init__()
        self.queries = nn.Parameter(nn.init.xavier_uniform_(torch.empty(1, count, width)))
        self.attention = Attention(width, inputs, width)

    def forward(self, x: Tensor) -> Tensor:
        return self.attention(self.queries.expand(x.shape[0], -1, -1), x)


class InducedBlock(nn.Module):
    """The paper's ISAB: each element attends to a summary of its set."""

    def __init__(self, inputs: int, width: int, inducing: int) -> None:
        super().__init__()
        self.summary, self.attention = Summary(inputs, width, inducing), Attention(inputs, width, width)

    def forward(self, x: Tensor) -> Tensor:
        return self.attention(x, self.summary(x))


@model("set-transformer", kind="clouds", costly=True, optimizer="adam", weight_decay=0)
def set_transformer(
    spec: Spec,
    width: Annotated[Width, Field(multiple_of=HEADS)] = 256,
    depth: Depth = 2,
    inducing: Inducing = 16,
) -> nn.Module:
    """The Set Transformer; width=256 is the published size."""
    blocks = [
        InducedBlock(inputs, width, inducing) for inputs in [spec.input_shape[-1]] + [width] * (depth - 1)
    ]
    head = [
        nn.Dropout(),
        Summary(width, width, 1),
        nn.Flatten(),
        nn.Dropout(),
        nn.Linear(width, spec.outputs),
    ]
    return nn.Sequential(*blocks, *head)
