"""Which rows of a table make one set."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fsbench.data.io.columns import Column, Table, numbered
from fsbench.data.io.text import quoted
from fsbench.data.metadata import NOT_GIVEN

_FIRST_ROWS = 2000  # in which most columns already show that they differ within a set


@dataclass(frozen=True)
class Grouping:
    """`set_of` (rows,) is each row's set, counted from 0 in the order of their first rows."""

    set_of: np.ndarray

    @classmethod
    def by(cls, *keys: np.ndarray) -> "Grouping":
        """Rows that are equal in all `keys`, each (rows,), make a set."""
        set_of = numbered(keys[0])[0]
        for key in keys[1:]:
            codes, distinct = numbered(key)
            set_of = numbered(set_of.astype(np.int64) * len(distinct) + codes)[0]
        return cls(set_of)

    @cached_property
    def sizes(self) -> np.ndarray:
        return np.bincount(self.set_of)

    @property
    def count(self) -> int:
        return len(self.sizes)

    @cached_property
    def first(self) -> np.ndarray:
        """(sets,): the first row of each."""
        return np.flatnonzero(np.diff(np.maximum.accumulate(self.set_of), prepend=-1))

    @cached_property
    def is_adjacent(self) -> bool:
        return bool((np.diff(self.set_of) >= 0).all())

    @cached_property
    def order(self) -> np.ndarray:
        """(rows,): the rows, set after set."""
        return np.argsort(self.set_of, kind="stable")

    def is_constant(self, keys: np.ndarray) -> bool:
        """Whether the rows of each set are equal in `keys` (rows,)."""
        for part in (slice(_FIRST_ROWS), slice(None)):
            own, first = keys[part], keys[self.first[self.set_of[part]]]
            if not ((own == first) | (np.isnan(own) & np.isnan(first))).all():
                return False
        return True

    def one_each(self, column: Column) -> tuple[np.ndarray, tuple[int, int] | None]:
        """(sets,): a row in which each set has its value, if it has one; and two rows of a set that differ.

        A value need not be repeated in every row of its set.
        """
        is_given = ~is_not_given(column)
        keys = column.coded.codes if column.is_word.any() else column.numbers
        rows = np.flatnonzero(is_given & ~np.isnan(keys))
        chosen = np.full(self.count, len(keys))
        np.minimum.at(chosen, self.set_of[rows], rows)
        chosen = np.where(chosen < len(keys), chosen, self.first)
        differing = rows[keys[rows] != keys[chosen[self.set_of[rows]]]]
        if not len(differing):
            return chosen, None
        return chosen, (int(chosen[self.set_of[differing[0]]]), int(differing[0]))

    def values(self, table: Table, column: Column, ids: Sequence[str], what: str, remedy: str) -> np.ndarray:
        """Text (sets,): the one value that each set has in a column."""
        rows, conflict = self.one_each(column)
        if conflict:
            first, other = column.coded.at(np.array(conflict)).tolist()
            raise table.error(
                conflict[1],
                f"the set {quoted(ids[self.set_of[conflict[1]]])} has the {what} {quoted(other)} in column "
                f"{quoted(column.name)}, but {quoted(first)} in an earlier row. {remedy}",
            )
        return column.coded.at(rows)


def is_not_given(column: Column) -> np.ndarray:
    """bool (rows,): the cells that are empty, or say that a value is missing."""
    return np.isin(column.coded.texts, list(NOT_GIVEN))[column.coded.codes]


def id_texts(columns: Sequence[Column], rows: np.ndarray) -> list[str]:
    """The ids in these rows. An id of several columns is written as 'a/b'."""
    return ["/".join(parts) for parts in zip(*(c.coded.at(rows).tolist() for c in columns), strict=True)]
