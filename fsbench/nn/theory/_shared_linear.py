"""The parameter-sharing linear layer, FS-KAN's counterpart in the propositions."""

import math

import torch
from torch import Tensor, nn

from fsbench.nn._core.orbits import Sharing
from fsbench.nn.groups import GroupLike


class SharedLinear(nn.Module):
    """`EquivariantLayer` with a matrix in place of each KA sub-layer; `out_order=0` makes it invariant.

    `weight` is (orbits of pairs, out, in) and `bias` is (orbits of outputs, out). With the symmetric
    group this is the DeepSets layer.

    Args:
        group: generators, a name such as "S3xC5", or a SymPy group; see `groups.as_group`.
        in_channels, out_channels: the size of the last axis of the input and of the output.
        in_order, out_order: the number of axes of size n in the input and in the output.
        pool: "sum" or "mean".

    Example:
        >>> SharedLinear("S5", 2, 4)(torch.randn(8, 5, 2)).shape
        torch.Size([8, 5, 4])
    """

    def __init__(
        self,
        group: GroupLike,
        in_channels: int,
        out_channels: int,
        in_order: int = 1,
        out_order: int = 1,
        pool: str = "mean",
    ) -> None:
        super().__init__()
        if pool not in ("sum", "mean"):
            raise ValueError(f"pool must be 'sum' or 'mean', the linear pools, got {pool!r}.")
        if min(in_channels, out_channels) < 1:
            raise ValueError(f"Need at least 1 channel a side, got {in_channels} and {out_channels}.")
        self._sharing = sharing = Sharing(group, in_order, out_order)
        sharing.check_weights(in_channels * out_channels)
        self.group, self.in_order, self.out_order, self.pool = sharing.group, in_order, out_order, pool
        self.in_channels, self.out_channels = in_channels, out_channels
        bound = 1 / math.sqrt(in_channels * sharing.most_terms)
        kinds = int(sharing.output_orbit.max()) + 1
        self.weight = nn.Parameter(
            torch.empty(sharing.count, out_channels, in_channels).uniform_(-bound, bound)
        )
        self.bias = nn.Parameter(torch.empty(kinds, out_channels).uniform_(-bound, bound))

    def forward(self, x: Tensor) -> Tensor:
        sharing = self._sharing
        y = sharing.linear(sharing.flatten(x, self.in_channels), self.weight, self.pool)
        return sharing.unflatten(y + self.bias[sharing.output_orbit[sharing.labels[:, 0]], None])

    def extra_repr(self) -> str:
        return f"{self.in_channels} -> {self.out_channels}, pool={self.pool!r}"
