"""The user's own meshes and point clouds."""

from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator

from fsbench.contract.preparation import Preparation
from fsbench.data.clouds.channels import checked_channels
from fsbench.data.ragged import as_objects, sizes_of
from fsbench.data.types import Samples, Sets
from fsbench.settings import GivesWay

from ._any_size import AnySizeTask
from ._own_data import OwnSamples, required_path
from ._scaling import Scaling
from ._set_preparations import NewClouds
from .clouds import POINTS, Points, SampledCloudTask


def _as_channels(value: Any) -> list[str] | None:
    """Any way of naming them gives one value, and so one run id."""
    return list(checked_channels(value if isinstance(value, list | tuple | None) else str(value))) or None


Channels = Annotated[list[str] | None, BeforeValidator(_as_channels)]
Switch = Annotated[Literal[True] | None, BeforeValidator(lambda value: None if value is False else value)]


class OwnClouds(AnySizeTask, SampledCloudTask, OwnSamples):
    """Your own meshes or clouds: a folder per class, or one HDF5 or NPZ file."""

    name = "clouds"

    points: Annotated[Points | None, f"{POINTS}; none: 256, or all that the smallest cloud has"] = None
    columns: Annotated[list[str] | None, GivesWay(), "the columns of x, y and z; none: by their names"] = None
    up: Annotated[
        Literal["x", "y", "z"] | None, GivesWay(), "the axis that `augment` keeps vertical; none: z"
    ] = None
    channels: Annotated[Channels, GivesWay(), "what a point keeps: any of normals, colour, intensity"] = None
    own_sizes: Annotated[Switch, GivesWay(), "true: each scan keeps all its points, up to `points`"] = None

    @cached_property
    def up_axis(self) -> str:
        return self.up or "z"

    def preparation(self, trained_on: Sequence[Any], is_network: bool) -> Preparation:
        return NewClouds(
            spec=self.spec,
            scaling=self._scaling,
            most_points=self.points,
            file_columns=self.columns,
            channels=self.channels,
        )

    def load(self) -> Samples:
        from fsbench.data.clouds.reading import read_clouds, stacked

        if self.channels:
            return stacked(self._read_sets())
        return read_clouds(required_path(self), self.points, self.columns)

    def _read_sets(self) -> Sets:
        from fsbench.data.clouds.reading import read_cloud_sets

        path = required_path(self)
        return read_cloud_sets(path, self.points, self.columns, self.channels, bool(self.own_sizes))

    @cached_property
    def _dataset(self) -> Samples | Sets:  # type: ignore[override]
        return self._read_sets() if self.own_sizes else super()._dataset

    def _prepare(self, x: np.ndarray) -> np.ndarray:
        return x

    @property
    def _keeps_copies_together(self) -> bool:
        return bool(self.channels or self.own_sizes) or super()._keeps_copies_together

    @property
    def _has_normals(self) -> bool:
        return "normals" in (self.channels or ())

    @cached_property
    def _scaling(self) -> Scaling | None:
        """Standardises intensity, the last channel, by the training pool. Its unit varies by scanner."""
        if "intensity" not in (self.channels or ()):
            return None
        clouds = super()._inputs(self._parts[0])
        own = Scaling.fit(np.concatenate([cloud[:, -1:] for cloud in clouds]), sizes_of(clouds))
        others = self.spec.input_shape[1] - 1
        return Scaling((0.0,) * others + own.mean, (1.0,) * others + own.scale)

    def _inputs(self, indices: np.ndarray) -> np.ndarray:
        clouds = super()._inputs(indices)
        if self._scaling is None:
            return clouds
        return as_objects(list(map(self._scaling, clouds))) if self.own_sizes else self._scaling(clouds)

    @property
    def description(self) -> str:
        sizes = f", of {self._size_text} points" if self.own_sizes else ""
        return super().description + sizes
