"""The Avalanche plugin that puts every strategy under the same protocol."""

import math
from collections.abc import Callable
from typing import Any

import torch
from avalanche.core import SupervisedPlugin
from avalanche.training.templates import BaseSGDTemplate
from avalanche.training.utils import trigger_plugins

from fsbench.errors import InputError
from fsbench.settings import CHECKS_PER_EXPERIENCE
from fsbench.training.batches import Batches, as_tensors, is_fixed
from fsbench.training.checkpoint import Checkpoint, Progress, Weights, copy_weights
from fsbench.training.frozen_norm import freeze_batch_norm
from fsbench.training.recipes import Recipe
from fsbench.training.steps import Diverged, make_penalty, reseed


class Supervisor(SupervisedPlugin):
    """Feeds the batches, follows the recipe, adds the model's regulariser, and selects the weights.

    It comes first among the plugins, so that the others see our loader and the selected weights.
    `validate()` is higher for better. `report(strategy)` is called between epochs, and
    `after_step(steps)` after each step, with the number of steps in the epoch so far.
    A plugin's method `on_best_weights` is called whenever validation finds the best weights so far.
    """

    def __init__(
        self,
        recipe: Recipe,
        seed: int,
        progress: Progress,
        validate: Callable[[], float],
        report: Callable[[Any], None],
        after_step: Callable[[int], None],
    ) -> None:
        super().__init__()
        self.recipe, self.training, self.seed, self.progress = recipe, recipe.training, seed, progress
        self.schedule = recipe.schedule
        self.validate, self.report, self.after_step = validate, report, after_step
        self.experience_number = 0
        self.best: Weights = {}
        self.resume_from: Checkpoint | None = None
        self.held: list[tuple[int, int]] = []

    def before_training_exp(self, strategy: Any, **kwargs: Any) -> None:
        # Always `strategy.model`: GDumb swaps it.
        self.penalty = make_penalty(strategy.model)
        if type(strategy).make_train_dataloader is BaseSGDTemplate.make_train_dataloader:
            tensors = as_tensors(strategy.adapted_dataset, strategy.device)
            strategy.dataloader = Batches(tensors, strategy.train_mb_size)
        self.has_random_samples = not is_fixed(strategy.adapted_dataset)
        self.must_restore_best = False
        self.held += [part.stored() for part in (strategy, *strategy.plugins) if hasattr(part, "stored")]
        if (saved := self.resume_from) and strategy.train_epochs:
            strategy.model.load_state_dict(saved.weights)
            strategy.optimizer.load_state_dict({**strategy.optimizer.state_dict(), "state": saved.moments})
            self.best, self.resume_from = saved.best, None
        freezes = self.training.freeze_norm and self.experience_number > 0
        self.freezing_hooks = freeze_batch_norm(strategy.model) if freezes else []

    def before_training_epoch(self, strategy: Any, **kwargs: Any) -> None:
        reseed(self.seed, self.experience_number, self.progress.epoch)
        self.losses: list[torch.Tensor] = []
        if self.has_random_samples and isinstance(strategy.dataloader, Batches):
            strategy.dataloader.tensors = as_tensors(strategy.adapted_dataset, strategy.device)

    def before_training_iteration(self, strategy: Any, **kwargs: Any) -> None:
        if self.recipe.augmentations:
            strategy.mbatch[0] = self.recipe.augment(strategy.mbatch[0])
        if self.schedule and strategy.optimizer:
            # The rate follows from the step alone, so a checkpoint needs no more. The middle of a step
            # counts, or the first would have a rate of 0.
            epochs_done = self.progress.epoch + (len(self.losses) + 0.5) / len(strategy.dataloader)
            factor = self.schedule(epochs_done / self.training.epochs)
            for group in strategy.optimizer.param_groups:
                group["lr"] = factor * group.setdefault("initial_lr", group["lr"])

    def before_backward(self, strategy: Any, **kwargs: Any) -> None:
        if self.training.reg:
            strategy.loss += self.training.reg * self.penalty()

    def after_training_iteration(self, strategy: Any, **kwargs: Any) -> None:
        self.losses.append(strategy.loss.detach().reshape(()))
        self.after_step(len(self.losses))

    def after_training_epoch(self, strategy: Any, **kwargs: Any) -> None:
        progress, training = self.progress, self.training
        if not self.losses:
            raise InputError(
                f"it took no step in experience {self.experience_number + 1}: its loader is empty, "
                "or its loop never calls _after_training_iteration."
            )
        progress.epoch += 1
        progress.steps += len(self.losses)
        progress.losses.append(torch.stack(self.losses).mean().item())
        if not math.isfinite(progress.losses[-1]):
            where = f"epoch {progress.epoch} of experience {self.experience_number + 1}"
            raise Diverged(f"the loss is {progress.losses[-1]} in {where}")
        last = progress.epoch == training.epochs
        between_checks = math.ceil(training.epochs / CHECKS_PER_EXPERIENCE)
        if training.select == "validation" and (last or progress.epoch % between_checks == 0):
            score = self.validate()
            if progress.best_score is None or score > progress.best_score:
                progress.best_score, progress.best_epoch = score, progress.epoch
                self.best = copy_weights(strategy.model)
                trigger_plugins(strategy, "on_best_weights")
            last = last or 0 < training.patience <= progress.epoch - progress.best_epoch
            self.must_restore_best = not last
            if last:  # now, since DER stores its logits before any plugin hears that the experience ended
                strategy.model.load_state_dict(self.best)
                strategy.stop_training()
        if not last:
            self.report(strategy)

    def after_training_exp(self, strategy: Any, **kwargs: Any) -> None:
        if self.must_restore_best:  # a plugin stopped the training
            strategy.model.load_state_dict(self.best)
        for hook in self.freezing_hooks:
            hook.remove()
        reseed(self.seed, self.experience_number, 0, 1)  # buffers then fill alike in a resumed run

    def before_eval_exp(self, strategy: Any, **kwargs: Any) -> None:
        if type(strategy).make_eval_dataloader is BaseSGDTemplate.make_eval_dataloader:
            tensors = as_tensors(strategy.adapted_dataset, torch.device("cpu"))
            parts = [tensor.split(strategy.eval_mb_size) for tensor in tensors]
            strategy.dataloader = [list(batch) for batch in zip(*parts, strict=True)]
