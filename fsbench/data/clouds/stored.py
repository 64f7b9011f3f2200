"""What the reader of each format hands on, before anything is chosen or dropped."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from fsbench.errors import InputError

AXES = ("x", "y", "z")


class NoPoints(InputError):
    """A file that is no shape at all, such as a README. A folder of shapes may hold some."""


@dataclass(frozen=True)
class Stored:
    """The points or vertices of one file as a table, with all of its columns.

    names: of the columns; '' for one without a name.
    load: column indices -> (rows, len(indices)). Only the columns that are asked for must be numbers.
    polygons: groups of faces, each int64 (faces, corners) of row indices.
    lines: the line of each row, in a text file.
    text_columns: the indices of columns that hold no numbers.
    names_are_fixed: columns with other names are never taken for x, y and z, unless the user says so.
    has_gaps: the format marks a point that was not measured by NaN or infinity in any coordinate.
    extras: for each channel that is stored apart from the table, a function that gives it as (rows, values).
    notes_without_extras: notes that hold only if none of those is used.
    """

    names: Sequence[str]
    load: Callable[[Sequence[int]], np.ndarray]
    polygons: Sequence[np.ndarray] = ()
    notes: Sequence[str] = ()
    lines: Sequence[int] | None = None
    text_columns: Collection[int] = ()
    names_are_fixed: bool = False
    has_gaps: bool = False
    extras: Mapping[str, Callable[[], np.ndarray]] = field(default_factory=dict)
    notes_without_extras: Sequence[str] = ()


def stored_mesh(vertices: np.ndarray, polygons: Sequence[np.ndarray], notes: Sequence[str]) -> Stored:
    """For formats whose vertices (V, 3) are always x, y and z."""
    return Stored(AXES, lambda indices: vertices[:, list(indices)], polygons, notes)


def loader(columns: Sequence[np.ndarray]) -> Callable[[Sequence[int]], np.ndarray]:
    """`Stored.load` for columns that are in memory."""
    return lambda indices: np.stack([columns[index] for index in indices], axis=-1)
