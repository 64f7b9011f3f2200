"""The KA layer without symmetry."""

from torch import Tensor

from fsbench.nn._core.edges import Edges


class KANLinear(Edges):
    """(..., in_features) -> (..., out_features), with efficient-kan's function and state."""

    def __init__(
        self,
        in_features: int,
        out_features: int,
        grid_size: int = 5,
        spline_order: int = 3,
        grid_range: tuple[float, float] = (-1, 1),
    ) -> None:
        super().__init__((), in_features, out_features, grid_size, spline_order, grid_range)
        self.in_features, self.out_features = in_features, out_features

    def forward(self, x: Tensor) -> Tensor:
        self._check_input(x, "...")
        return self._each_row(x)
