"""The user's own meshes and point clouds."""

from functools import cached_property
from typing import Annotated, Literal

from fsbench.data.types import Samples
from fsbench.settings import GivesWay

from ._own_data import OwnSamples, required_path
from .clouds import POINTS, CloudTask, Points


class OwnClouds(CloudTask, OwnSamples):
    """Your own meshes or clouds: a folder per class, or one HDF5 or NPZ file."""

    name = "clouds"

    points: Annotated[Points | None, f"{POINTS}; none: 256, or all that the smallest cloud has"] = None
    columns: Annotated[list[str] | None, GivesWay(), "the columns of x, y and z; none: by their names"] = None
    up: Annotated[
        Literal["x", "y", "z"] | None, GivesWay(), "the axis that `augment` keeps vertical; none: z"
    ] = None

    @cached_property
    def up_axis(self) -> str:
        return self.up or "z"

    def load(self) -> Samples:
        from fsbench.data.clouds.reading import read_clouds

        return read_clouds(required_path(self), self.points, self.columns)
