"""ER-ACE (Caccia et al., 2022).

Avalanche's version fills its buffer from a whole experience before it trains on it, so in a single pass it
would replay samples that have not yet arrived. Here they enter a reservoir as they arrive, as in the paper.
"""

from collections.abc import Iterator
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import cross_entropy

import fsbench
from fsbench.training.batches import Batches, as_tensors
from fsbench.training.strategies._settings import Buffer


class Reservoir:
    """Each sample that was offered so far is equally likely to be among those kept."""

    def __init__(self, size: int) -> None:
        self.size, self.keys = size, torch.zeros(0)
        self.tensors: list[Tensor] = []

    def offer(self, batch: list[Tensor]) -> None:
        joined = (
            [torch.cat(pair) for pair in zip(self.tensors, batch, strict=True)] if self.tensors else batch
        )
        keys = torch.cat([self.keys, torch.rand(len(batch[0]))])
        self.keys, kept = keys.topk(min(self.size, len(keys)))
        self.tensors = [tensor[kept] for tensor in joined]


class ArrivingBatches(Batches):
    """The first pass offers each batch to the reservoir. With `replays`, as many kept samples follow it."""

    def __init__(self, tensors: list[Tensor], batch_size: int, reservoir: Reservoir, replays: bool) -> None:
        super().__init__(tensors, batch_size, reservoir.tensors if replays else None)
        self.reservoir, self.is_first_pass = reservoir, True
        self.new = 0  # the samples of the latest batch that are not replayed

    def __iter__(self) -> Iterator[list[Tensor]]:
        for size, batch in zip(self.sizes, super().__iter__(), strict=True):
            self.new = size
            if self.is_first_pass:
                self.reservoir.offer([tensor[: self.new] for tensor in batch])
            if self.memory is not None:
                self.memory = self.reservoir.tensors
            yield batch
        self.is_first_pass = False


@fsbench.strategy("er-ace", needs_classes=True, step_cost=2)
def er_ace(buffer: Buffer = 200, **standard: Any) -> Any:
    """Replay in which new samples compete only among the classes of their batch."""
    from avalanche.training import Naive

    reservoir = Reservoir(buffer)

    class ErAce(Naive):
        def make_train_dataloader(self, **kwargs: Any) -> None:
            tensors, replays = as_tensors(self.adapted_dataset, self.device), self.clock.train_exp_counter > 0
            self.dataloader = ArrivingBatches(tensors, self.train_mb_size, reservoir, replays)

        def criterion(self) -> Tensor:
            if not self.is_training or self.dataloader.memory is None:
                return super().criterion()
            new, outputs, labels = self.dataloader.new, self.mb_output, self.mb_y
            present, places = labels[:new].unique(return_inverse=True)
            on_new = cross_entropy(
                outputs[:new, present], places, label_smoothing=self._criterion.label_smoothing
            )
            return (on_new + self._criterion(outputs[new:], labels[new:])) / 2

        def stored(self) -> tuple[int, int]:
            return len(reservoir.keys), 0

    return ErAce(**standard)
