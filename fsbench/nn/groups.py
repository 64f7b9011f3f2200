"""Permutation groups, held as generators and never listed. See docs/groups.md."""

import math
import operator
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import TYPE_CHECKING, TypeAlias, Union

import numpy as np
import torch
from torch import Tensor

if TYPE_CHECKING:
    from sympy.combinatorics import PermutationGroup

__all__ = [
    "Group",
    "GroupLike",
    "as_group",
    "cyclic",
    "dihedral",
    "direct_product",
    "orbits",
    "symmetric",
    "trivial",
    "wreath_product",
]

_MAX_TUPLES = 2**24
_BYTES_PER_TUPLE = 100  # at the peak of building a layer
_MAX_ORDER = 24

GroupLike: TypeAlias = Union["Group", str, Sequence[Sequence[int]], "PermutationGroup"]


@dataclass(frozen=True)
class Group:
    """The group that `generators` span. Each lists the images of the positions 0..n-1.

    Args:
        generators: permutations, each as the images of the positions.
        name: what figures and messages call the group.

    Example:
        >>> Group(((1, 2, 0),)).degree
        3
    """

    generators: tuple[tuple[int, ...], ...] = field(repr=False)
    name: str = "G"

    def __post_init__(self) -> None:
        try:
            generators = tuple(tuple(map(operator.index, images)) for images in self.generators)
        except TypeError:
            raise TypeError(
                "group must be a list of permutations of whole numbers, such as [[1, 2, 0]], "
                f"a SymPy PermutationGroup or a name such as 'S3xC5'; got {self.generators!r:.80}."
            ) from None
        if not generators or not generators[0]:
            raise ValueError("group needs a generator with at least one position; trivial(n) moves nothing.")
        positions = list(range(len(generators[0])))
        for images in generators:
            if sorted(images) != positions:
                raise ValueError(
                    f"group: the generator {list(images)!r:.80} must list each of 0..{positions[-1]} once. "
                    "Give the image of every position, counting from 0, not cycles."
                )
        object.__setattr__(self, "generators", generators)

    @property
    def degree(self) -> int:
        """n, the number of positions."""
        return len(self.generators[0])


def as_group(group: GroupLike) -> Group:
    """From a list of generators, a SymPy group, or a name such as 'D8', 'S3xC5' or 'C4wrS2'.

    Args:
        group: a `Group`, which is returned as it is, or one of the forms above. In a name, S, C and D are
            the symmetric, cyclic and dihedral groups, x is the direct product, and wr the wreath product.

    Example:
        >>> as_group("S3xC5").degree
        15
    """
    if isinstance(group, Group):
        return group
    if isinstance(group, str):
        return _parse(group)
    generators = getattr(group, "generators", group)
    if isinstance(generators, Iterable):
        generators = [getattr(images, "array_form", images) for images in generators]
    return Group(generators)  # type: ignore[arg-type]


def trivial(n: int) -> Group:
    """No symmetry: every edge has a function of its own.

    Args:
        n: the number of positions.

    Example:
        >>> orbits(trivial(3))
        tensor([0, 1, 2])
    """
    return _from_arrays([_positions(n)], f"T{n}")


def cyclic(n: int) -> Group:
    """The shifts of a ring.

    Args:
        n: the number of positions.

    Example:
        >>> orbits(cyclic(4), 2)[0]
        tensor([0, 1, 2, 3])
    """
    return _from_arrays([(_positions(n) + 1) % n], f"C{n}")


def dihedral(n: int) -> Group:
    """The shifts and reflections of a ring of n positions.

    Args:
        n: the number of positions.

    Example:
        >>> orbits(dihedral(4), 2)[0]
        tensor([0, 1, 2, 1])
    """
    return _from_arrays([(_positions(n) + 1) % n, -_positions(n) % n], f"D{n}")


def symmetric(n: int) -> Group:
    """Every permutation of a set.

    Args:
        n: the number of positions.

    Example:
        >>> orbits(symmetric(4), 2)[0]
        tensor([0, 1, 1, 1])
    """
    positions = _positions(n)
    return _from_arrays([(positions + 1) % n, np.r_[positions[:2][::-1], positions[2:]]], f"S{n}")


def direct_product(*factors: GroupLike) -> Group:
    """Each factor permutes one axis of an array, whose positions count in row-major order.

    Args:
        *factors: a group for each axis, in any form that `as_group` takes.

    Example:
        >>> orbits(direct_product("S2", "S2"), 2)[0]
        tensor([0, 1, 2, 3])
    """
    if not factors:
        raise ValueError("direct_product needs at least one group.")
    groups = [as_group(factor) for factor in factors]
    shape = [group.degree for group in groups]
    cells = _positions(math.prod(shape)).reshape(shape)
    generators = [cells.take(images, axis) for axis, g in enumerate(groups) for images in g.generators]
    return _from_arrays(generators, " x ".join(group.name for group in groups))


def wreath_product(inner: GroupLike, outer: GroupLike) -> Group:
    """`outer` permutes blocks of consecutive positions, and `inner` acts within each block separately.

    Args:
        inner, outer: groups in any form that `as_group` takes.

    Example:
        >>> orbits(wreath_product("S2", "S2"), 2)[0]
        tensor([0, 1, 2, 2])
    """
    inner, outer = as_group(inner), as_group(outer)
    cells = _positions(outer.degree * inner.degree).reshape(outer.degree, inner.degree)
    generators = [cells.take(images, 0) for images in outer.generators]
    # `outer` carries the moves within one block to all blocks of its orbit.
    for block in np.unique(orbits(outer).numpy(), return_index=True)[1]:
        for images in inner.generators:
            generators.append(cells.copy())
            generators[-1][block] = cells[block].take(images)
    names = (f"({group.name})" if " " in group.name else group.name for group in (inner, outer))
    return _from_arrays(generators, " wr ".join(names))


def orbits(group: GroupLike, order: int = 1) -> Tensor:
    """(n,) * order: the orbit of each index tuple, numbered by first appearance in row-major order.

    Args:
        group: generators, a name such as "S3xC5", or a SymPy group; see `groups.as_group`.
        order: the length of the tuples. The orbits of pairs are the functions of an equivariant layer.

    Example:
        >>> orbits("C3", 2)
        tensor([[0, 1, 2],
                [2, 0, 1],
                [1, 2, 0]])
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    group = as_group(group)
    if not 0 <= operator.index(order) <= _MAX_ORDER:
        raise ValueError(f"order must be from 0 to {_MAX_ORDER}, got {order}.")
    count = group.degree**order
    _refuse_too_many(count, f"Order {order} (in_order + out_order, for a layer) on {group.degree} positions")
    labels = np.arange(count, dtype=np.int32)
    # One generator at a time, so that memory does not grow with their number.
    for images in group.generators:
        links = (np.ones(len(labels), bool), (labels, labels[_moved_tuples(images, order)]))
        count, merged = connected_components(coo_array(links, shape=(count, count)), directed=False)
        labels = merged[labels]
    # Checkpoints depend on the numbering, and SciPy promises none.
    first = np.full(count, len(labels))
    np.minimum.at(first, labels, np.arange(len(labels)))
    return torch.from_numpy(first.argsort().argsort()[labels]).reshape((group.degree,) * order)


def _moved_tuples(images: Sequence[int], order: int) -> np.ndarray:
    """(n ** order,): where a permutation sends each index tuple, in row-major order."""
    moved = np.zeros(1, np.int64)
    for _ in range(order):
        moved = np.add.outer(moved * len(images), images).ravel()
    return moved


def _refuse_too_many(tuples: int, subject: str) -> None:
    if tuples > _MAX_TUPLES:
        raise ValueError(
            f"{subject} means {tuples:,} index tuples and would need about "
            f"{tuples * _BYTES_PER_TUPLE / 1e9:,.1f} GB of memory; the limit is {_MAX_TUPLES:,} tuples. "
            "Use fewer positions or lower orders, or a closed-form layer such as SetLayer or GraphLayer."
        )


def _positions(n: int) -> np.ndarray:
    if operator.index(n) < 1:
        raise ValueError(f"A group needs n >= 1 positions, got {n}.")
    _refuse_too_many(n, "A group of that size")
    return np.arange(n)


def _from_arrays(generators: list[np.ndarray], name: str) -> Group:
    return Group(tuple(images.ravel().tolist() for images in generators), name)


def _parse(name: str) -> Group:
    families = {"s": symmetric, "c": cyclic, "d": dihedral, "t": trivial}
    text = re.sub(r"[\s_]", "", name.lower())
    if not re.fullmatch(r"[scdt]\d+((x|wr)[scdt]\d+)*", text):
        raise ValueError(
            f"Unknown group '{name}'. Write S (symmetric), C (cyclic), D (dihedral) or T (trivial) and a "
            "size, joined by x (direct product) or wr (wreath product), such as S3xC5."
        )
    factors = [[families[part[0]](int(part[1:])) for part in f.split("wr")] for f in text.split("x")]
    return direct_product(*(reduce(wreath_product, parts) for parts in factors))
