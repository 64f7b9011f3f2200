"""Pooling without weights."""

from torch import Tensor, nn

from fsbench.nn._core.backend import can_read
from fsbench.nn._core.segments import Segments, count_sets


class MaxPool(nn.Module):
    """Each channel's maximum over the elements of a set: `x.max(1).values`, but faster on a CPU.

    Shape:
        (batch, n, channels) -> (batch, channels), or with `batch=`, rows as for `SetInvariantLayer`.

    Example:
        >>> MaxPool()(torch.tensor([[[1.0, 5.0], [2.0, 3.0]]]))
        tensor([[2., 5.]])
    """

    def forward(self, x: Tensor, batch: Tensor | None = None, batch_size: int | None = None) -> Tensor:
        if batch is not None:
            return Segments(batch, count_sets(batch) if batch_size is None else batch_size).max(x)
        return x.gather(1, self.argmax(x).unsqueeze(1)).squeeze(1)

    @staticmethod
    def argmax(x: Tensor) -> Tensor:
        """`x.argmax(1)`, on a CPU through PyTorch's pooling kernel, which is vectorised over channels."""
        if not can_read(x):
            return x.detach().argmax(1)
        image = x.detach().unsqueeze(2).permute(0, 3, 1, 2)  # its backward pass would transpose the gradient
        return nn.functional.max_pool2d(image, (x.shape[1], 1), return_indices=True)[1].flatten(1)
