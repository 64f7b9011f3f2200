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


def quantile_strata(values: np.ndarray, bins: int = 10) -> np.ndarray:
    """(samples,): strata for a numeric target, so that each part of a split spans its range."""
    return np.searchsorted(np.quantile(values, np.arange(1, bins) / bins), values)


def deal(
    strata: np.ndarray, groups: np.ndarray | None, parts: int, random: np.random.Generator
) -> np.ndarray:
    """(samples,): a part for each. Groups stay whole, and the parts share each stratum about equally.

    No part stays empty if there are as many groups as parts. scikit-learn's StratifiedGroupKFold does much
    the same, but a run's id must stand for the same split under every version of a library.
    """
    strata = np.unique(strata, return_inverse=True)[1]
    groups = np.arange(len(strata)) if groups is None else np.unique(groups, return_inverse=True)[1]
    stratum_sizes, group_sizes = np.bincount(strata), np.bincount(groups)
    filled = np.zeros((parts, len(stratum_sizes)), int)
    part_of = np.empty(len(strata), int)

    # The largest group goes first, each to the part that has least of its strata.
    members, ends = np.argsort(groups, kind="stable"), np.cumsum(group_sizes)
    several = random.permutation(np.flatnonzero(group_sizes > 1))
    for group in several[np.argsort(-group_sizes[several], kind="stable")]:
        own = members[ends[group] - group_sizes[group] : ends[group]]
        counts = np.bincount(strata[own], minlength=len(stratum_sizes))
        crowding = filled @ (counts * 2**20 // stratum_sizes + (counts > 0))  # whole numbers tie exactly
        part_of[own] = part = np.lexsort((filled.sum(axis=1), crowding))[0]
        filled[part] += counts

    # The samples that stand alone then level the parts, stratum by stratum.
    alone = random.permutation(np.flatnonzero(group_sizes[groups] == 1))
    for stratum in random.permutation(len(stratum_sizes)):
        own = alone[strata[alone] == stratum]
        levels = np.arange(filled[:, stratum].min(), stratum_sizes[stratum] // parts + 1)
        smallest_first = np.argsort(filled.sum(axis=1), kind="stable")
        free = np.nonzero(levels[:, None] >= filled[smallest_first, stratum])[1]
        part_of[own] = smallest_first[free[: len(own)]]
        filled[:, stratum] += np.bincount(part_of[own], minlength=parts)
    return part_of


def hold_out(
    strata: np.ndarray, groups: np.ndarray | None, count: int, random: np.random.Generator
) -> np.ndarray:
    """A mask of `count` samples, or of whole groups that come near it, with each stratum in its share."""
    if groups is None or (group_count := len(np.unique(groups))) == len(groups):
        return stratified(strata, count, random)
    parts = min(group_count, max(2, round(len(strata) / max(count, 1))))
    part_of = deal(strata, groups, parts, random)

    def harm(part: int) -> tuple[int, int]:
        """What is held out should above all not be the whole of a class."""
        return -len(np.unique(strata[part_of != part])), abs(int(np.sum(part_of == part)) - count)

    return part_of == min(range(parts), key=harm)


def top_up(
    pool: np.ndarray,
    held: np.ndarray,
    labels: np.ndarray,
    needs: Iterable[np.ndarray],
    random: np.random.Generator,
    groups: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Move one sample, with its group, from `pool` to `held` for each set of labels that `held` lacks.

    It comes from the set's most frequent label, and is never the last of any label in the pool.
    """
    groups = np.arange(len(labels)) if groups is None else groups
    for needed in needs:
        if np.isin(labels[held], needed).any():
            continue
        counts = np.array([(labels[pool] == label).sum() for label in needed])
        candidates = pool[labels[pool] == needed[counts.argmax()]]
        for label in np.unique(labels[pool]):
            if len(holders := np.unique(groups[pool[labels[pool] == label]])) == 1:
                candidates = candidates[groups[candidates] != holders[0]]
        if len(candidates):
            moved = groups[pool] == groups[random.choice(candidates)]
            pool, held = pool[~moved], np.sort(np.append(held, pool[moved]))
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
