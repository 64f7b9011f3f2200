"""Lines of numbers that remember where they stand in their file."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from fsbench.data.io import limits
from fsbench.data.io.text import line_error, numeric_text, quoted, to_number
from fsbench.errors import InputError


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

    def starting(self, keyword: str) -> "Lines":
        return self.pick(
            [i for i, text in enumerate(self.texts) if text.split(None, 1)[0].lower() == keyword]
        )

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

    def table(self, columns: Sequence[int], separator: str | None = None) -> np.ndarray:
        """float64 (lines, columns), all finite."""
        try:
            with warnings.catch_warnings(action="ignore"):  # of no lines
                table = np.loadtxt(
                    self.texts, usecols=list(columns), delimiter=separator, comments=None, ndmin=2
                )
            if (np.abs(table) < limits.MAGNITUDE).all():
                return table.reshape(len(self), len(columns))
        except ValueError:
            pass
        # The slow way reads decimal commas, and finds the line to blame.
        return np.array([self._row(index, columns, separator) for index in range(len(self))])

    def whole_numbers(self, columns: Sequence[int], low: int, high: int, what: str) -> np.ndarray:
        """int64 (lines, columns), from `low` to `high`."""
        table = self.table(columns)
        if (bad := (table < low) | (table > high) | (table % 1 != 0)).any():
            row, column = np.argwhere(bad)[0]
            raise self.error(row, f"{what} is {table[row, column]:.12g}, not one of {low} to {high}")
        return table.astype(np.int64)

    def _row(self, index: int, columns: Sequence[int], separator: str | None) -> list[float]:
        cells = self.texts[index].split(separator)
        if len(cells) <= max(columns):
            raise self.error(
                index, f"expected {max(columns) + 1} values, but found {quoted(self.texts[index])}"
            )
        row = []
        for column in columns:
            number = to_number(cells[column])
            if number is None or abs(number) >= limits.MAGNITUDE:
                raise self.error(index, f"{quoted(cells[column])} is not a finite number below 1e30")
            row.append(number)
        return row
