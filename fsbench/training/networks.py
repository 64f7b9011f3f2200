"""Train a network along a stream, through an Avalanche benchmark and strategy."""

import inspect
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from avalanche.benchmarks import benchmark_from_datasets
from avalanche.benchmarks.utils import DataAttribute, TaskAwareClassificationDataset
from avalanche.core import BasePlugin
from avalanche.training import Naive
from avalanche.training.plugins import EvaluationPlugin
from avalanche.training.templates import BaseSGDTemplate
from torch import Tensor, nn
from torch.utils.data import TensorDataset

from fsbench.errors import InputError
from fsbench.runs import Run, Setup
from fsbench.settings import CHECKS_PER_PHASE, Training
from fsbench.training.checkpoint import Checkpoint, Progress
from fsbench.training.steps import evaluate, make_optimizer, reseed
from fsbench.training.strategies import method_of
from fsbench.training.supervisor import Supervisor

Pair = tuple[Tensor, Tensor]
Listener = Callable[[float, Callable[[], bytes] | None], None]  # share done, and a way to take a checkpoint


def _dataset(x: Tensor, y: Tensor) -> Any:
    """LwF and DER need task labels, and class-balanced buffers need classes; zeros do for both."""
    zeros = [0] * len(y)
    attributes = [
        DataAttribute(y.tolist() if y.dim() == 1 else zeros, "targets"),
        DataAttribute(zeros, "targets_task_labels", use_in_getitem=True),
    ]
    return TaskAwareClassificationDataset([TensorDataset(x, y)], data_attributes=attributes)


def build_strategy(setup: Setup, network: nn.Module, device: torch.device) -> Any:
    training = Training(**setup.settings["training"])
    standard = {
        "model": network,
        "optimizer": make_optimizer(network, training),
        "criterion": setup.open_task().loss,
        "train_mb_size": training.batch_size,
        "eval_mb_size": training.batch_size,
        "train_epochs": training.epochs,
        "device": device,
        "evaluator": EvaluationPlugin(loggers=[]),
    }
    build = setup.entry("strategy").build
    parameters = inspect.signature(build).parameters
    is_plugin = isinstance(build, type) and issubclass(build, BasePlugin)
    takes_all = not is_plugin and any(
        parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()
    )
    arguments = {name: value for name, value in standard.items() if takes_all or name in parameters}
    made = build(**arguments, **setup.settings["strategy"])
    if isinstance(made, BaseSGDTemplate):
        return made
    plugins = list(made) if isinstance(made, list | tuple) else [made]
    if not all(isinstance(plugin, BasePlugin) for plugin in plugins):
        raise InputError(
            f"it gives a {type(made).__name__}, not an Avalanche plugin, a list of them, or a strategy."
        )
    return Naive(plugins=plugins, **standard)


class NetworkRun:
    def __init__(
        self, run: Run, device: torch.device, listener: Listener, checkpoint: Checkpoint | None
    ) -> None:
        setup = run.setup
        self.seed, self.listener = run.seed, listener
        self.task, self.training = setup.open_task(), Training(**setup.settings["training"])
        self.method = method_of(setup.entry("strategy").notes)
        self.progress = checkpoint.progress if checkpoint else Progress()
        self.phase_began: float = time.perf_counter()
        self.began = self.phase_began - self.progress.seconds

        self.train, self.validation, self.test = (
            [(torch.from_numpy(x), torch.from_numpy(y)) for x, y in self.task.samples(splits)]
            for splits in zip(*setup.stream(run.train_size, run.seed), strict=True)
        )
        self.held_back = 0
        if self.method.data == "all":
            self.held_back = sum(len(x) for x, _ in self.train[:-1])
            self.train = [(torch.cat([x for x, _ in self.train]), torch.cat([y for _, y in self.train]))]
        self.benchmark = benchmark_from_datasets(train=[_dataset(*pair) for pair in self.train])

        reseed(run.seed)
        self.strategy = build_strategy(setup, self.task.adapt(setup.build_model()).to(device), device)
        self.supervisor = Supervisor(self.training, run.seed, self.progress, self._validate, self._report)
        self.supervisor.resume_from = checkpoint
        self.strategy.plugins.insert(0, self.supervisor)

    def _scores(self, network: nn.Module, pairs: list[Pair]) -> list[float]:
        return [evaluate(self.task, network, x, y, self.training.batch_size) for x, y in pairs]

    def _validate(self, network: nn.Module, phase: int) -> float:
        began = time.perf_counter()
        current = self.validation if self.method.data == "all" else self.validation[phase : phase + 1]
        score = float(np.mean(self._scores(network, current)))
        self.phase_began += time.perf_counter() - began
        return score if self.task.metric == "accuracy" else -score

    def _clock(self) -> None:
        now = time.perf_counter()
        self.progress.train_seconds += now - self.phase_began
        self.progress.seconds, self.phase_began = now - self.began, now

    def _report(self, strategy: Any) -> None:
        def checkpoint() -> bytes:
            self._clock()
            moments = strategy.optimizer.state_dict()["state"]
            return Checkpoint(
                self.progress, strategy.model.state_dict(), self.supervisor.best, moments
            ).to_bytes()

        done = (self.supervisor.phase + self.progress.epoch / self.training.epochs) / len(self.train)
        self.listener(done, checkpoint if self.method.resumes else None)

    def _train_phase(self, phase: int, experience: Any, epochs: int) -> None:
        self.supervisor.phase, self.strategy.train_epochs = phase, epochs
        self.phase_began = time.perf_counter()
        reseed(self.seed, phase)
        with warnings.catch_warnings(record=True):  # Avalanche resets the filter on its own deprecations
            self.strategy.train(experience, reset_optimizer_state=True)
        self._clock()

    def results(self) -> dict[str, Any]:
        progress, strategy = self.progress, self.strategy
        progress.initial_scores = progress.initial_scores or self._scores(strategy.model, self.test)
        for phase, experience in enumerate(self.benchmark.train_stream):
            if phase < len(progress.scores):  # done before the checkpoint; buffers still need to see it
                self._train_phase(phase, experience, 0)
                continue
            self._train_phase(phase, experience, self.training.epochs - progress.epoch)
            progress.scores.append(self._scores(strategy.model, self.test))
            progress.validation_scores.append(self._scores(strategy.model, self.validation))
            stretches = np.array_split(progress.losses, min(CHECKS_PER_PHASE, len(progress.losses)))
            progress.loss_curve.append([float(f"{stretch.mean():.4g}") for stretch in stretches])
            progress.epoch, progress.losses, progress.best_score = 0, [], None

        stored = self.supervisor.held
        if self.method.name and not stored:  # a user's strategy without `stored()` stays unknown
            stored = [(self.held_back, 0)]
        samples, numbers = map(max, zip(*stored, strict=True)) if stored else (None, None)
        cost = {
            "train_seconds": round(progress.train_seconds, 3),
            "steps": progress.steps,
            "parameters": sum(parameter.numel() for parameter in strategy.model.parameters()),
            "stored_samples": samples,
            "stored_parameters": numbers,
        }
        matrices = ("scores", "validation_scores", "initial_scores", "loss_curve")
        return {**{name: getattr(progress, name) for name in matrices}, "cost": cost}
