"""Train a network along a stream, through an Avalanche benchmark and strategy."""

import time
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from torch import nn

from fsbench.runs import Run
from fsbench.settings import CHECKS_PER_EXPERIENCE
from fsbench.training.avalanche_parts.benchmark import Benchmark
from fsbench.training.avalanche_parts.building import build_strategy, is_plain
from fsbench.training.avalanche_parts.outputs import strategy_outputs
from fsbench.training.checkpoint import Checkpoint, Progress
from fsbench.training.evaluation import HeldOutSamples, network_outputs, predictions_from
from fsbench.training.recipes import Recipe
from fsbench.training.scoring import Predicted, check_ends, score
from fsbench.training.steps import reseed
from fsbench.training.supervisor import Supervisor

Listener = Callable[[float, Callable[[], bytes] | None], None]  # share done, and a way to take a checkpoint


class NetworkRun:
    def __init__(
        self,
        run: Run,
        device: torch.device,
        listener: Listener,
        checkpoint: Checkpoint | None,
        loggers: Sequence[Any] = (),
    ) -> None:
        config = run.config
        self.seed, self.listener, self.checks = run.seed, listener, config.checks
        self.task, self.metric = config.open_task(), config.open_metric()
        recipe = Recipe(config)
        self.training, self.entry = recipe.training, config.entry("strategy")
        self.progress = checkpoint.progress if checkpoint else Progress()
        self.stopwatch: float = time.perf_counter()  # since when training time has not been counted
        self.began = self.stopwatch - self.progress.seconds

        self.benchmark = Benchmark(run)
        reseed(run.seed)
        network = config.build_model()
        if self.training.compile:
            torch.compiler.reset()  # after a few other models, the compiler would give up without a word
            network.compile()
        self.network = self.task.adapt(network).to(device)
        if not self.progress.initial_scores:  # without the strategy, whose classifier may not exist yet
            for samples in self.benchmark.test:
                outputs = network_outputs(self.network, samples.inputs, self.training.batch_size)
                untrained = predictions_from(self.task, outputs, samples)
                self.progress.initial_scores.append(score(self.metric, untrained))
        self.strategy = build_strategy(config, recipe, self.network, self.benchmark, device, loggers)
        self.supervisor = Supervisor(
            recipe, run.seed, self.progress, self._validate, self._report, self._check
        )
        self.supervisor.resume_from = checkpoint
        if is_plain(self.strategy):
            is_joined = self.entry.trains_on == "all"
            self.supervisor.held.append((sum(self.benchmark.train_sizes[:-1]) if is_joined else 0, 0))
        self.strategy.plugins.insert(0, self.supervisor)

    def results(self) -> dict[str, Any]:
        """Train on each experience in turn, and after each score them all."""
        progress = self.progress
        for number, experience in enumerate(self.benchmark.train_stream):
            if number < progress.experiences_done:  # before the checkpoint; buffers still need to see it
                self._train(number, experience, epochs=0)
                continue
            self._train(number, experience, self.training.epochs - progress.epoch)
            test = self._predict(self.benchmark.test_stream, self.benchmark.test)
            validation = self._predict(self.benchmark.valid_stream, self.benchmark.validation)
            progress.scorecard.add_row(self.metric, test, validation)
            if self.checks:
                begun = progress.scorecard.scores[-1][: self._current.stop]
                progress.scorecard.add_check(self._current.stop, float(np.mean(begun)))
            parts = min(CHECKS_PER_EXPERIENCE, len(progress.losses))  # 0 if a plugin skipped the experience
            stretches = np.array_split(progress.losses, parts) if parts else []
            progress.loss_curve.append([float(f"{stretch.mean():.4g}") for stretch in stretches])
            progress.epoch, progress.losses, progress.best_score = 0, [], None
        return {
            **progress.scorecard.results(),
            "initial_scores": progress.initial_scores,
            "loss_curve": progress.loss_curve,
            "cost": self._cost(),
        }

    def trained_network(self) -> nn.Module | None:
        """None if the strategy predicts by other means than a network of the model's kind."""
        model = self.strategy.model  # which a strategy may have swapped, or wrapped
        network = model if type(model) is type(self.network) else self.network
        if self.entry.is_built_in:
            return network
        (theirs,) = strategy_outputs(self.strategy, self.benchmark.valid_stream[:1])
        own = network_outputs(network, self.benchmark.validation[0].inputs, self.strategy.eval_mb_size)
        return network if own.shape == theirs.shape and torch.allclose(own, theirs, atol=1e-5) else None

    def _train(self, number: int, experience: Any, epochs: int) -> None:
        self.supervisor.experience_number, self.strategy.train_epochs = number, epochs
        self.stopwatch = time.perf_counter()
        reseed(self.seed, number)
        eval_streams = [self.benchmark.valid_stream[self._current]]
        with warnings.catch_warnings(record=True):  # Avalanche resets the filter on its own deprecations
            self.strategy.train(experience, eval_streams, reset_optimizer_state=self.training.reset_optimizer)
        self._count_time()

    @property
    def _current(self) -> slice:
        """The experiences that are being trained on."""
        number = self.supervisor.experience_number
        return slice(number, len(self.benchmark.test) if self.entry.trains_on == "all" else number + 1)

    def _predict(self, stream: Any, splits: list[HeldOutSamples]) -> list[Predicted]:
        pairs = zip(strategy_outputs(self.strategy, stream), splits, strict=True)
        return [predictions_from(self.task, outputs, samples) for outputs, samples in pairs]

    def _mean_score(self, stream: Any, splits: list[HeldOutSamples], part: slice) -> float:
        """Its time does not count as training."""
        began = time.perf_counter()
        scores = [score(self.metric, each) for each in self._predict(stream[part], splits[part])]
        self.stopwatch += time.perf_counter() - began
        return float(np.mean(scores))

    def _validate(self) -> float:
        """The score on what is being trained on, with its sign turned so that higher is better."""
        mean = self._mean_score(self.benchmark.valid_stream, self.benchmark.validation, self._current)
        return mean if self.metric.higher_is_better else -mean

    def _check(self, steps: int) -> None:
        """Score a single pass, if that is due. The last check waits for the end of the experience."""
        if not self.checks:
            return
        length = len(self.strategy.dataloader)
        if steps not in check_ends(length, self.checks)[:-1]:
            return
        first, stop = self._current.start, self._current.stop
        with torch.random.fork_rng([]):
            mean = self._mean_score(self.benchmark.test_stream, self.benchmark.test, slice(stop))
        self.progress.scorecard.add_check(first + (stop - first) * steps / length, mean)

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
        self.listener(done / len(self.benchmark.train), checkpoint if self.entry.resumes else None)

    def _cost(self) -> dict[str, Any]:
        held = self.supervisor.held  # empty for a strategy that does not say what it stores
        return {
            "train_seconds": round(self.progress.train_seconds, 3),
            "steps": self.progress.steps,
            "parameters": sum(parameter.numel() for parameter in self.strategy.model.parameters()),
            "stored_samples": max((samples for samples, _ in held), default=None),
            "stored_parameters": max((numbers for _, numbers in held), default=None),
        }
