"""Pooling over the rows that share a label."""

import torch
from torch import Tensor

from fsbench.nn._core.backend import can_read, is_exporting


class Segments:
    """The rows of a tensor, grouped by an integer label each, such as the user of a rating.

    Labels may come in any order. `segments.mean(x)[segments.index]` gives each row the mean of the rows
    with its label. An empty segment pools to zeros. Nothing here makes the host wait for a GPU.

    Args:
        labels: an integer tensor (rows,).
        count: if given, the labels are the segments' numbers, from 0 to `count` - 1. Otherwise the labels
            that occur are numbered from 0 in rising order, so that gaps cost nothing.

    Attributes:
        index: (rows,), the segment of each row.
        count: the number of segments. If it was not given, then on a GPU and in compiled code it is the
            number of rows, and the segments at the end are empty.
        sizes: (count, 1), the number of rows in each segment.

    Example:
        >>> Segments(torch.tensor([7, 2, 7])).mean(torch.tensor([[1.0], [5.0], [3.0]]))
        tensor([[5.],
                [2.]])
    """

    def __init__(self, labels: Tensor, count: int | None = None) -> None:
        if labels.dim() != 1 or labels.is_floating_point():
            raise ValueError(f"Need an integer label per row, got {labels.dtype} {tuple(labels.shape)}.")
        readable = can_read(labels) and len(labels) > 0
        if count is None:
            self.index = _ranks(labels)
            self.count = int(self.index.max()) + 1 if readable else labels.shape[0]
        else:
            self.index, self.count = labels.long(), count
            if readable and (labels.min() < 0 or labels.max() >= count):
                raise ValueError(
                    f"With {count} sets, each index must be from 0 to {count - 1}; "
                    f"these run from {int(labels.min())} to {int(labels.max())}."
                )
        # Apple's GPUs cannot add up or compare int64 by index.
        self.sizes = self.sum(torch.ones_like(self.index, dtype=torch.int32)).unsqueeze(1)
        self._divisors = self.sizes.clamp(min=1)

    def sum(self, x: Tensor) -> Tensor:
        """(rows, ...) -> (count, ...)."""
        return add_rows(x, self.index, self.count)

    def mean(self, x: Tensor) -> Tensor:
        """(rows, ...) -> (count, ...)."""
        return self.sum(x) / _columns_like(self._divisors, x)

    def max(self, x: Tensor) -> Tensor:
        """(rows, channels) -> (count, channels). Of equal rows, the first gets the whole gradient."""
        if x.shape[0] == 0:
            return self.sum(x)
        return torch.where(self.sizes > 0, x.gather(0, self.argmax(x)), 0)

    def argmax(self, x: Tensor) -> Tensor:
        """(rows, channels) -> (count, channels): the first row with the maximum or with NaN.

        An empty segment gets the last row of `x`.
        """
        x, last = x.detach(), x.shape[0] - 1
        index, shape = self.index.unsqueeze(1).expand_as(x), (self.count, x.shape[1])
        best = x.new_full(shape, -torch.inf).scatter_reduce(0, index, x, "amax")
        is_best = (x == best.index_select(0, self.index)) | x.isnan()
        rows = torch.arange(x.shape[0], dtype=torch.int32, device=x.device)
        candidates = torch.where(is_best, rows.unsqueeze(1), rows[-1])
        return rows.new_full(shape, last).scatter_reduce(0, index, candidates, "amin").long()


def count_sets(batch: Tensor) -> int:
    """One more than the largest index. The host has to wait for it."""
    return max(0, int(batch.max()) + 1) if batch.numel() else 0


def add_rows(x: Tensor, index: Tensor, count: int) -> Tensor:
    """(rows, ...) -> (count, ...): row r of `x` is added to row `index[r]`."""
    total = x.new_zeros(count, *x.shape[1:])
    if is_exporting():  # index_add becomes ScatterND, whose threads race in ONNX Runtime
        return total.scatter_add(0, _columns_like(index, x).expand_as(x), x)
    return total.index_add(0, index, x)


def _ranks(labels: Tensor) -> Tensor:
    """`labels.unique(return_inverse=True)[1]`, without a result whose size depends on the values."""
    ordered, order = labels.sort()
    before = torch.cat([ordered[:1], ordered]).narrow(0, 0, ordered.shape[0])
    ranks = (ordered != before).long().cumsum(0)
    return torch.zeros_like(ranks).scatter(0, order, ranks)


def _columns_like(vector: Tensor, x: Tensor) -> Tensor:
    """`vector` along the first axis, with as many axes as `x`."""
    return vector.reshape(vector.shape[0], *[1] * (x.dim() - 1))
