"""What EWC, SI and MAS share: a pull of each weight towards an anchor, by its importance."""

from abc import abstractmethod
from collections.abc import Callable, Iterable
from typing import Any

import torch
from avalanche.core import SupervisedPlugin
from torch import Tensor, nn

from fsbench.training.batches import as_tensors

Objective = Callable[[Tensor, Tensor], Tensor]  # (outputs, targets) of one sample -> a scalar
PERCEPTRON_BATCH = 256


def flat(tensors: Iterable[Tensor]) -> Tensor:
    """Always a copy, never a view that would follow the weights."""
    return torch.cat([tensor.flatten() for tensor in tensors])


class Anchored(SupervisedPlugin):
    """Adds strength * sum_i importance_i * (weight_i - anchor_i) ** 2 to the loss.

    That term's gradient, the pull, is added to the weights' own by hand, in half the time of autograd.
    """

    def __init__(self, strength: float) -> None:
        super().__init__()
        self.strength = strength
        self.anchor: Tensor | None = None
        self.importance = torch.zeros(())

    @abstractmethod
    def importance_of_experience(self, strategy: Any) -> Tensor: ...

    def before_training_exp(self, strategy: Any, **kwargs: Any) -> None:
        self.weights: list[Tensor] = [each for each in strategy.model.parameters() if each.requires_grad]
        self.stiffness = 2 * self.strength * self.importance

    def before_backward(self, strategy: Any, **kwargs: Any) -> None:
        if self.anchor is None:
            return
        with torch.no_grad():
            distance = flat(self.weights).sub_(self.anchor)
            self.pull = self.stiffness * distance
        strategy.loss += distance.mul_(self.pull).sum() / 2

    def after_backward(self, strategy: Any, **kwargs: Any) -> None:
        if self.anchor is None:
            return
        pulls = self.pull.split([weight.numel() for weight in self.weights])
        for weight, pull in zip(self.weights, pulls, strict=True):
            if weight.grad is None:
                weight.grad = torch.zeros_like(weight)
            weight.grad.add_(pull.view_as(weight))

    def after_training_exp(self, strategy: Any, **kwargs: Any) -> None:
        if strategy.experience.current_experience + 1 < len(strategy.experience.origin_stream):
            self.consolidate(self.importance_of_experience(strategy), flat(self.weights).detach())

    def consolidate(self, importance: Tensor, weights: Tensor) -> None:
        self.importance, self.anchor = self.importance + importance, weights

    def stored(self) -> tuple[int, int]:
        return 0, 0 if self.anchor is None else 2 * len(self.anchor)

    def mean_gradient(self, strategy: Any, objective: Objective, power: int) -> Tensor:
        """The mean of |gradient| ** power over single samples, in eval mode so that no statistic moves."""
        inputs, targets, *_ = as_tensors(strategy.experience.dataset, strategy.device)
        model = strategy.model.eval()
        total = torch.zeros_like(flat(self.weights))
        if _is_perceptron(model, inputs):
            for x, y in zip(inputs.split(PERCEPTRON_BATCH), targets.split(PERCEPTRON_BATCH), strict=True):
                total += _perceptron_gradients(model, x, y, objective, power)
        else:
            for x, y in zip(inputs.split(1), targets.split(1), strict=True):
                value = objective(model(x), y)
                total += flat(torch.autograd.grad(value, self.weights, materialize_grads=True)).abs() ** power
        model.train()
        return total / len(inputs)


def _is_perceptron(model: nn.Module, inputs: Tensor) -> bool:
    """Whether it flattens each sample, and then has only ReLUs and linear layers that share no weights."""
    if type(model) is not nn.Sequential:
        return False
    first, *rest = model
    if type(first) is not nn.Flatten or first(inputs[:1]).dim() != 2:
        return False
    weights = [weight for layer in rest for weight in layer.parameters()]
    return (
        all(type(layer) is nn.Linear or (type(layer) is nn.ReLU and not layer.inplace) for layer in rest)
        and all(weight.requires_grad for weight in weights)
        and len(set(weights)) == len(weights)
    )


def _perceptron_gradients(
    model: nn.Sequential, x: Tensor, targets: Tensor, objective: Objective, power: int
) -> Tensor:
    """The sum of |gradient| ** power over the single samples of a batch, in one pass.

    A sample's gradient of a linear layer is the outer product of the gradient at its output and its input,
    so the sum is one matrix product of their powers (Goodfellow, 2015).
    """
    layers, inputs, outputs = [], [], []
    for layer in model:
        before, x = x, layer(x)
        if isinstance(layer, nn.Linear):
            layers.append(layer)
            inputs.append(before.detach())
            outputs.append(x)
    value = torch.stack(list(map(objective, x.split(1), targets.split(1)))).sum()
    sums = []
    for layer, before, gradient in zip(layers, inputs, torch.autograd.grad(value, outputs), strict=True):
        size = gradient.abs() ** power
        sums.append(size.T @ before.abs() ** power)
        if layer.bias is not None:
            sums.append(size.sum(0))
    return flat(sums)
