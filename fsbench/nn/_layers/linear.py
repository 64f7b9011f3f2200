"""The KA layer without symmetry."""

from torch import Tensor

from fsbench.nn._core.edges import Edges


class KANLinear(Edges):
    """A Kolmogorov-Arnold (KA) layer: each output is a sum of learned functions, one of each input.

    A function is w * silu(x) + s * sum_j c_j * B_j(x), with B-splines B_j. The function, the
    initialisation and the state are efficient-kan's, so checkpoints move both ways.

    Args:
        in_features, out_features: the size of the last axis of the input and of the output.
        grid_size: the intervals of each spline on `grid_range`.
        spline_order: the degree of the splines; 3 is cubic.
        grid_range: (low, high). The splines fade to zero within `spline_order` intervals outside it.

    Shape:
        (..., in_features) -> (..., out_features).

    Example:
        >>> import torch
        >>> KANLinear(3, 8)(torch.randn(5, 3)).shape
        torch.Size([5, 8])
    """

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
