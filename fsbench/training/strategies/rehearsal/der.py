"""DER++ (Buzzega et al., 2020)."""

from itertools import count
from typing import Annotated, Any

from torch.nn.functional import cross_entropy

import fsbench
from fsbench.settings import LeftOutOfIds, Strength
from fsbench.training.batches import as_tensors, draw
from fsbench.training.strategies._settings import Buffer, Pull


@fsbench.strategy("der", needs_classes=True, step_cost=2, tuned={"classes": {"strength": 0.1}})
def der(
    buffer: Buffer = 200,
    strength: Annotated[Pull, LeftOutOfIds(0.1)] = 0.03,
    label_strength: Annotated[Strength, "weight of the buffer's labels; 0 turns DER++ into DER"] = 0.5,
    **standard: Any,
) -> Any:
    """Dark experience replay (DER++): replay samples with the logits they had."""
    from avalanche import training

    class DER(training.DER):
        def _before_training_exp(self, **kwargs: Any) -> None:
            super()._before_training_exp(**kwargs)
            # Avalanche replays nothing, without a word, while the buffer is smaller than a batch.
            if len(buffer := self.storage_policy.buffer):
                memory = as_tensors(buffer, self.device)
                self.batch_size_mem = min(self.train_mb_size, len(buffer))
                self.replay_loader = (draw(memory, self.batch_size_mem) for _ in count())

        def _before_backward(self, **kwargs: Any) -> None:
            # Once it replays, Avalanche's loop puts plain cross-entropy in place of the criterion.
            if self.replay_loader is not None and self._criterion.label_smoothing:
                outputs, targets = self.mb_output[self.batch_size_mem :], self.mb_y[self.batch_size_mem :]
                self.loss += self._criterion(outputs, targets) - cross_entropy(outputs, targets)
            super()._before_backward(**kwargs)

        def stored(self) -> tuple[int, int]:
            buffer = self.storage_policy.buffer
            return len(buffer), len(buffer) * len(buffer[0][-1]) if len(buffer) else 0

    return DER(mem_size=buffer, alpha=strength, beta=label_strength, **standard)
