"""MNIST. It has no symmetry to exploit, and serves to check the strategies against published scores."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from fsbench.contract import Experience, Spec, TrainSize
from fsbench.contract.preparation import Preparation
from fsbench.data.types import Samples
from fsbench.settings import GivesWay, Whole

from ._labelled import LabelledTask
from ._preparations import NewArrays
from ._splitting import Experiences, generator

SIDE, DIGITS, WHITE = 28, 10, 255


class MNIST(LabelledTask):
    """MNIST (LeCun et al., 1998): handwritten digits, for checking strategies against published scores."""

    name = "mnist"
    kind = "images"
    unit = "images"
    scenarios = ("single", "classes", "permuted")
    defaults: ClassVar[Mapping[str, Any]] = {"epochs": 5, "batch_size": 128}
    search: ClassVar = {"lr": (1e-2, 1e-3, 1e-4)}

    padding: Annotated[Whole, Field(le=50), GivesWay(), "blank pixels added on each side of an image"] = 0

    def load(self) -> Samples:
        from fsbench.data.datasets.mnist import load_mnist

        return load_mnist(self.data)

    def download(self) -> None:
        from fsbench.data.datasets.downloading import fetch

        fetch(self.name, self.data)

    @property
    def spec(self) -> Spec:
        side = SIDE + 2 * self.padding
        return Spec(self.kind, (side, side), DIGITS)

    @property
    def caveats(self) -> Sequence[str]:
        return self._dataset.notes

    def train_sizes(self, scenario: str, **settings: Any) -> Sequence[TrainSize]:
        return ["all"]

    def _inputs(self, indices: np.ndarray) -> np.ndarray:
        margin = (self.padding, self.padding)
        return np.pad(self._dataset.x[indices] / WHITE, [(0, 0), margin, margin])

    def preparation(self, trained_on: Sequence[Any], is_network: bool) -> Preparation:
        return NewArrays(shape=(SIDE, SIDE), deviation=WHITE, margin=self.padding)

    def permuted(self, train_size: TrainSize, seed: int, experiences: Experiences = 10) -> list[Experience]:
        """The same images in each experience, with their pixels in a new random order."""
        return self._stream(train_size, seed, *(partial(self._permuted, k) for k in range(experiences)))

    def _permuted(self, experience: int, indices: np.ndarray) -> np.ndarray:
        images = self._inputs(indices)
        order = generator("pixels", self.data_seed, experience).permutation(images.shape[1] * images.shape[2])
        return images.reshape(len(images), len(order)).take(order, axis=1).reshape(images.shape)

    def draw(self, figure: Any) -> None:
        examples = self._examples(6)
        rows = {"as given": self._inputs(examples), "permuted": self._permuted(0, examples)}
        panels = figure.subplots(2, len(examples), squeeze=False)
        for row, (view, images) in zip(panels, rows.items(), strict=True):
            for axes, image, label in zip(row, images, self._labels[examples], strict=True):
                axes.imshow(image, cmap="gray_r")
                axes.set(xticks=[], yticks=[])
                axes.set_title(f"{label}\n{view}", fontsize=10)
