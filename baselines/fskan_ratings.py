"""FS-KAN (Elbaz et al., 2026) for ratings, exact and in the paper's efficient variant."""

from itertools import pairwise

from torch import Tensor, nn

from fsbench import Entries, Spec, model
from fsbench.nn import BatchNorm, MatrixLayer
from fsbench.settings import Depth, Grid, Width


class Network(nn.Module):
    """Entries -> (entries, levels). Each hidden layer has a norm and, from the second on, a skip."""

    def __init__(self, spec: Spec, width: int, depth: int, grid: int, efficient: bool) -> None:
        super().__init__()
        widths = [spec.input_shape[-1]] + [width] * depth
        self.layers = nn.ModuleList(
            MatrixLayer(inputs, outputs, efficient, grid_size=grid) for inputs, outputs in pairwise(widths)
        )
        self.output = MatrixLayer(width, spec.outputs, efficient, grid_size=grid)
        self.norms = nn.ModuleList(BatchNorm(width) for _ in range(depth))

    def forward(self, entries: Entries) -> Tensor:
        rows, columns, x = entries
        for index, (layer, norm) in enumerate(zip(self.layers, self.norms, strict=True)):
            out = layer(x, rows, columns)
            x = norm(out if index == 0 else out + x)
        return self.output(x, rows, columns)


@model("fskan", kind="ratings", lr=1e-4, reg=1e-5)
def fskan(spec: Spec, width: Width = 16, depth: Depth = 9, grid: Grid = 5) -> nn.Module:
    """FS-KAN, exact: functions are applied, then pooled."""
    return Network(spec, width, depth, grid, efficient=False)


@model("fskan-efficient", kind="ratings", lr=1e-4, reg=1e-5)
def fskan_efficient(spec: Spec, width: Width = 16, depth: Depth = 9, grid: Grid = 5) -> nn.Module:
    """FS-KAN that pools first, then applies its functions."""
    return Network(spec, width, depth, grid, efficient=True)
