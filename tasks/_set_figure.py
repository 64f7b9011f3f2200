"""A picture of sets whose features have no geometry."""

from typing import Any

import numpy as np

from fsbench._utils.text import printable
from fsbench.data.types import Sets

from ._sample_task import Inputs

MOST_SETS, MOST_CLASSES = 2000, 10


def draw_sets(figure: Any, inputs: Inputs, pool: np.ndarray, data: Sets) -> None:
    """The sizes of all sets, and the means of some training sets along their two main directions."""
    sizes_axes, means_axes = figure.subplots(1, 2)
    sizes, counts = np.unique(data.sizes, return_counts=True)
    sizes_axes.vlines(sizes, 0, counts, linewidth=2)
    sizes_axes.set(xlabel="elements of a set", ylabel="sets", ylim=(0, None))
    if sizes[-1] > 100 * sizes[0]:
        sizes_axes.set_xscale("log")

    shown = pool[np.linspace(0, len(pool) - 1, min(len(pool), MOST_SETS)).astype(int)]
    means = np.array([elements.mean(axis=0) for elements in inputs(shown)])
    means = np.pad(means - means.mean(axis=0), [(0, 0), (0, 1)])  # one feature still gives two directions
    places, y = means @ np.linalg.svd(means, full_matrices=False)[2][:2].T, data.y[shown]
    means_axes.set(xlabel="first principal component of the sets' means", ylabel="second component")
    if not data.classes:
        figure.colorbar(means_axes.scatter(*places.T, c=y, s=12, linewidths=0), label="target")
        return
    names = [printable(name) for name in data.classes]
    dots = [means_axes.scatter(*places[y == label].T, s=12, linewidths=0) for label in range(len(names))]
    if len(names) <= MOST_CLASSES:
        for text in means_axes.legend(dots, names, title="class").get_texts():
            text.set_parse_math(False)
