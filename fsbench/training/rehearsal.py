"""Avalanche's strategies that keep samples, mended where they go wrong and fed from tensors.

`stored()` gives the samples and the further numbers that a strategy holds at that moment.
"""

from itertools import count
from typing import Any

from avalanche import training
from avalanche.training import plugins
from avalanche.training.storage_policy import ExperienceBalancedBuffer
from torch import Tensor

from fsbench.training.batches import Batches, as_tensors, draw


class Cumulative(training.Cumulative):
    def stored(self) -> tuple[int, int]:
        return len(self.dataset) - len(self.experience.dataset), 0


class Replay(plugins.ReplayPlugin):
    """Avalanche's buffer with our loader, since its own can end an epoch on a batch of one."""

    def before_training_exp(self, strategy: Any, **kwargs: Any) -> None:
        if len(buffer := self.storage_policy.buffer):
            memory = as_tensors(buffer, strategy.device)
            strategy.dataloader = Batches(strategy.dataloader.tensors, strategy.train_mb_size, memory)

    def stored(self) -> tuple[int, int]:
        return len(self.storage_policy.buffer), 0


class DER(training.DER):
    def _before_training_exp(self, **kwargs: Any) -> None:
        super()._before_training_exp(**kwargs)
        # Avalanche replays nothing, without a word, while the buffer is smaller than a batch.
        if len(buffer := self.storage_policy.buffer):
            memory = as_tensors(buffer, self.device)
            self.batch_size_mem = min(self.train_mb_size, len(buffer))
            self.replay_loader = (draw(memory, self.batch_size_mem) for _ in count())

    def stored(self) -> tuple[int, int]:
        buffer = self.storage_policy.buffer
        return len(buffer), len(buffer) * len(buffer[0][-1]) if len(buffer) else 0


class AGEM(plugins.AGEMPlugin):
    """Avalanche's projection on one buffer of a fixed total size, like the other strategies'."""

    def __init__(self, buffer: int) -> None:
        super().__init__(buffer, 0)
        self.storage_policy = ExperienceBalancedBuffer(buffer)

    def after_training_exp(self, strategy: Any, **kwargs: Any) -> None:
        self.storage_policy.post_adapt(strategy, strategy.experience)
        self.buffers, self.sample_size = [self.storage_policy.buffer], strategy.train_mb_size
        self.memory = as_tensors(self.buffers[0], strategy.device)

    def sample_from_memory(self) -> list[Tensor]:
        return draw(self.memory, self.sample_size)

    def stored(self) -> tuple[int, int]:
        return len(self.storage_policy.buffer), 0


class GDumb(plugins.GDumbPlugin):
    def stored(self) -> tuple[int, int]:
        return len(self.storage_policy.buffer), 0
