"""Sets of noisy copies of a signal: Maron et al.'s generator, and the user's own."""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from itertools import pairwise
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from fsbench.contract import Experience, Spec, TrainSize
from fsbench.contract.preparation import Preparation
from fsbench.data.types import Samples
from fsbench.settings import Count, GivesWay, Several, Strength

from ._labelled import LabelledTask
from ._own_data import OwnSamples, required_path
from ._preparations import NewSignalSets
from ._splitting import Experiences, generator

Standardize = Annotated[bool, "shift and scale all values by one mean and deviation, of training data"]
WAVES = {
    "sine": lambda turns: np.sin(2 * np.pi * turns),
    "square": lambda turns: np.where(turns % 1 < 0.5, 1.0, -1.0),
    "sawtooth": lambda turns: 2 * (turns % 1) - 1,
}
FREQUENCIES = (1.0, 10.0)
POOL, HELD_OUT = 30_000, 300
TestSets = Annotated[Count, Field(le=1_000_000)]


class SignalSetTask(LabelledTask):
    """Signal sets (samples, copies, time) in classes. Subclass it and write `load`.

    Annotated class attributes become settings, which `--set` changes.

    Example:
        >>> class Noise(SignalSetTask):
        ...     def load(self):
        ...         return fsbench.Samples(np.random.rand(40, 5, 64), np.arange(40) % 2)
        >>> Noise().spec.input_shape
        (5, 64)
    """

    kind = "signals"
    unit = "signal sets"
    defaults: ClassVar[Mapping[str, Any]] = {"batch_size": 64}
    search: ClassVar = {"lr": (1e-2, 1e-3, 1e-4, 1e-5, 1e-6), "reg": (1e-2, 1e-4, 0.0)}

    standardize: Standardize = True

    def _raw(self, indices: np.ndarray) -> np.ndarray:
        return self._dataset.x[indices]

    @cached_property
    def _moments(self) -> tuple[float, float]:
        values = self._raw(generator("moments", self.data_seed).permutation(self._parts[0])[:500])
        return float(values.mean(dtype=np.float64)), float(values.std(dtype=np.float64)) or 1.0

    def _scaled(self, values: np.ndarray) -> np.ndarray:
        return (values - self._moments[0]) / self._moments[1] if self.standardize else values

    def _inputs(self, indices: np.ndarray) -> np.ndarray:
        return self._scaled(self._raw(indices))

    def preparation(self, trained_on: Sequence[Any], is_network: bool) -> Preparation:
        mean, deviation = self._moments if self.standardize else (0.0, 1.0)
        return NewSignalSets(shape=self.spec.input_shape, mean=mean, deviation=deviation)

    def draw(self, figure: Any) -> None:
        examples = self._examples(6)
        panels = figure.subplots(len(examples), sharex=True)
        for axes, copies, label in zip(panels, self._inputs(examples), self._labels[examples], strict=True):
            thin = axes.plot(copies[:25].T, color="0.7", linewidth=0.4)
            bold = axes.plot(copies.mean(0), color="C0", linewidth=2)
            axes.set_title(self._dataset.classes[label], parse_math=False)
            axes.set_ylabel("value")
        panels[-1].set_xlabel("time step")
        figure.legend([thin[0], bold[0]], ["copies", "their mean"], loc="outside lower right", ncols=2)


class Signals(SignalSetTask):
    """Generated as by Maron et al. (2020): noisy copies of a sine, square or sawtooth wave."""

    name = "signals"
    generated = True
    fingerprint = "generated"
    scenarios = ("single", "shift", "drift", "classes")
    sizes = (60, 120, 600, 900, 1200)

    standardize: Standardize = False
    copies: Annotated[Count, Field(le=10_000), "noisy copies in a set"] = 25
    length: Annotated[Several, Field(le=100_000), "time steps"] = 100
    noise: Annotated[Strength, "standard deviation of the noise, for a wave between -1 and 1"] = 3.0
    test_sets: Annotated[TestSets | None, GivesWay(), f"signal sets in the test set; none: {HELD_OUT}"] = None

    def load(self) -> Samples:
        """Labels only: each sample is made on demand from its index."""
        count = POOL + HELD_OUT + (self.test_sets or HELD_OUT)
        labels = generator("waves", self.data_seed).integers(len(WAVES), size=count)
        return Samples(np.zeros((len(labels), 0, 0)), labels, tuple(WAVES))

    @property
    def spec(self) -> Spec:
        return Spec(self.kind, (self.copies, self.length), len(WAVES))

    @cached_property
    def _parts(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        pool, validation, test = np.split(np.arange(len(self._labels)), [POOL, POOL + HELD_OUT])
        return pool, validation, test

    def _raw(
        self, indices: np.ndarray, experience: int = 0, band: tuple[float, float] = FREQUENCIES
    ) -> np.ndarray:
        sets = np.empty((len(indices), self.copies, self.length), np.float32)
        times, waves = np.linspace(0, 1, self.length), list(WAVES.values())
        for out, index in zip(sets, indices, strict=True):
            random = generator("signal", self.data_seed, experience, index)
            frequency, delay, amplitude, offset = random.uniform([band[0], 0, 1, -5], [band[1], 1, 10, 5])
            wave = waves[self._labels[index]](frequency * (times + delay))
            out[:] = offset + amplitude * (wave + self.noise * random.standard_normal(out.shape))
        return sets

    def _in_band(self, experience: int, band: tuple[float, float], indices: np.ndarray) -> np.ndarray:
        return self._scaled(self._raw(indices, experience, band))

    def shift(self, train_size: TrainSize, seed: int) -> list[Experience]:
        """Frequencies from 1 to 5.5, then from 5.5 to 10."""
        return self.drift(train_size, seed, 2)

    def drift(self, train_size: TrainSize, seed: int, experiences: Experiences = 4) -> list[Experience]:
        """Equal bands of the frequencies from 1 to 10, rising."""
        bands = pairwise(np.linspace(*FREQUENCIES, experiences + 1))
        return self._stream(
            train_size, seed, *(partial(self._in_band, k, band) for k, band in enumerate(bands))
        )

    def classes(self, train_size: TrainSize, seed: int, experiences: Experiences = 3) -> list[Experience]:
        """A new wave in each experience, with one shared head. The train size is the total."""
        return super().classes(train_size, seed, experiences)


class OwnSignalSets(SignalSetTask, OwnSamples):
    """Your own signal sets: an NPZ or HDF5 file of (samples, copies, time) with labels."""

    name = "signal-sets"

    def load(self) -> Samples:
        from fsbench.data.signals import read_signal_sets

        return read_signal_sets(required_path(self))
