"""What a network's outputs mean: the loss that trains them, and the predictions that are scored."""

from dataclasses import dataclass

import numpy as np
from torch import Tensor, nn

from fsbench.errors import InputError

from ._submatrices import described, is_hidden


@dataclass(frozen=True)
class Classification:
    """Outputs are logits (samples, classes), and targets class numbers (samples,)."""

    classes: tuple[str, ...]

    def loss(self, outputs: Tensor, targets: Tensor) -> Tensor:
        expected = (len(targets), len(self.classes))
        if isinstance(outputs, Tensor) and outputs.shape == expected:
            return nn.functional.cross_entropy(outputs, targets)
        raise InputError(
            f"it returns {described(outputs)}, but must return one logit per class and sample, "
            f"shape {expected}. Pool over the set, and end in spec.outputs units."
        )

    def predictions(self, outputs: Tensor, targets: Tensor) -> tuple[Tensor, Tensor]:
        return outputs.argmax(1), targets


@dataclass(frozen=True)
class Regression:
    """Outputs (samples, 1) are in standard deviations from the training mean, whatever the target's unit.

    Targets are (samples, 3): the number, that mean, and that standard deviation.
    """

    classes: tuple[str, ...] = ()

    def loss(self, outputs: Tensor, targets: Tensor) -> Tensor:
        if not (isinstance(outputs, Tensor) and outputs.shape in ((len(targets), 1), (len(targets),))):
            raise InputError(
                f"it returns {described(outputs)}, but must return one number per sample, "
                f"shape {(len(targets), 1)}. Pool over the set, and end in spec.outputs units."
            )
        number, mean, scale = targets.unbind(1)
        return nn.functional.mse_loss(outputs.flatten(), (number - mean) / scale)

    def predictions(self, outputs: Tensor, targets: Tensor) -> tuple[Tensor, Tensor]:
        number, mean, scale = targets.unbind(1)
        return mean + scale * outputs.flatten(), number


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
