"""A-GEM (Chaudhry et al., 2019)."""

from typing import Any

from torch import Tensor

import fsbench
from fsbench.training.batches import as_tensors, draw
from fsbench.training.strategies._settings import Buffer


@fsbench.strategy("agem", step_cost=2)
def agem(buffer: Buffer = 200) -> Any:
    """Averaged GEM: drop the part of each gradient that would hurt a buffer."""
    from avalanche.training import plugins
    from avalanche.training.storage_policy import ExperienceBalancedBuffer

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

    return AGEM(buffer)
