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
    """The paper's MAB: queries (batch, m, .) attend to a set (batch, n, .), giving (batch, m, width).

    `mask` (batch, n) is False on padding, which gets no attention.
    """

    def __init__(self, query_width: int, set_width: int, width: int) -> None:
        super().__init__()
        self.query, self.output = nn.Linear(query_width, width), nn.Linear(width, width)
        self.key, self.value = nn.Linear(set_width, width), nn.Linear(set_width, width)

    def forward(self, queries: Tensor, elements: Tensor, mask: Tensor | None = None) -> Tensor:
        queries = self.query(queries)
        query, key, value = [
            part.unflatten(2, (HEADS, -1)).transpose(1, 2)
            for part in (queries, self.key(elements), self.value(elements))
        ]
        allowed = None if mask is None else mask[:, None, None]
        # The authors scale by the whole width, not by that of one head.
        found = nn.functional.scaled_dot_product_attention(
            query, key, value, allowed, scale=queries.shape[2] ** -0.5
        )
        x = queries + found.transpose(1, 2).flatten(2)
        return x + self.output(x).relu()


class Summary(nn.Module):
    """The paper's PMA: `count` learned queries attend to a set. (batch, n, in) -> (batch, count, width)."""

    def __init__(self, inputs: int, width: int, count: int) -> None:
        super().__init__()
        self.queries = nn.Parameter(nn.init.xavier_uniform_(torch.empty(1, count, width)))
        self.attention = Attention(width, inputs, width)

    def forward(self, x: Tensor, mask: Tensor | None = None) -> Tensor:
        return self.attention(self.queries.expand(x.shape[0], -1, -1), x, mask)


class InducedBlock(nn.Module):
    """The paper's ISAB: each element attends to a summary of its set."""

    def __init__(self, inputs: int, width: int, inducing: int) -> None:
        super().__init__()
        self.summary, self.attention = Summary(inputs, width, inducing), Attention(inputs, width, width)

    def forward(self, x: Tensor, mask: Tensor | None = None) -> Tensor:
        return self.attention(x, self.summary(x, mask))


class SetTransformer(nn.Sequential):
    """Takes dense sets (batch, n, channels), or rows (rows, channels) and `batch`, the set of each row."""

    def forward(self, x: Tensor, batch: Tensor | None = None) -> Tensor:
        if batch is None:
            return super().forward(x)
        # Attention needs dense sets. Padding only those of similar size together at most doubles the work.
        x, sizes = x[batch.argsort(stable=True)], batch.bincount()
        starts, size_classes = sizes.cumsum(0) - sizes, sizes.float().log2().ceil()
        groups = [(size_classes == each).nonzero()[:, 0] for each in size_classes.unique()]
        outputs = [self.on_padded(x, starts[group, None], sizes[group, None]) for group in groups]
        return torch.cat(outputs)[torch.cat(groups).argsort()]

    def on_padded(self, rows: Tensor, starts: Tensor, sizes: Tensor) -> Tensor:
        places = torch.arange(int(sizes.max()), device=rows.device)
        x, mask = rows[starts + places % sizes], places < sizes
        for layer in self:
            x = layer(x, mask) if isinstance(layer, InducedBlock | Summary) else layer(x)
        return x


@model("set-transformer", kind="clouds", any_size=True, costly=True, optimizer="adam", weight_decay=0)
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
    return SetTransformer(*blocks, *head)
