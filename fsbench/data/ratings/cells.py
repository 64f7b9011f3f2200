"""The cells of all ratings, gathered by column, and turned into numbers."""

from array import array
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from itertools import count, islice

import numpy as np

from fsbench.data.io import limits
from fsbench.data.io.tables import Row
from fsbench.data.io.text import GROUPED, MISSING, clean, line_error, quoted, to_number
from fsbench.data.ratings.times import are_mostly_words, dates_to_seconds, stamps_to_seconds
from fsbench.errors import InputError

_BATCH_ROWS = 250  # few enough to stay in the processor's cache, and to spare the garbage collector


class Cells:
    """The columns of one or more tables by role, and the file and line of each row."""

    def __init__(self, roles: list[str]) -> None:
        self.lines = array("q")
        self.columns = {role: (TimeColumn if role == "time" else Column)(self) for role in roles}
        self._starts: list[int] = []
        self._wheres: list[str] = []

    def add(self, rows: Iterator[Row], index: dict[str, int], where: str) -> int:
        """Take in a table whose columns are at `index`, and give the number of its rows."""
        self._starts.append(len(self.lines))
        self._wheres.append(where)
        while batch := list(islice(rows, _BATCH_ROWS)):
            self.lines.fromlist([line for line, _ in batch])
            limits.check_limit(where, len(self.lines), limits.RATINGS, "ratings or more")
            for role, column in self.columns.items():
                place = index[role]
                column.extend([cells[place] for _, cells in batch])
        return len(self.lines) - self._starts[-1]

    def where(self, row: int) -> str:
        return self._wheres[bisect_right(self._starts, row) - 1]

    def error(self, row: int, cause: str) -> InputError:
        return line_error(self.where(row), self.lines[row], cause)


class Column:
    """A column of text, held as its distinct texts, so that each is parsed once."""

    def __init__(self, cells: Cells) -> None:
        self._cells = cells
        self._code_of: dict[str, int] = defaultdict(count().__next__)  # a new text gets the next code
        self._codes = array("i")

    def extend(self, cells: list[str]) -> None:
        self._codes.fromlist(list(map(self._code_of.__getitem__, cells)))

    def raw_texts(self) -> list[str]:
        """In the order in which they first appear."""
        return list(self._code_of)

    def texts(self) -> list[str]:
        return [clean(text) for text in self._code_of]

    def spread(self, per_text: np.ndarray) -> np.ndarray:
        """(texts,) -> (rows,)."""
        return per_text[np.asarray(self._codes)]

    def blame(self, code: int, cause: str) -> InputError:
        return self._cells.error(self._codes.index(code), cause)

    def numbers(self, role: str) -> np.ndarray:
        """float64 (rows,)."""
        texts = self.texts()
        numbers = [to_number(text) for text in texts]
        for code, number in enumerate(numbers):
            if number is None or abs(number) >= limits.MAGNITUDE:
                cause = f"the {role} {quoted(texts[code])} is not a number below 1e30."
                raise self.blame(code, f"{cause} Repair or remove the row.")
        # 1,234 is a decimal only if the column shows that its commas are; 1.234 likewise beside them.
        commas = [code for code, text in enumerate(texts) if "," in text]
        if commas:
            grouped = {code for code, text in enumerate(texts) if GROUPED.fullmatch(text)}
            doubtful = commas if grouped.issuperset(commas) else sorted(grouped.difference(commas))
            if doubtful:
                raise self.blame(
                    doubtful[0],
                    f"the {role} {quoted(texts[doubtful[0]])} could have a decimal mark or a thousands "
                    "separator. Save numbers with a decimal point and no separators.",
                )
        return self.spread(np.array(numbers, np.float64) + 0.0)  # adding zero turns -0 into 0


class TimeColumn(Column):
    """Unix times are nearly all distinct, so batches of plain numbers are kept as numbers."""

    def __init__(self, cells: Cells) -> None:
        super().__init__(cells)
        self._stamps: list[np.ndarray] = []
        self._has_text = False

    def extend(self, cells: list[str]) -> None:
        if not self._has_text:
            try:
                if np.isfinite(stamps := np.array(cells, float)).all():
                    self._stamps.append(stamps)
                    return
            except ValueError:
                pass
            self._has_text = True
            for batch in self._stamps:
                super().extend([repr(stamp) for stamp in batch.tolist()])
        super().extend(cells)

    def seconds(self, title: str, is_optional: bool) -> tuple[np.ndarray | None, list[str]]:
        """float64 (rows,) and notes. Optional times are all left out if they are words or have gaps."""
        if not self._has_text:
            return stamps_to_seconds(np.concatenate(self._stamps), title), []
        texts = self.texts()
        if is_optional:
            gap = next((code for code, text in enumerate(texts) if text.casefold() in MISSING), None)
            column = f"the column {quoted(title)}" if title else "their column"
            if are_mostly_words([text for text in texts[:100] if text.casefold() not in MISSING]):
                example = quoted(texts[1 if gap == 0 else 0])
                return None, [f"Times are left out, since {column} holds no times, but {example}."]
            if gap is not None:
                line = self._cells.lines[self._codes.index(gap)]
                return None, [f"Times are left out, since {column} has gaps, the first on line {line}."]
        if to_number(texts[0]) is None:
            return self.spread(dates_to_seconds(texts, self.blame)), []
        return stamps_to_seconds(self.numbers("time"), title), []
