"""How saved models read new clouds and sets, which may differ in size."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import torch
from torch import nn

from fsbench.contract import Spec
from fsbench.contract.preparation import Answers, Preparation
from fsbench.data.ragged import sizes_of, split_rows
from fsbench.data.unlabelled.inputs import Inputs, Source

from ._any_size import apply_to_sets
from ._preparations import BATCH_SIZE, class_answers, filled
from ._scaling import Scaling


class _Elements(Preparation):
    """A sample is (size, features). `target` is the scaling of a numeric target."""

    spec: Spec
    scaling: Scaling | None = None
    target: Scaling | None = None

    def _scaled(self, samples: Sequence[np.ndarray]) -> np.ndarray:
        """(samples,) of sets, or (samples, size, features) if all have one size."""
        rows = np.concatenate(samples)
        rows = self.scaling(rows) if self.scaling else rows
        if self.spec.any_size:
            return split_rows(rows, sizes_of(samples))
        return rows.reshape(len(samples), *self.spec.input_shape)

    def table(self, samples: Sequence[np.ndarray]) -> np.ndarray:
        scaled = self._scaled(samples)
        return scaled if self.spec.any_size else scaled.reshape(len(samples), -1)

    def _outputs(self, network: nn.Module, samples: Sequence[np.ndarray]) -> Iterator[torch.Tensor]:
        for start in range(0, len(samples), BATCH_SIZE):
            batch = self._scaled(samples[start : start + BATCH_SIZE])
            if self.spec.any_size:
                yield apply_to_sets(network, batch, self.spec)
            else:
                yield network(torch.from_numpy(batch))

    def ask(self, network: nn.Module, samples: Sequence[np.ndarray]) -> Answers:
        outputs = torch.cat(list(self._outputs(network, samples)))
        if self.target is None:
            return class_answers(outputs)
        return Answers(self.target.mean[0] + self.target.scale[0] * outputs.double().flatten().numpy())


class NewClouds(_Elements):
    """Meshes and scans, sampled, centred and scaled as in training.

    most_points: the limit on a cloud that keeps its own size.
    """

    name = "clouds"

    most_points: int | None = None
    file_columns: list[str] | None = None
    channels: list[str] | None = None

    def read(self, sources: Sequence[Source]) -> Inputs:
        from fsbench.data.clouds.channels import checked_channels
        from fsbench.data.clouds.columns import checked_columns
        from fsbench.data.unlabelled.clouds import read_new_clouds

        points, features = self.spec.input_shape
        columns, channels = checked_columns(self.file_columns, features), checked_channels(self.channels)
        if self.spec.any_size:
            return read_new_clouds(sources, self.most_points, columns, channels)
        inputs = read_new_clouds(sources, points, columns, channels)
        inputs.convert(lambda cloud: filled(cloud, points, "points"))
        return inputs


class NewSets(_Elements):
    """`layout` names the training data's features, and its columns of ids and labels."""

    name = "sets"

    layout: dict[str, Any]

    def read(self, sources: Sequence[Source]) -> Inputs:
        from fsbench.data.unlabelled.sets import read_new_sets

        return read_new_sets(sources, self.layout)
