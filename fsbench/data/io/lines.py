"""Lines of numbers that remember where they stand in their file."""

import math
import re
import warnings
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from fsbench.data.io import limits
from fsbench.data.io.text import ambiguous_number, line_error, numeric_text, quoted, to_number
from fsbench.errors import InputError

_GAP = re.compile(r"[+-]?(nan(\(ind\))?|inf|infinity)|na|", re.IGNORECASE)


@dataclass(frozen=True)
class Lines:
    """`texts` stand on the lines `numbers` of the file `where`."""

    where: str
    texts: list[str]
    numbers: list[int]

    @classmethod
    def of(cls, content: bytes, where: str) -> "Lines":
        """The lines of a file, without comments and empty ones."""
        texts = [line.partition("#")[0].strip() for line in numeric_text(content).split("\n")]
        if not any(texts):
            raise InputError(f"{where}: the file is empty. Replace or remove it.")
        return cls(where, list(filter(None, texts)), [line for line, text in enumerate(texts, 1) if text])

    def __len__(self) -> int:
        return len(self.texts)

    def __getitem__(self, part: slice) -> "Lines":
        return Lines(self.where, self.texts[part], self.numbers[part])

    def pick(self, indices: Sequence[int]) -> "Lines":
        return Lines(self.where, [self.texts[i] for i in indices], [self.numbers[i] for i in indices])

    def by_keyword(self) -> dict[str, "Lines"]:
        """The lines by their first word, in lower case."""
        indices = defaultdict(list)
        for index, text in enumerate(self.texts):
            indices[text.split(None, 1)[0].lower()].append(index)
        return {keyword: self.pick(found) for keyword, found in indices.items()}

    def continued(self) -> "Lines":
        """Join each line of numbers that ends in a backslash to the next.

        A comment or a name that ends in one is a Windows path, and continues nothing.
        """
        texts: list[str] = []
        numbers = []
        for text, number in zip(self.texts, self.numbers, strict=True):
            if texts and texts[-1].endswith("\\") and not text[0].isalpha():
                texts[-1] = f"{texts[-1][:-1]} {text}"
            else:
                texts.append(text)
                numbers.append(number)
        return Lines(self.where, [text.rstrip("\\ ") or text for text in texts], numbers)

    def width(self) -> int:
        """The number of values on each line. A line that lacks one would shift its columns."""
        widths = [len(text.split()) for text in self.texts]
        for index, width in enumerate(widths):
            if width != widths[0]:
                raise self.error(index, f"{width} value(s), but line {self.numbers[0]} has {widths[0]}")
        return widths[0] if widths else 0

    def error(self, index: int, cause: str) -> InputError:
        return line_error(self.where, self.numbers[index], f"{cause}. Repair the file, or export it again.")

    def count(self, index: int, text: str, what: str) -> int:
        """A count that the header on line `index` claims."""
        if not (text.isascii() and text.isdigit() and len(text) < 30):
            raise self.error(index, f"the number of {what} is {quoted(text)}, which is no count")
        limits.check_limit(f"{self.where}, line {self.numbers[index]}", int(text), limits.VERTICES, what)
        return int(text)

    def blocks(self, start: int, counts: Iterable[tuple[str, int]]) -> list["Lines"]:
        """Cut all lines from `start` on into blocks of the sizes that the header promises."""
        blocks = []
        for what, count in counts:
            blocks.append(self[start : start + count])
            if len(blocks[-1]) < count:
                raise self.error(-1, f"the file is cut off after {len(blocks[-1]):,} of {count:,} {what}")
            start += count
        if start < len(self):
            raise self.error(start, "the file goes on after all that its header counts")
        return blocks

    def table(self, columns: Sequence[int], separator: str | None = None, gaps: bool = False) -> np.ndarray:
        """float64 (lines, columns), all finite. With `gaps`, a cell may also be empty, NaN or infinite."""
        try:
            with warnings.catch_warnings(action="ignore"):  # of no lines
                table = np.loadtxt(
                    self.texts, usecols=list(columns), delimiter=separator, comments=None, ndmin=2
                )
            if len(table) == len(self) and (gaps or (np.abs(table) < limits.MAGNITUDE).all()):
                return table.reshape(len(self), len(columns))
        except ValueError:
            pass
        # The slow way reads decimal commas, and finds the line to blame.
        rows = [self._cells(index, columns, separator) for index in range(len(self))]
        self._check_decimal_marks(rows)
        return np.array([[self._number(i, cell, gaps) for cell in row] for i, row in enumerate(rows)])

    def whole_numbers(self, columns: Sequence[int], low: int, high: int, what: str) -> np.ndarray:
        """int64 (lines, columns), from `low` to `high`."""
        table = self.table(columns)
        if (bad := (table < low) | (table > high) | (table % 1 != 0)).any():
            row, column = np.argwhere(bad)[0]
            raise self.error(row, f"{what} is {table[row, column]:.12g}, not one of {low} to {high}")
        return table.astype(np.int64)

    def _cells(self, index: int, columns: Sequence[int], separator: str | None) -> list[str]:
        cells = self.texts[index].split(separator)
        if len(cells) <= max(columns):
            raise self.error(
                index, f"expected {max(columns) + 1} values, but found {quoted(self.texts[index])}"
            )
        return [cells[column] for column in columns]

    def _number(self, index: int, cell: str, gaps: bool) -> float:
        number = to_number(cell)
        if number is None and gaps and is_gap(cell):
            return math.nan
        if number is None or abs(number) >= limits.MAGNITUDE:
            raise self.error(index, f"{quoted(cell)} is not a finite number below 1e30")
        return number

    def _check_decimal_marks(self, rows: list[list[str]]) -> None:
        cells = [
            (i, cell.strip()) for i, row in enumerate(rows) for cell in row if to_number(cell) is not None
        ]
        if found := ambiguous_number([cell for _, cell in cells]):
            raise self.error(cells[found[0]][0], found[1])


def is_gap(cell: str) -> bool:
    """Whether a cell marks a missing number, as C, NumPy, pandas or R write it."""
    return bool(_GAP.fullmatch(cell.strip()))
