"""Pooling without weights."""

from torch import Tensor, nn

from fsbench.nn._core.backend import can_read


class MaxPool(nn.Module):
    """Each channel's maximum over the elements of a set: `x.max(1).values`, but faster on a CPU.

    Shape:
        (batch, n, channels) -> (batch, channels).
    """

    def forward(self, x: Tensor) -> Tensor:
        return x.gather(1, self.argmax(x).unsqueeze(1)).squeeze(1)

    @staticmethod
    def argmax(x: Tensor) -> Tensor:
        """`x.argmax(1)`, on a CPU through PyTorch's pooling kernel, which is vectorised over channels."""
        if not can_read(x):
            return x.detach().argmax(1)
        image = x.detach().unsqueeze(2).permute(0, 3, 1, 2)  # its backward pass would transpose the gradient
        return nn.functional.max_pool2d(image, (x.shape[1], 1), return_indices=True)[1].flatten(1)
