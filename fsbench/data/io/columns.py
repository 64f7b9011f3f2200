"""Tables held column by column. A column gives its cells as numbers, or as the text that was written."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fsbench.data.io.text import MISSING, ambiguous_number, clean, quoted, to_number
from fsbench.data.labels import some
from fsbench.errors import InputError

_SPELLED = {"true": 1.0, "false": 0.0, "inf": np.inf, "+inf": np.inf, "-inf": -np.inf, "infinity": np.inf}


class Coded(NamedTuple):
    """Row `k` has the text `texts[codes[k]]`. The texts differ, and stand in the order of their first row."""

    codes: np.ndarray
    texts: list[str]

    @classmethod
    def of(cls, codes: np.ndarray, texts: Iterable[str]) -> "Coded":
        """From texts in any order, which may repeat or differ only in ways that cannot be seen."""
        numbers: dict[str, int] = {}
        merged = np.array([numbers.setdefault(clean(text), len(numbers)) for text in texts], np.int32)
        codes, order = numbered(merged[codes])
        distinct = list(numbers)
        return cls(codes, [distinct[index] for index in order])

    def at(self, rows: np.ndarray) -> np.ndarray:
        """The texts of these rows."""
        return np.array(self.texts, str)[self.codes[rows]]


class Column:
    """`name` is its heading, else its position from 1. `parsed` are its cells, if all are numbers or missing.

    Text is read only when asked for, since few columns need it: the ids 007 and 7 differ.
    """

    def __init__(self, name: str, read_texts: Callable[[], Coded], parsed: np.ndarray | None = None) -> None:
        self.name, self._read_texts, self.parsed = name, read_texts, parsed

    @classmethod
    def of_texts(cls, name: str, coded: Coded) -> "Column":
        return cls(name, lambda: coded)

    @classmethod
    def of_numbers(cls, name: str, values: np.ndarray) -> "Column":
        """For formats that store numbers as numbers."""

        def read_texts() -> Coded:
            codes, distinct = numbered(values)
            return Coded.of(codes, map(number_text, distinct.tolist()))

        return cls(name, read_texts, values.astype(np.float64, copy=False))

    def renamed(self, name: str) -> "Column":
        return Column(name, self._read_texts, self.parsed)

    @cached_property
    def coded(self) -> Coded:
        return self._read_texts()

    @cached_property
    def numbers(self) -> np.ndarray:
        """float64 (rows,), with NaN for a missing value and for a word."""
        if self.parsed is not None:
            return self.parsed
        return np.array([_number(text) for text in self.coded.texts], np.float64)[self.coded.codes]

    @cached_property
    def is_word(self) -> np.ndarray:
        """bool (rows,): the cells that are neither a number nor missing."""
        if self.parsed is not None:
            return np.broadcast_to(False, self.parsed.shape)
        is_given = np.array([text.casefold() not in MISSING for text in self.coded.texts])
        return is_given[self.coded.codes] & np.isnan(self.numbers)

    @cached_property
    def is_text(self) -> bool:
        """Whether it has more words than numbers."""
        return bool(self.is_word.sum() > (~np.isnan(self.numbers)).sum())

    @cached_property
    def is_whole(self) -> bool:
        """Whether no cell is a number with a fraction."""
        with np.errstate(invalid="ignore"):
            return not (self.numbers[:100] % 1 > 0).any() and not (self.numbers % 1 > 0).any()

    @property
    def keys(self) -> np.ndarray:
        """(rows,), equal where the cells are. Unlike `coded`, it never reads the file again."""
        return self.coded.codes if self.parsed is None else self.parsed


@dataclass(frozen=True)
class Table:
    """`place` gives the file and line of a row, for a message. It may have to read the file again."""

    where: str
    columns: list[Column]
    length: int
    place: Callable[[int], str]
    notes: Sequence[str] = ()

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def has_header(self) -> bool:
        return self.names != positions(len(self.columns))

    def error(self, row: int | np.integer, cause: str) -> InputError:
        return InputError(f"{self.place(int(row))}: {cause}")

    def check_decimal_marks(self, column: Column, beside: str = "") -> None:
        """Refuse a number such as 1,234 or 1.234 whose mark may group digits. `beside` is another number."""
        if column.parsed is not None or not (beside or "," in "".join(column.coded.texts)):
            return
        numbers = [text for text in column.coded.texts if to_number(text) is not None]
        if beside and "." not in "".join(numbers):
            return
        if found := ambiguous_number([*numbers, beside]):
            row = (column.coded.codes == column.coded.texts.index(numbers[found[0]])).argmax()
            raise self.error(row, f"{found[1]}. Save numbers without marks for thousands.")

    def find(self, name: str) -> Column | None:
        """The column of this name; failing that, the only one with it in any case and punctuation."""
        if name in self._by_name:
            return self._by_name[name]
        alike = [column for column in self.columns if key_of(column.name) == key_of(name)]
        return alike[0] if len(alike) == 1 else None

    def named(self, name: str) -> Column:
        """The column that the user means by a name or by a position from 1."""
        if column := self.find(name):
            return column
        if name in positions(len(self.columns)):
            return self.columns[int(name) - 1]
        raise InputError(f"{self.where}: there is no column {quoted(name)}. {self.listing}")

    @property
    def listing(self) -> str:
        """A sentence for messages."""
        if self.has_header:
            return f"The columns are {some(self.names, 12)}."
        return f"It has {len(self.columns)} columns without names, which are counted from 1."

    @cached_property
    def _by_name(self) -> dict[str, Column]:
        return {column.name: column for column in self.columns}


def joined(tables: Sequence[Table], where: str) -> Table:
    """The rows of all tables, whose columns have the same names in any order."""
    first = tables[0]
    if len(tables) == 1:
        return first
    for table in tables:
        if len(table.columns) != len(first.columns) or not all(map(table.find, first.names)):
            raise InputError(
                f"{table.where}: its columns are not those of {first.where}. {table.listing} In the other: "
                f"{first.listing} Give one of the files as the data, or save them with the same columns."
            )
    starts = np.cumsum([0, *(table.length for table in tables)])

    def place(row: int) -> str:
        index = int(np.searchsorted(starts, row, "right")) - 1
        return tables[index].place(row - int(starts[index]))

    columns = [_joined_column([table.named(name) for table in tables]) for name in first.names]
    return Table(where, columns, int(starts[-1]), place)


def _joined_column(parts: list[Column]) -> Column:
    def read_texts() -> Coded:
        texts: list[str] = []
        codes = []
        for part in parts:
            codes.append(part.coded.codes + len(texts))
            texts += part.coded.texts
        return Coded.of(np.concatenate(codes), texts)

    # Text that has a comma is kept, since the whole column decides whether that comma is a decimal one.
    is_text = [
        part.parsed is None and (part.is_word.any() or "," in "".join(part.coded.texts)) for part in parts
    ]
    return Column(
        parts[0].name, read_texts, None if any(is_text) else np.concatenate([p.numbers for p in parts])
    )


def numbered(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each value's number, counted in the order of first appearance, and the distinct values."""
    import pandas as pd

    codes, distinct = pd.factorize(values, use_na_sentinel=False)
    return codes.astype(np.int32), distinct


def positions(count: int) -> list[str]:
    return [str(index + 1) for index in range(count)]


def key_of(name: str) -> str:
    """'Bag ID', 'bagId' and 'bag-id' -> 'bag_id'."""
    return re.sub(r"[\W_]+", "_", re.sub("(?<=[a-z])(?=[A-Z])", "_", name).casefold()).strip("_")


def number_text(value: float) -> str:
    """3.0 -> '3', and NaN -> ''."""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if np.isnan(value) else str(value)


def _number(text: str) -> float:
    number = to_number(text)
    return _SPELLED.get(text.casefold(), np.nan) if number is None else number
