"""Pooling over the rows that share a label."""

import torch
from torch import Tensor


class Segments:
    """The rows of a tensor, grouped by an integer label each, such as the user of a rating.

    Labels may come in any order and have gaps, which cost nothing. `segments.mean(x)[segments.index]`
    gives each row the mean of the rows with its label.

    Args:
        labels: an integer tensor (rows,).

    Attributes:
        index: (rows,), the segment of each row. Segments count from 0, in the order of their labels.
        count: the number of segments.
    """

    def __init__(self, labels: Tensor) -> None:
        ordered, order = labels.sort()
        starts = (ordered != ordered.roll(1)).index_fill(0, order.new_zeros(min(1, len(order))), False)
        ranks = starts.cumsum(0)
        readable = len(labels) and not (labels.is_meta or torch.compiler.is_compiling())
        self.index = torch.empty_like(ranks).scatter(0, order, ranks)
        self.count = int(ranks[-1]) + 1 if readable else len(labels)
        self._sizes = self.sum(torch.ones_like(self.index).unsqueeze(1)).clamp(min=1)

    def sum(self, x: Tensor) -> Tensor:
        """(rows, channels) -> (count, channels)."""
        return x.new_zeros(self.count, x.shape[1]).index_add(0, self.index, x)

    def mean(self, x: Tensor) -> Tensor:
        """(rows, channels) -> (count, channels)."""
        return self.sum(x) / self._sizes
