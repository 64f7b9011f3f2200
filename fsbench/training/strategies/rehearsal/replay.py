"""Experience replay."""

from typing import Any

import fsbench
from fsbench.training.batches import Batches, as_tensors
from fsbench.training.strategies._settings import Buffer


@fsbench.strategy("replay", resumes=True, step_cost=2)
def replay(buffer: Buffer = 200) -> Any:
    """Add to each batch as many samples from a buffer."""
    from avalanche.training import plugins

    class Replay(plugins.ReplayPlugin):
        """Avalanche's buffer with our loader, since its own can end an epoch on a batch of one."""

        def before_training_exp(self, strategy: Any, **kwargs: Any) -> None:
            if len(buffer := self.storage_policy.buffer):
                memory = as_tensors(buffer, strategy.device)
                strategy.dataloader = Batches(strategy.dataloader.tensors, strategy.train_mb_size, memory)

        def stored(self) -> tuple[int, int]:
            return len(self.storage_policy.buffer), 0

    return Replay(buffer)
