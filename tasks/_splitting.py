"""Seeded choices that all tasks share."""

from collections.abc import Iterable
from typing import Annotated

import numpy as np
from pydantic import Field

from fsbench.contract import TrainSize
from fsbench.errors import InputError
from fsbench.settings import Several

Experiences = Annotated[Several, Field(le=1000), "length of the stream"]
TEST_SHARE = 0.2  # of data that comes without a split


def generator(purpose: str, *seeds: int) -> np.random.Generator:
    """A stream of its own per purpose, so that one choice never moves another."""
    return np.random.default_rng([int.from_bytes(purpose.encode()), *seeds])


def stratified(labels: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
    """A mask of exactly `count` samples, with each label in its share."""
    order = random.permutation(len(labels))
    order = order[np.argsort(labels[order], kind="stable")]
    _, first, sizes = np.unique(labels[order], return_index=True, return_counts=True)
    place_in_class = (np.arange(len(labels)) - first.repeat(sizes) + 0.5) / sizes.repeat(sizes)
    chosen = np.zeros(len(labels), bool)
    chosen[order[np.lexsort((random.random(len(labels)), place_in_class))[:count]]] = True
    return chosen


def top_up(
    pool: np.ndarray,
    held: np.ndarray,
    labels: np.ndarray,
    groups: Iterable[np.ndarray],
    random: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Move one sample from `pool` to `held` for each group of labels that `held` lacks.

    It comes from the group's most frequent label, and is never the last of its label in the pool.
    """
    for group in groups:
        counts = np.array([(labels[pool] == label).sum() for label in group])
        if not np.isin(labels[held], group).any() and counts.max() > 1:
            moved = random.choice(pool[labels[pool] == group[counts.argmax()]])
            pool, held = pool[pool != moved], np.sort(np.append(held, moved))
    return pool, held


def subset(pool: np.ndarray, train_size: TrainSize, seed: int, unit: str, remedy: str = "") -> np.ndarray:
    """The seed's training subset. For one seed, a smaller subset is the start of a larger one."""
    if train_size != "all" and train_size > len(pool):
        raise InputError(
            f"Train size {train_size:,} is beyond the data, which has {len(pool):,} {unit}. "
            f"Use at most --train-size {len(pool)}, or all{remedy}."
        )
    return generator("subset", seed).permutation(pool)[: None if train_size == "all" else train_size]


def ladder(most: int, least: int) -> list[TrainSize]:
    """Up to five sizes, each about half the next, that end at `most`."""
    halves = [int(float(f"{most / 2**k:.2g}")) for k in range(4, 0, -1)]
    return [*(size for size in halves if size >= least), most]
