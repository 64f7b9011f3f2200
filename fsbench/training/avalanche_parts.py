"""A run's data and strategy as Avalanche's own objects."""

import inspect
from typing import Any

import torch
from avalanche.benchmarks.utils import DataAttribute, TaskAwareClassificationDataset
from avalanche.core import BasePlugin
from avalanche.training import Naive
from avalanche.training.plugins import EvaluationPlugin
from avalanche.training.plugins.clock import Clock
from avalanche.training.templates import BaseSGDTemplate
from avalanche.training.templates.base_sgd import PeriodicEval
from torch import Tensor, nn
from torch.utils.data import TensorDataset

from fsbench.errors import InputError
from fsbench.runs import RunConfig
from fsbench.training.recipes import Recipe

_ALWAYS_THERE = (Clock, EvaluationPlugin, PeriodicEval)


def as_dataset(x: Tensor, y: Tensor) -> Any:
    """LwF and DER need task labels, and class-balanced buffers need classes; zeros do for both."""
    zeros = [0] * len(y)
    attributes = [
        DataAttribute(y.tolist() if y.dim() == 1 else zeros, "targets"),
        DataAttribute(zeros, "targets_task_labels", use_in_getitem=True),
    ]
    return TaskAwareClassificationDataset([TensorDataset(x, y)], data_attributes=attributes)


def build_strategy(config: RunConfig, recipe: Recipe, network: nn.Module, device: torch.device) -> Any:
    training = recipe.training
    standard = {
        "model": network,
        "optimizer": recipe.optimizer(network),
        "criterion": recipe.criterion,
        "train_mb_size": training.batch_size,
        "eval_mb_size": training.batch_size,
        "train_epochs": training.epochs,
        "device": device,
        "evaluator": EvaluationPlugin(loggers=[]),
    }
    build = config.entry("strategy").build
    parameters = inspect.signature(build).parameters
    is_plugin = isinstance(build, type) and issubclass(build, BasePlugin)
    takes_all = not is_plugin and any(
        parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()
    )
    arguments = {name: value for name, value in standard.items() if takes_all or name in parameters}
    made = build(**arguments, **config.settings["strategy"])
    if isinstance(made, BaseSGDTemplate):
        return made
    plugins = list(made) if isinstance(made, list | tuple) else [made]
    if not all(isinstance(plugin, BasePlugin) for plugin in plugins):
        raise InputError(
            f"it gives a {type(made).__name__}, not an Avalanche plugin, a list of them, or a strategy."
        )
    return Naive(plugins=plugins, **standard)


def is_plain(strategy: Any) -> bool:
    """Whether it is Avalanche's bare training loop, which is known to keep nothing."""
    own_plugins = [plugin for plugin in strategy.plugins if not isinstance(plugin, _ALWAYS_THERE)]
    return type(strategy) is Naive and not own_plugins
