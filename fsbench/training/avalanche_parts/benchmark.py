"""A run's data as an Avalanche benchmark, with the streams train, valid and test."""

from collections.abc import Sequence
from typing import Any

import torch
from avalanche.benchmarks import CLScenario, DatasetExperience, EagerCLStream
from avalanche.benchmarks.utils import DataAttribute, TaskAwareClassificationDataset
from avalanche.benchmarks.utils.flat_data import ConstantSequence
from torch import Tensor
from torch.utils.data import TensorDataset

from fsbench.runs import Run
from fsbench.training.evaluation import HeldOutSamples, held_out_samples

Samples = tuple[Tensor, Tensor]  # inputs and targets


def as_dataset(x: Tensor, y: Tensor) -> Any:
    """LwF and DER need task labels, and class-balanced buffers need classes; zeros do for both."""
    attributes = [
        DataAttribute(y.tolist() if y.dim() == 1 else [0] * len(y), "targets"),
        DataAttribute(ConstantSequence(0, len(y)), "targets_task_labels", use_in_getitem=True),
    ]
    return TaskAwareClassificationDataset([TensorDataset(x, y)], data_attributes=attributes)


class Experience(DatasetExperience):
    """It has the attributes that plugins know from Avalanche's classic benchmarks, such as SplitMNIST."""

    dataset: Any = None  # here a plugin may replace it, as BiC does

    def __init__(self, samples: Samples, benchmark: "Benchmark", earlier: set[int], later: set[int]) -> None:
        self.dataset = as_dataset(*samples)
        super().__init__(dataset=self.dataset)
        self.targets, own = samples[1], _classes(samples)
        self.benchmark, self.task_label, self.task_labels = benchmark, 0, [0]
        self.classes_in_this_experience, self.previous_classes = sorted(own), sorted(earlier)
        self.classes_seen_so_far, self.future_classes = sorted(earlier | own), sorted(later - earlier - own)


class Benchmark(CLScenario):
    """`train`, `validation` and `test` hold the same data as the streams, as tensors."""

    def __init__(self, run: Run) -> None:
        task = run.config.open_task()
        train, validation, test = zip(*run.config.stream(run.train_size, run.seed), strict=True)
        self.validation, self.test = held_out_samples(task, validation), held_out_samples(task, test)
        self.train = [(torch.from_numpy(x), torch.from_numpy(y)) for x, y in task.samples(train)]
        self.train_sizes = [len(x) for x, _ in self.train]  # before any joining
        if run.config.entry("strategy").trains_on == "all":
            self.train = [(torch.cat([x for x, _ in self.train]), torch.cat([y for _, y in self.train]))]
        valid_samples, test_samples = _pairs(self.validation), _pairs(self.test)
        streams = {"train": self.train, "valid": valid_samples, "test": test_samples}
        super().__init__([self._stream(name, samples) for name, samples in streams.items()])

        groups = [experience.classes_in_this_experience for experience in self.train_stream]
        self.n_experiences, self.n_classes = len(groups), len(task.learning_objective.classes)
        self.n_classes_per_exp = [len(group) for group in groups]
        self.classes_order = [label for group in groups for label in group]

    @property
    def has_recurring_classes(self) -> bool:
        return len(set(self.classes_order)) < len(self.classes_order)

    def _stream(self, name: str, samples: list[Samples]) -> EagerCLStream:
        classes = [_classes(each) for each in samples]
        experiences = [
            Experience(each, self, set().union(*classes[:number]), set().union(*classes[number + 1 :]))
            for number, each in enumerate(samples)
        ]
        return EagerCLStream(name, experiences, self)


def _pairs(splits: Sequence[HeldOutSamples]) -> list[Samples]:
    return [(split.inputs, split.targets) for split in splits]


def _classes(samples: Samples) -> set[int]:
    _, targets = samples
    return set(targets.unique().tolist()) if targets.dim() == 1 else {0}
