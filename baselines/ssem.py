"""The self-supervised exchangeable model (Hartford et al., 2018), as the FS-KAN paper builds it."""

from torch import Tensor, nn

from fsbench.contract import Spec, model
from fsbench.nn._layers.matrices import listing_of
from fsbench.settings import Depth, Width

from ._blocks import RatingNetwork, steps


class MatrixLinear(nn.Module):
    """(entries, in) -> (entries, out): linear maps of the entry and of the row, column and matrix means."""

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        self.entry, self.row, self.column = (nn.Linear(inputs, outputs, bias=False) for _ in range(3))
        self.matrix = nn.Linear(inputs, outputs)

    def forward(self, x: Tensor, rows: Tensor, columns: Tensor) -> Tensor:
        listing = listing_of(rows, columns)
        by_row, by_column, overall = (listing.pool(x, k, mean=True) for k in range(3))
        by_row = self.row(by_row) + self.matrix(overall)
        out = self.entry(x).add_(by_row.index_select(0, listing.pools[0][0]))
        return out.add_(self.column(by_column).index_select(0, listing.pools[1][0]))


def _network(spec: Spec, width: int, depth: int) -> nn.Module:
    sizes = steps(spec.outputs, [*[width] * depth, spec.outputs])
    return RatingNetwork([MatrixLinear(*size) for size in sizes], width, nn.ReLU())


@model("ssem", kind="ratings", costly=True, lr=1e-4, reg=1e-5, tuned={"douban": {"lr": 1e-3}})
def ssem(spec: Spec, width: Width = 256, depth: Depth = 9) -> nn.Module:
    """Exchangeable matrix layers at their published size."""
    return _network(spec, width, depth)


@model("ssem-scaled", kind="ratings", lr=1e-4, reg=1e-5, tuned={"douban": {"lr": 1e-3, "reg": 0}})
def scaled(spec: Spec, width: Width = 52, depth: Depth = 9) -> nn.Module:
    """Exchangeable matrix layers with about as many parameters as FS-KAN."""
    return _network(spec, width, depth)
