"""Strategies that add a term to the loss.

EWC, SI and MAS are our own plugins. In Avalanche 0.6.0, EWC's importances depend on the batch size,
SI does nothing on CPU and caps its importances, and MAS alters batch-norm statistics.
"""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import torch
from avalanche.core import SupervisedPlugin
from avalanche.training.plugins import LwFPlugin
from torch import Tensor, nn

from fsbench.training.batches import as_tensors


def _trained(model: nn.Module) -> list[Tensor]:
    return [parameter for parameter in model.parameters() if parameter.requires_grad]


def _flat(tensors: Any) -> Tensor:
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
            strategy.loss += self.strength * (_flat(self.weights) - self.anchor).square().dot(self.importance)

    def after_training_exp(self, strategy: Any, **kwargs: Any) -> None:
        if strategy.experience.current_experience + 1 < len(strategy.experience.origin_stream):
            self.consolidate(self.importance_of_experience(strategy), _flat(self.weights).detach())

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
        total = torch.zeros_like(_flat(self.weights))
        for x, y in zip(inputs.split(1), targets.split(1), strict=True):
            value = objective(strategy.model(x), y)
            total += _flat(torch.autograd.grad(value, self.weights, materialize_grads=True)).abs() ** power
        strategy.model.train()
        return total / len(inputs)


class EWC(Anchored):
    """Kirkpatrick et al. (2017), with the empirical Fisher information and one penalty per experience."""

    def importance_of_experience(self, strategy: Any) -> Tensor:
        return self.mean_gradient(strategy, strategy._criterion, power=2)

    def consolidate(self, importance: Tensor, weights: Tensor) -> None:
        # A sum of quadratic pulls is, up to a constant, one pull towards their weighted mean.
        if self.anchor is not None:
            total = self.importance + importance
            weights = torch.lerp(self.anchor, weights, torch.where(total > 0, importance / total, 1))
        super().consolidate(importance, weights)


class MAS(Anchored):
    """Aljundi et al. (2018)."""

    def importance_of_experience(self, strategy: Any) -> Tensor:
        return self.mean_gradient(strategy, lambda outputs, _: outputs.square().sum(), power=1)


class SI(Anchored):
    """Zenke et al. (2017). The path integral follows the gradient of the loss without SI's own pull."""

    def __init__(self, strength: float, damping: float) -> None:
        super().__init__(strength)
        self.damping = damping

    def before_training_exp(self, strategy: Any, **kwargs: Any) -> None:
        super().before_training_exp(strategy, **kwargs)
        self.start = self.before = _flat(self.weights).detach()
        self.path = torch.zeros_like(self.start)

    @torch.no_grad()
    def after_update(self, strategy: Any, **kwargs: Any) -> None:
        gradient = _flat(torch.zeros_like(w) if w.grad is None else w.grad for w in self.weights)
        if self.anchor is not None:
            gradient -= 2 * self.strength * self.importance * (self.before - self.anchor)
        now = _flat(self.weights)
        self.path -= gradient * (now - self.before)
        self.before = now

    def importance_of_experience(self, strategy: Any) -> Tensor:
        moved = _flat(self.weights).detach() - self.start
        return self.path.clamp(min=0) / (moved.square() + self.damping)  # a negative pull would push away


class LwF(LwFPlugin):
    def after_training_exp(self, strategy: Any, **kwargs: Any) -> None:
        super().after_training_exp(strategy, **kwargs)
        self.lwf.prev_model.eval()  # Avalanche leaves the teacher's batch norm and dropout live

    def stored(self) -> tuple[int, int]:
        teacher = self.lwf.prev_model
        return 0, 0 if teacher is None else sum(parameter.numel() for parameter in teacher.parameters())
