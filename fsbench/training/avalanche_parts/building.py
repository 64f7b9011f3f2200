"""Build a run's Avalanche strategy from what its function or class gives."""

import inspect
import warnings
from collections.abc import Sequence
from typing import Any

import torch
from avalanche.core import BasePlugin
from avalanche.evaluation.metrics import accuracy_metrics, forgetting_metrics, loss_metrics
from avalanche.logging import BaseLogger
from avalanche.training import Naive
from avalanche.training.plugins import EvaluationPlugin
from avalanche.training.plugins.clock import Clock
from avalanche.training.templates import BaseSGDTemplate
from avalanche.training.templates.base_sgd import PeriodicEval
from torch import nn

from fsbench.errors import InputError
from fsbench.runs import RunConfig
from fsbench.training.avalanche_parts.benchmark import Benchmark
from fsbench.training.avalanche_parts.mending import mend
from fsbench.training.avalanche_parts.shipped import ShippedEntry
from fsbench.training.avalanche_parts.trying import Setup, check_features
from fsbench.training.recipes import Recipe

_ALWAYS_THERE = (Clock, EvaluationPlugin, PeriodicEval)


def build_strategy(
    config: RunConfig,
    recipe: Recipe,
    network: nn.Module,
    benchmark: Benchmark,
    device: torch.device,
    loggers: Sequence[BaseLogger] = (),
) -> Any:
    """Raises `Refused` for a strategy that could not work on this network and stream."""
    training, entry = recipe.training, config.entry("strategy")
    setup = Setup(training, benchmark, device, is_single_pass=config.checks > 0)
    # Metrics cost time in every step, and no built-in strategy reads them.
    metrics = _metrics(benchmark) if loggers or not entry.is_built_in else []
    standard = {
        "model": network,
        "optimizer": recipe.optimizer(network),
        "criterion": recipe.criterion,
        "train_mb_size": training.batch_size,
        "eval_mb_size": training.batch_size,
        "train_epochs": training.epochs,
        "device": device,
        "evaluator": EvaluationPlugin(*metrics, loggers=[]),
    }
    if entry.needs_features:
        check_features(network, setup)
    arguments = {**_accepted(entry.build, standard), **config.settings["strategy"]}
    if isinstance(entry, ShippedEntry):
        arguments = entry.complete(arguments, network, setup)
    with warnings.catch_warnings(record=True):  # Avalanche resets the filter on its own deprecations
        made = entry.build(**arguments)
    strategy = _assemble([*(made if isinstance(made, list | tuple) else [made]), *loggers], standard)
    if not entry.is_built_in:
        mend(strategy, setup)
    return strategy


def _accepted(build: Any, standard: dict[str, Any]) -> dict[str, Any]:
    parameters = inspect.signature(build).parameters
    is_plugin = isinstance(build, type) and issubclass(build, BasePlugin)
    takes_all = not is_plugin and any(
        parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()
    )
    return {name: value for name, value in standard.items() if takes_all or name in parameters}


def _assemble(parts: list[Any], standard: dict[str, Any]) -> Any:
    """`parts` are plugins, loggers, and at most one strategy and one evaluator."""
    strategies, plugins, loggers = [], [], []
    for part in parts:
        if isinstance(part, BaseSGDTemplate):
            strategies.append(part)
        elif isinstance(part, EvaluationPlugin):
            standard = {**standard, "evaluator": part}
        elif isinstance(part, BaseLogger):  # some are plugins too, but only the evaluator may call them
            loggers.append(part)
        elif isinstance(part, BasePlugin):
            plugins.append(part)
        else:
            raise InputError(
                f"it gives a {type(part).__name__}, not an Avalanche plugin, a list of them, or a strategy."
            )
    if strategies and len(parts) > 1 + len(loggers):
        raise InputError("it gives a strategy beside other parts. Pass those to the strategy, as `plugins`.")
    strategy = strategies[0] if strategies else Naive(plugins=plugins, **standard)
    strategy.evaluator.loggers = [*strategy.evaluator.loggers, *loggers]
    return strategy


def _metrics(benchmark: Benchmark) -> list[Any]:
    losses = loss_metrics(epoch=True, experience=True, stream=True)
    if not benchmark.n_classes:
        return [losses]
    return [losses, accuracy_metrics(experience=True, stream=True), forgetting_metrics(experience=True)]


def is_plain(strategy: Any) -> bool:
    """Whether it is Avalanche's bare training loop, which is known to keep nothing."""
    own_plugins = [plugin for plugin in strategy.plugins if not isinstance(plugin, _ALWAYS_THERE)]
    return type(strategy) is Naive and not own_plugins
