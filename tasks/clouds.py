"""Point clouds: what their tasks share, ModelNet40, and the generated shapes."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field
from torch import Tensor

from fsbench.contract import Experience, Spec, TrainSize
from fsbench.contract.preparation import Preparation
from fsbench.data.cache import cached
from fsbench.data.io import limits
from fsbench.data.types import Samples
from fsbench.errors import InputError
from fsbench.settings import Count

from . import _augmentations
from ._corruption import Rotation, Scaling, Strengths, Translation, draw_corruption, growing
from ._labelled import LabelledTask
from ._set_preparations import NewClouds
from ._splitting import Experiences, generator

POINTS = "points of a cloud, the first in farthest-point order"
Points = Annotated[Count, Field(le=limits.POINTS)]


class CloudTask(LabelledTask):
    """Clouds (samples, points, 3) in classes. Subclass it and write `load`.

    Annotated class attributes become settings, which `--set` changes.

    Example:
        >>> class Blobs(CloudTask):
        ...     def load(self):
        ...         return fsbench.Samples(np.random.rand(40, 32, 3), np.arange(40) % 4)
        >>> Blobs().spec.input_shape
        (32, 3)
    """

    kind = "clouds"
    unit = "clouds"
    scenarios = ("single", "shift", "drift", "classes")
    search: ClassVar = {"lr": (1e-2, 5e-3, 1e-3, 5e-4, 1e-4, 5e-5), "reg": (1e-3, 1e-5, 0.0)}

    def _prepare(self, x: np.ndarray) -> np.ndarray:
        if x.shape[2] != 3:
            raise InputError(f"Clouds must have the shape (samples, points, 3), not {x.shape}.")
        return x

    @cached_property
    def up_axis(self) -> str:
        """The vertical axis, "x", "y" or "z", which augmentation and `rotation=up` keep."""
        return "z"

    @property
    def _has_normals(self) -> bool:
        return False

    @property
    def batch_augmentations(self) -> Mapping[str, Callable[[Tensor], Tensor]]:
        return _augmentations.for_clouds("xyz".index(self.up_axis), self._has_normals)

    def shift(
        self,
        train_size: TrainSize,
        seed: int,
        rotation: Rotation = 0.5,
        translation: Translation = 0.1,
        scaling: Scaling = 0.05,
    ) -> list[Experience]:
        """The clouds as they are, then scaled, rotated and translated."""
        return self.drift(train_size, seed, 2, rotation, translation, scaling)

    def drift(
        self,
        train_size: TrainSize,
        seed: int,
        experiences: Experiences = 4,
        rotation: Rotation = 0.5,
        translation: Translation = 0.1,
        scaling: Scaling = 0.05,
    ) -> list[Experience]:
        """The corruption of `shift`, growing in equal steps from nothing to its full strength."""
        strengths = growing(rotation, translation, scaling, experiences)
        views = [partial(self._corrupted, number, strengths[number]) for number in range(1, experiences)]
        return self._stream(train_size, seed, self._inputs, *views)

    def _corrupted(self, experience: int, strengths: Strengths, indices: np.ndarray) -> np.ndarray:
        """One fixed draw per cloud and experience, whichever subset the cloud is in."""
        random, up = generator("corruption", self.data_seed, experience), "xyz".index(self.up_axis)
        corruption = draw_corruption(strengths, up, random, len(self._labels), indices)
        return corruption(self._inputs(indices), self._has_normals)

    def draw(self, figure: Any) -> None:
        examples = self._examples(6)
        rows = {
            "as given": self._inputs(examples),
            "after the shift": self._corrupted(1, Strengths(0.5, 0.1, 0.05), examples),
        }
        panels = figure.subplots(2, len(examples), subplot_kw={"projection": "3d"}, squeeze=False)
        for row, (experience, clouds) in zip(panels, rows.items(), strict=True):
            for axes, cloud, label in zip(row, clouds, self._labels[examples], strict=True):
                axes.scatter(
                    *cloud.T[:3], s=min(12, 2000 / len(cloud)), c=cloud[:, 2], cmap="viridis", linewidths=0
                )
                axes.set(xlim=(-1, 1), ylim=(-1, 1), zlim=(-1, 1), xticks=[], yticks=[], zticks=[])
                axes.set_box_aspect((1, 1, 1), zoom=1.1)
                axes.set_title(f"{self._dataset.classes[label]}\n{experience}", fontsize=10, parse_math=False)


class SampledCloudTask(CloudTask):
    """Its clouds come from fsbench's own sampling, so a saved model can make the like of any mesh or scan."""

    def preparation(self, trained_on: Sequence[Any], is_network: bool) -> Preparation:
        return self.preparation_from_spec(self.spec)

    @classmethod
    def preparation_from_spec(cls, spec: Spec) -> Preparation:
        return NewClouds(spec=spec)


class ModelNet40(SampledCloudTask):
    """ModelNet40 (Wu et al., 2015): 40 classes of CAD models."""

    name = "modelnet40"
    sizes = (200, 400, 600, 800, 1000)
    defaults: ClassVar[Mapping[str, Any]] = {"epochs": 1000}

    points: Annotated[Points, POINTS] = 1024

    def load(self) -> Samples:
        from fsbench.data.datasets.modelnet import load_modelnet40

        return load_modelnet40(self.data, self.points)

    def download(self) -> None:
        from fsbench.data.datasets.downloading import fetch

        fetch(self.name, self.data)

    @property
    def spec(self) -> Spec:
        """Known without the data, so that `build_model` needs none."""
        loaded = vars(self).get("_dataset")
        return Spec(self.kind, (self.points, 3), len(loaded.classes) if loaded else 40)

    @cached_property
    def up_axis(self) -> str:
        """Copies of ModelNet40 differ in it, but in each a keyboard lies flat."""
        if "keyboard" not in self._dataset.classes:
            return "z"
        pool = self._parts[0]
        keyboards = self._inputs(pool[self._labels[pool] == self._dataset.classes.index("keyboard")])
        return "xyz"[keyboards.var(axis=1).sum(axis=0).argmin()]

    @property
    def caveats(self) -> Sequence[str]:
        return self._dataset.notes


class Shapes(SampledCloudTask):
    """Generated: 12 classes of furniture and tableware, built from simple solids."""

    name = "shapes"
    generated = True
    fingerprint = "generated"  # the settings decide the data, and rounding must not change a run's id
    sizes = (30, 100, 300, 1000)
    defaults: ClassVar[Mapping[str, Any]] = {"epochs": 100}

    points: Annotated[Count, Field(le=4096), POINTS] = 64

    def load(self) -> Samples:
        def build() -> Samples:
            from ._shapes import generate

            return generate(self.points, self.data_seed)

        return cached(Samples, (self.name, self.points, self.data_seed), str(self.version), build)

    @property
    def spec(self) -> Spec:
        return Spec(self.kind, (self.points, 3), 12)
