"""What a strategy predicts, through Avalanche's `strategy.eval`, so that its evaluation hooks take part."""

import warnings
from typing import Any

import torch
from avalanche.core import SupervisedPlugin
from torch import Tensor

from fsbench.errors import InputError


class _Collector(SupervisedPlugin):
    """It comes last among the plugins, since the others may change the outputs."""

    def __init__(self) -> None:
        super().__init__()
        self.outputs: list[Tensor] = []

    def before_eval_exp(self, strategy: Any, **kwargs: Any) -> None:
        self.batches: list[tuple[Tensor, Tensor]] = []

    def after_eval_iteration(self, strategy: Any, **kwargs: Any) -> None:
        self.batches.append((strategy.mb_output, strategy.mb_y))

    def after_eval_exp(self, strategy: Any, **kwargs: Any) -> None:
        outputs, targets = (torch.cat(column).cpu() for column in zip(*self.batches, strict=True))
        given = strategy.experience.targets
        if targets.shape != given.shape or not torch.equal(targets.nan_to_num(), given.nan_to_num()):
            raise InputError("its evaluation must keep the samples and their labels, in their order.")
        self.outputs.append(outputs)


def strategy_outputs(strategy: Any, stream: Any) -> list[Tensor]:
    """For each experience, on the CPU. It may be called in the middle of a training step."""
    step = strategy.mbatch, strategy.mb_output, strategy.loss  # which Avalanche would clear
    collector = _Collector()
    strategy.plugins.append(collector)
    # Avalanche's forgetting and its CSV logger would take validation scores for test scores.
    was_active = strategy.evaluator.active
    strategy.evaluator.active = was_active and stream.name == "test"
    try:
        with warnings.catch_warnings(record=True):  # Avalanche resets the filter on its own deprecations
            strategy.eval(stream)
    finally:
        strategy.plugins.remove(collector)
        strategy.evaluator.active = was_active
    strategy.mbatch, strategy.mb_output, strategy.loss = step
    return collector.outputs
