"""Parts of a network that serves sets in both forms: dense, and as rows with the index of their set."""

import inspect

import torch
from torch import Tensor, nn

from fsbench.nn._core.segments import Segments, count_sets


class SetSequential(nn.Sequential):
    """An `nn.Sequential` that hands `batch` and `batch_size` to each layer whose `forward` takes them.

    Shape:
        `network(x)`: dense sets (batch, n, channels), exactly as in `nn.Sequential`.

        `network(x, batch)`: rows (rows, channels) and the set of each, as in torch_geometric.
        `batch_size`, the number of sets, is by default one more than the largest index.

    Example:
        >>> from fsbench.nn import MaxPool
        >>> network = SetSequential(nn.Linear(3, 8), nn.ReLU(), MaxPool(), nn.Linear(8, 4))
        >>> network(torch.randn(2, 20, 3)).shape
        torch.Size([2, 4])
        >>> network(torch.randn(5, 3), torch.tensor([0, 0, 0, 1, 1])).shape
        torch.Size([2, 4])
    """

    def forward(self, x: Tensor, batch: Tensor | None = None, batch_size: int | None = None) -> Tensor:
        if batch is None:
            return super().forward(x)
        offered = {"batch": batch, "batch_size": count_sets(batch) if batch_size is None else batch_size}
        for layer in self:
            taken = set_arguments(layer)
            x = layer(x, **{name: offered[name] for name in taken})
        return x


def set_arguments(module: nn.Module) -> list[str]:
    """Which of `batch` and `batch_size` it takes after its input. Without `batch`, it takes neither."""
    names = list(inspect.signature(module.forward).parameters)[1:]
    return [name for name in ("batch", "batch_size") if name in names and "batch" in names]


class WithSetSize(nn.Module):
    """Gives each element one more channel: log(n / `typical`), where n is the size of its set.

    A mean or a maximum cannot count, so a network that pools by them needs this to learn a total.

    Shape:
        (batch, n, channels) -> (batch, n, channels + 1), or with `batch=`, rows as for `SetLayer`.

    Args:
        typical: the size of set that gets 0.

    Example:
        >>> WithSetSize(2)(torch.ones(1, 2, 1))
        tensor([[[1., 0.],
                 [1., 0.]]])
    """

    def __init__(self, typical: int) -> None:
        super().__init__()
        self.typical = typical

    def forward(self, x: Tensor, batch: Tensor | None = None, batch_size: int | None = None) -> Tensor:
        if batch is None:
            sizes = x.new_full((*x.shape[:2], 1), x.shape[1])
        else:
            sets = Segments(batch, batch_size)
            sizes = sets.sizes.to(x.dtype).index_select(0, sets.index)
        return torch.cat([x, (sizes / self.typical).log()], -1)


class SetLinear(nn.Module):
    """The equivariant layer of DeepSets: a linear map of the element plus one of its set's mean.

    It is the counterpart of `SetLayer` without splines, for controls.

    Shape:
        (batch, n, inputs) -> (batch, n, outputs), or with `batch=`, rows as for `SetLayer`.

    Example:
        >>> SetLinear(3, 8)(torch.randn(2, 20, 3)).shape
        torch.Size([2, 20, 8])
    """

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        self.element, self.pooled = nn.Linear(inputs, outputs, bias=False), nn.Linear(inputs, outputs)

    def forward(self, x: Tensor, batch: Tensor | None = None, batch_size: int | None = None) -> Tensor:
        if batch is not None:
            sets = Segments(batch, batch_size)
            return self.element(x) + self.pooled(sets.mean(x)).index_select(0, sets.index)
        mean = x.sum(1, keepdim=True) / x.shape[1]  # unlike a mean's, a sum's gradient is a view
        return self.element(x) + self.pooled(mean)
