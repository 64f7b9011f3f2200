"""Train a network along a stream, through an Avalanche benchmark and strategy."""

import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from avalanche.benchmarks import benchmark_from_datasets
from torch import nn

from fsbench.runs import Run
from fsbench.settings import CHECKS_PER_EXPERIENCE
from fsbench.training.avalanche_parts import as_dataset, build_strategy, is_plain
from fsbench.training.checkpoint import Checkpoint, Progress
from fsbench.training.evaluation import HeldOutSamples, evaluate, held_out_samples
from fsbench.training.recipes import Recipe
from fsbench.training.scoring import Predicted, score
from fsbench.training.steps import reseed
from fsbench.training.supervisor import Supervisor

Listener = Callable[[float, Callable[[], bytes] | None], None]  # share done, and a way to take a checkpoint


class NetworkRun:
    def __init__(
        self, run: Run, device: torch.device, listener: Listener, checkpoint: Checkpoint | None
    ) -> None:
        config = run.config
        self.seed, self.listener = run.seed, listener
        self.task, self.metric = config.open_task(), config.open_metric()
        recipe = Recipe(config)
        self.training, self.entry = recipe.training, config.entry("strategy")
        self.progress = checkpoint.progress if checkpoint else Progress()
        self.stopwatch: float = time.perf_counter()  # since when training time has not been counted
        self.began = self.stopwatch - self.progress.seconds

        train, validation, test = zip(*config.stream(run.train_size, run.seed), strict=True)
        self.validation, self.test = (held_out_samples(self.task, splits) for splits in (validation, test))
        self.train = [(torch.from_numpy(x), torch.from_numpy(y)) for x, y in self.task.samples(train)]
        self.held_back = 0
        if self.entry.trains_on == "all":
            self.held_back = sum(len(x) for x, _ in self.train[:-1])
            self.train = [(torch.cat([x for x, _ in self.train]), torch.cat([y for _, y in self.train]))]
        self.benchmark = benchmark_from_datasets(train=[as_dataset(*pair) for pair in self.train])

        reseed(run.seed)
        network = config.build_model()
        if self.training.compile:
            torch.compiler.reset()  # after a few other models, the compiler would give up without a word
            network.compile()
        self.strategy = build_strategy(config, recipe, self.task.adapt(network).to(device), device)
        self.supervisor = Supervisor(recipe, run.seed, self.progress, self._validate, self._report)
        self.supervisor.resume_from = checkpoint
        if is_plain(self.strategy):
            self.supervisor.held.append((self.held_back, 0))
        self.strategy.plugins.insert(0, self.supervisor)

    def results(self) -> dict[str, Any]:
        """Train on each experience in turn, and after each score them all."""
        progress = self.progress
        if not progress.initial_scores:
            untrained = self._predict(self.strategy.model, self.test)
            progress.initial_scores = [score(self.metric, each) for each in untrained]
        for number, experience in enumerate(self.benchmark.train_stream):
            if number < progress.experiences_done:  # before the checkpoint; buffers still need to see it
                self._train(number, experience, epochs=0)
                continue
            self._train(number, experience, self.training.epochs - progress.epoch)
            network = self.strategy.model  # read afresh, since a strategy may swap it
            test, validation = self._predict(network, self.test), self._predict(network, self.validation)
            progress.scorecard.add_row(self.metric, test, validation)
            stretches = np.array_split(progress.losses, min(CHECKS_PER_EXPERIENCE, len(progress.losses)))
            progress.loss_curve.append([float(f"{stretch.mean():.4g}") for stretch in stretches])
            progress.epoch, progress.losses, progress.best_score = 0, [], None
        return {
            **progress.scorecard.results(),
            "initial_scores": progress.initial_scores,
            "loss_curve": progress.loss_curve,
            "cost": self._cost(),
        }

    def _train(self, number: int, experience: Any, epochs: int) -> None:
        self.supervisor.experience_number, self.strategy.train_epochs = number, epochs
        self.stopwatch = time.perf_counter()
        reseed(self.seed, number)
        with warnings.catch_warnings(record=True):  # Avalanche resets the filter on its own deprecations
            self.strategy.train(experience, reset_optimizer_state=self.training.reset_optimizer)
        self._count_time()

    def _predict(self, network: nn.Module, splits: list[HeldOutSamples]) -> list[Predicted]:
        return [evaluate(self.task, network, samples, self.training.batch_size) for samples in splits]

    def _validate(self, network: nn.Module, number: int) -> float:
        """The score on what is being trained on, with its sign turned so that higher is better."""
        began = time.perf_counter()
        current = self.validation if self.entry.trains_on == "all" else [self.validation[number]]
        mean = float(np.mean([score(self.metric, each) for each in self._predict(network, current)]))
        self.stopwatch += time.perf_counter() - began
        return mean if self.metric.higher_is_better else -mean

    def _count_time(self) -> None:
        now = time.perf_counter()
        self.progress.train_seconds += now - self.stopwatch
        self.progress.seconds, self.stopwatch = now - self.began, now

    def _report(self, strategy: Any) -> None:
        def checkpoint() -> bytes:
            self._count_time()
            weights, moments = strategy.model.state_dict(), strategy.optimizer.state_dict()["state"]
            return Checkpoint(self.progress, weights, self.supervisor.best, moments).to_bytes()

        done = self.supervisor.experience_number + self.progress.epoch / self.training.epochs
        self.listener(done / len(self.train), checkpoint if self.entry.resumes else None)

    def _cost(self) -> dict[str, Any]:
        held = self.supervisor.held  # empty for a strategy that does not say what it stores
        return {
            "train_seconds": round(self.progress.train_seconds, 3),
            "steps": self.progress.steps,
            "parameters": sum(parameter.numel() for parameter in self.strategy.model.parameters()),
            "stored_samples": max((samples for samples, _ in held), default=None),
            "stored_parameters": max((numbers for _, numbers in held), default=None),
        }
