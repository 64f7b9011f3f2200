"""A run's recipe: the optimiser, the learning-rate schedule, the loss and the augmentation."""

import math
from collections.abc import Callable

import torch
from torch import Tensor, nn

from fsbench.errors import InputError
from fsbench.runs import RunConfig
from fsbench.settings import OWN, Training
from fsbench.training.steps import make_optimizer

WARM_UP = 0.1  # of an experience's steps


def cosine(progress: float) -> float:
    """A straight rise from 0 to 1 during the warm-up, then half a cosine wave back to 0."""
    if progress < WARM_UP:
        return progress / WARM_UP
    return (1 + math.cos(math.pi * (progress - WARM_UP) / (1 - WARM_UP))) / 2


class Recipe:
    def __init__(self, config: RunConfig) -> None:
        self.task, self.training = config.open_task(), Training(**config.settings["training"])
        self.own = config.entry("model").own_recipe
        for name in ("optimizer", "schedule"):
            if getattr(self.training, name) == OWN and name not in self.own:
                raise InputError(f"{name}={OWN} needs a function in @fsbench.model({name}=...).")
        offered = self.task.batch_augmentations if self.training.augment else {}
        self.augmentations = [offered[name] for name in self.training.augment]

    def optimizer(self, adapted: nn.Module) -> torch.optim.Optimizer:
        if self.training.optimizer != OWN:
            return make_optimizer(adapted, self.training)
        made = self.own["optimizer"](self.task.unadapt(adapted), self.training.lr)
        if not isinstance(made, torch.optim.Optimizer):
            raise InputError(
                f"its function `optimizer` returns a {type(made).__name__}, not a torch optimiser."
            )
        return made

    @property
    def schedule(self) -> Callable[[float], float] | None:
        """The factor on the learning rate, by the share of an experience that is done. None: it stays."""
        return {"constant": None, "cosine": cosine, OWN: self.own.get("schedule")}[self.training.schedule]

    @property
    def criterion(self) -> "Criterion":
        return Criterion(self.task.loss, self.training.label_smoothing)

    def augment(self, inputs: Tensor) -> Tensor:
        for change in self.augmentations:
            inputs = change(inputs)
        return inputs


class Criterion:
    """The task's loss. Like PyTorch's losses it has a `reduction`, which a plugin may set to "none" or "sum".

    With `label_smoothing` it is mixed with the cross-entropy of the logits to uniform labels.
    """

    def __init__(self, loss: Callable[[Tensor, Tensor], Tensor], label_smoothing: float) -> None:
        self.loss, self.label_smoothing, self.reduction = loss, label_smoothing, "mean"

    def __call__(self, outputs: Tensor, targets: Tensor) -> Tensor:
        if self.reduction == "mean":
            return self._mean(outputs, targets)
        each = torch.stack(list(map(self._mean, outputs.split(1), targets.split(1))))
        return each.sum() if self.reduction == "sum" else each

    def _mean(self, outputs: Tensor, targets: Tensor) -> Tensor:
        loss = self.loss(outputs, targets)
        if not self.label_smoothing:
            return loss
        return torch.lerp(loss, -outputs.log_softmax(1).mean(), self.label_smoothing)
