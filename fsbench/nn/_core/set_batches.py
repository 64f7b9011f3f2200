"""The two forms of a batch of sets: padded to one size, or as rows with the index of their set."""

import torch
from torch import Tensor

from fsbench.nn._core.segments import Segments


class PaddedSets:
    """Sets as a tensor (batch, n, ...), perhaps with a mask (batch, n) that is False on padding."""

    def __init__(self, x: Tensor, mask: Tensor | None) -> None:
        if mask is not None and (mask.dtype != torch.bool or mask.shape != x.shape[:2]):
            raise ValueError(
                f"mask must be a bool tensor {tuple(x.shape[:2])}, got {mask.dtype} {tuple(mask.shape)}."
            )
        self.count, self.size, self.mask = x.shape[0], x.shape[1], mask

    def pool(self, values: Tensor, how: str) -> Tensor:
        """(batch, n, ...) -> (batch, ...). An empty set gives zeros."""
        if self.size == 0:
            return values.sum(1)
        if how == "max":
            return self.clear_empty(self.fill_padding(values, -torch.inf).max(1).values)
        total = self.fill_padding(values, 0).sum(1)
        if how == "sum":
            return total
        return total / (self.size if self.mask is None else _mask_like(self.mask, values).sum(1).clamp(min=1))

    def spread(self, pooled: Tensor) -> Tensor:
        """(batch, channels) -> what adds each set's value to its elements."""
        return pooled.unsqueeze(1)

    def at_maxima(self, x: Tensor, values: Tensor) -> Tensor:
        """(batch, out, in): the element of x (batch, n, in) with the largest `values` (batch, n, out)."""
        places = self.fill_padding(values, -torch.inf).max(1).indices
        return x.gather(1, places.unsqueeze(2).expand(-1, -1, x.shape[2]))

    def clear_empty(self, pooled: Tensor) -> Tensor:
        """(batch, channels), with zeros for the empty sets."""
        return pooled if self.mask is None else torch.where(self.mask.any(1, keepdim=True), pooled, 0)

    def fill_padding(self, values: Tensor, fill: float) -> Tensor:
        return values if self.mask is None else torch.where(_mask_like(self.mask, values), values, fill)


class IndexedSets:
    """Sets as rows (rows, ...) and the segments that they fall into. The methods are `PaddedSets`'."""

    def __init__(self, segments: Segments) -> None:
        self.segments, self.count = segments, segments.count

    def pool(self, values: Tensor, how: str) -> Tensor:
        if how == "max":
            return self.segments.max(values)
        return self.segments.sum(values) if how == "sum" else self.segments.mean(values)

    def spread(self, pooled: Tensor) -> Tensor:
        return pooled.index_select(0, self.segments.index)

    def at_maxima(self, x: Tensor, values: Tensor) -> Tensor:
        rows = self.segments.argmax(values)
        chosen = x.index_select(0, rows.flatten()).unflatten(0, rows.shape)
        return torch.where(self.segments.sizes.unsqueeze(2) > 0, chosen, 0)

    def clear_empty(self, pooled: Tensor) -> Tensor:
        return torch.where(self.segments.sizes > 0, pooled, 0)

    def fill_padding(self, values: Tensor, fill: float) -> Tensor:
        return values


Sets = PaddedSets | IndexedSets


def _mask_like(mask: Tensor, values: Tensor) -> Tensor:
    return mask.reshape(*mask.shape, *[1] * (values.dim() - 2))
