"""The self-supervised exchangeable model (Hartford et al., 2018), as the FS-KAN paper builds it."""

from itertools import pairwise

from torch import Tensor, nn

from fsbench import Entries, Spec, model
from fsbench.nn import BatchNorm, Segments
from fsbench.settings import Depth, Width


class MatrixLinear(nn.Module):
    """(entries, in) -> (entries, out): linear maps of the entry and of the row, column and matrix means."""

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        self.entry, self.row, self.column = (nn.Linear(inputs, outputs, bias=False) for _ in range(3))
        self.matrix = nn.Linear(inputs, outputs)

    def forward(self, x: Tensor, rows: Segments, columns: Segments) -> Tensor:
        row_means, column_means = rows.mean(x), columns.mean(x)
        matrix_mean = x.sum(0, keepdim=True) / x.shape[0]  # unlike a mean's, a sum's gradient is a view
        by_row = self.row(row_means) + self.matrix(matrix_mean)
        out = self.entry(x).add_(by_row.index_select(0, rows.index))
        return out.add_(self.column(column_means).index_select(0, columns.index))


class Network(nn.Module):
    """Entries -> (entries, levels). Each hidden layer has a ReLU, a norm and, from the second on, a skip."""

    def __init__(self, spec: Spec, width: int, depth: int) -> None:
        super().__init__()
        widths = [spec.input_shape[-1]] + [width] * depth
        self.layers = nn.ModuleList(MatrixLinear(inputs, outputs) for inputs, outputs in pairwise(widths))
        self.output = MatrixLinear(width, spec.outputs)
        self.norms = nn.ModuleList(BatchNorm(width) for _ in range(depth))

    def forward(self, entries: Entries) -> Tensor:
        rows, columns, x = Segments(entries.rows), Segments(entries.columns), entries.values
        for index, (layer, norm) in enumerate(zip(self.layers, self.norms, strict=True)):
            out = layer(x, rows, columns).relu()
            x = norm(out if index == 0 else out + x)
        return self.output(x, rows, columns)


@model("ssem", kind="ratings", costly=True, lr=1e-4, reg=1e-5, tuned={"douban": {"lr": 1e-3}})
def ssem(spec: Spec, width: Width = 256, depth: Depth = 9) -> nn.Module:
    """Exchangeable matrix layers at their published size."""
    return Network(spec, width, depth)


@model("ssem-scaled", kind="ratings", lr=1e-4, reg=1e-5, tuned={"douban": {"lr": 1e-3, "reg": 0}})
def scaled(spec: Spec, width: Width = 52, depth: Depth = 9) -> nn.Module:
    """Exchangeable matrix layers with about as many parameters as FS-KAN."""
    return Network(spec, width, depth)
