"""What EWC, SI and MAS share: a pull of each weight towards an anchor, by its importance."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import torch
from avalanche.core import SupervisedPlugin
from torch import Tensor, nn

from fsbench.training.batches import as_tensors


def _trained(model: nn.Module) -> list[Tensor]:
    return [parameter for parameter in model.parameters() if parameter.requires_grad]


def flat(tensors: Any) -> Tensor:
    """Always a copy, never a view that would follow the weights."""
    return torch.cat([tensor.flatten() for tensor in tensors])


class Anchored(SupervisedPlugin):
    """Adds strength * sum_i importance_i * (weight_i - anchor_i) ** 2 to the loss."""

    def __init__(self, strength: float) -> None:
        super().__init__()
        self.strength = strength
        self.anchor: Tensor | None = None
        self.importance = torch.zeros(())

    @abstractmethod
    def importance_of_experience(self, strategy: Any) -> Tensor: ...

    def before_training_exp(self, strategy: Any, **kwargs: Any) -> None:
        self.weights = _trained(strategy.model)

    def before_backward(self, strategy: Any, **kwargs: Any) -> None:
        if self.anchor is not None:
            strategy.loss += self.strength * (flat(self.weights) - self.anchor).square().dot(self.importance)

    def after_training_exp(self, strategy: Any, **kwargs: Any) -> None:
        if strategy.experience.current_experience + 1 < len(strategy.experience.origin_stream):
            self.consolidate(self.importance_of_experience(strategy), flat(self.weights).detach())

    def consolidate(self, importance: Tensor, weights: Tensor) -> None:
        self.importance, self.anchor = self.importance + importance, weights

    def stored(self) -> tuple[int, int]:
        return 0, 0 if self.anchor is None else 2 * len(self.anchor)

    def mean_gradient(
        self, strategy: Any, objective: Callable[[Tensor, Tensor], Tensor], power: int
    ) -> Tensor:
        """The mean of |gradient| ** power over single samples, in eval mode so that no statistic moves."""
        inputs, targets, *_ = as_tensors(strategy.experience.dataset, strategy.device)
        strategy.model.eval()
        total = torch.zeros_like(flat(self.weights))
        for x, y in zip(inputs.split(1), targets.split(1), strict=True):
            value = objective(strategy.model(x), y)
            total += flat(torch.autograd.grad(value, self.weights, materialize_grads=True)).abs() ** power
        strategy.model.train()
        return total / len(inputs)
