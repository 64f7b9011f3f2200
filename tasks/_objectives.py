"""What a network's outputs mean: the loss that trains them, and the predictions that are scored."""

from dataclasses import dataclass

import numpy as np
from torch import Tensor, nn

from fsbench.errors import InputError

from ._submatrices import is_hidden


@dataclass(frozen=True)
class Classification:
    """Outputs are logits (samples, classes), and targets class numbers (samples,)."""

    classes: tuple[str, ...]

    def loss(self, outputs: Tensor, targets: Tensor) -> Tensor:
        expected = (len(targets), len(self.classes))
        if isinstance(outputs, Tensor) and outputs.shape == expected:
            return nn.functional.cross_entropy(outputs, targets)
        got = (
            f"shape {tuple(outputs.shape)}" if isinstance(outputs, Tensor) else f"a {type(outputs).__name__}"
        )
        raise InputError(
            f"it returns {got}, but must return one logit per class and sample, shape {expected}. "
            "Pool over the set, and end in spec.outputs units."
        )

    def predictions(self, outputs: Tensor, targets: Tensor) -> tuple[Tensor, Tensor]:
        return outputs.argmax(1), targets


@dataclass(frozen=True)
class RatingLevels:
    """A rating is learned as a distribution over its levels, and predicted as the mean of that.

    Outputs are log-probabilities (samples, entries, levels) where a rating is hidden, and zeros elsewhere.
    Targets are (samples, entries, 1 + levels): the rating, and its weights on the levels.
    """

    levels: np.ndarray
    classes: tuple[str, ...] = ()

    def loss(self, outputs: Tensor, targets: Tensor) -> Tensor:
        return -(outputs * targets[..., 1:]).sum() / is_hidden(outputs).sum()

    def predictions(self, outputs: Tensor, targets: Tensor) -> tuple[Tensor, Tensor]:
        hidden = is_hidden(outputs)
        return outputs[hidden].exp() @ outputs.new_tensor(self.levels), targets[..., 0][hidden]
