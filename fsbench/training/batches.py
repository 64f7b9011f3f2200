"""Batches cut from tensors, which costs far less than collating samples one by one."""

from collections.abc import Iterator
from typing import Any

import torch
from torch import Tensor
from torch.utils.data import TensorDataset


def as_tensors(dataset: Any, device: torch.device) -> list[Tensor]:
    """An Avalanche data set as [inputs, targets, task labels, ...]. Do not change them in place."""
    if (stored := _whole_tensors(dataset)) is not None:
        attributes = [each for each in dataset._data_attributes.values() if each.use_in_getitem]
        return [tensor.to(device) for tensor in (*stored, *(torch.tensor(list(each)) for each in attributes))]
    columns = zip(*(dataset[i] for i in range(len(dataset))), strict=True)
    return [torch.stack([torch.as_tensor(value) for value in column]).to(device) for column in columns]


def is_fixed(dataset: Any) -> bool:
    """Whether an Avalanche data set surely gives the same samples each time: tensors with no transform."""
    data = getattr(dataset, "_flat_data", dataset)
    if not hasattr(data, "_transform_groups"):
        return type(data) is TensorDataset
    groups = data._transform_groups, data._frozen_transform_groups
    has_transform = any(any(each.transform_groups.values()) for each in groups)
    return not has_transform and all(map(is_fixed, data._datasets))


def _whole_tensors(dataset: Any) -> tuple[Tensor, ...] | None:
    """The tensors behind an Avalanche data set, if it is all their rows as they are."""
    if not (hasattr(dataset, "_flat_data") and is_fixed(dataset)):
        return None
    data = dataset._flat_data
    while not isinstance(data, TensorDataset):
        if data._indices is not None or len(data._datasets) != 1:
            return None
        data = getattr(data._datasets[0], "_flat_data", data._datasets[0])
    return data.tensors


def draw(tensors: list[Tensor], count: int) -> list[Tensor]:
    """Up to `count` distinct samples."""
    chosen = torch.randperm(len(tensors[0]))[:count]
    return [tensor[chosen] for tensor in tensors]


def batch_sizes(samples: int, batch_size: int) -> list[int]:
    """A lone last sample joins the batch before it: batch norm fails on one sample."""
    full, rest = divmod(samples, batch_size)
    if rest == 1 and full:
        return [batch_size] * (full - 1) + [batch_size + 1]
    return [batch_size] * full + [rest] * (rest > 0)


class Batches:
    """Shuffled anew on each pass. With a `memory`, each batch gains as many samples drawn from it."""

    def __init__(self, tensors: list[Tensor], batch_size: int, memory: list[Tensor] | None = None) -> None:
        self.tensors, self.memory = tensors, memory
        self.sizes = batch_sizes(len(tensors[0]), batch_size)

    def __len__(self) -> int:
        return len(self.sizes)

    def __iter__(self) -> Iterator[list[Tensor]]:
        for chosen in torch.randperm(len(self.tensors[0])).to(self.tensors[0].device).split(self.sizes):
            batch = [tensor.index_select(0, chosen) for tensor in self.tensors]
            if self.memory is not None:
                batch = [torch.cat(pair) for pair in zip(batch, draw(self.memory, len(chosen)), strict=True)]
            yield batch
