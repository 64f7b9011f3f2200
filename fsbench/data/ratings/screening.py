"""Tell a table's ratings from its other rows: repeated headers, comments, totals and gaps."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import lru_cache

from fsbench.data.io.tables import Row, trimmed
from fsbench.data.io.text import MISSING, SUMMARY_WORDS, clean, is_summary_word, line_error, quoted, to_number
from fsbench.data.labels import some
from fsbench.data.ratings.columns import key_of
from fsbench.data.ratings.layout import Layout
from fsbench.data.ratings.marks import as_mark
from fsbench.errors import InputError

# Ids that call for a closer look at their row.
_DOUBTFUL = {""} | {
    spelling + colon
    for word in (*SUMMARY_WORDS, "all")
    for spelling in (word, word.upper(), word.title(), word.capitalize())
    for colon in ("", ":")
}
_RULE_OR_COUNT = re.compile(r"[-=+|:_*` ]+|\(?[0-9,]+ (rows?|records?|ratings?|lines?)\b.*", re.IGNORECASE)
_MOST_WITHOUT_ID = 0.1  # of the rows; more than that are merged cells or the wrong column

NO_DATA = "line(s) that are no data, such as a repeated header, a comment or a total"
_NO_RATING = "missing rating(s)"
_NO_ID = "row(s) without a user or an item"


class Screen:
    """Lets the ratings of one or more tables pass, and counts all other rows for the notes.

    marks: what the user named as "not rated", spelled by `as_mark`.
    """

    def __init__(self, marks: list[str]) -> None:
        self._marks = marks
        self._counts: Counter[str] = Counter()
        self._first: dict[str, str] = {}
        self._first_without_id: InputError | None = None
        self._why_unrated = lru_cache(maxsize=1024)(self._reason_for)

    def ratings(
        self, rows: Iterable[Row], layout: Layout, above: list[list[str]], where: str, name: str
    ) -> Iterator[Row]:
        """The rows that are ratings. `above` are the lines over the table, and notes call it `name`."""
        user, item, rating = (layout.index[role] for role in ("user", "item", "rating"))
        needed, width = max(layout.index.values()) + 1, layout.width
        last_above = above[-1] if above else None
        repeatable = {_keys(cells) for cells in above}
        why_unrated = self._why_unrated
        footer: list[Row] = []  # rows that are no data if no rating follows them
        for row in rows:
            line, cells = row
            fits = needed <= len(cells) and (len(cells) <= width or len(trimmed(cells)) <= width)
            reason = why_unrated(cells[rating]) if fits else NO_DATA
            if (
                reason == NO_DATA
                or cells[user] in _DOUBTFUL
                or cells[item] in _DOUBTFUL
                or cells == last_above
            ):
                ids = [clean(cells[place]) if place < len(cells) else None for place in (user, item)]
                if _keys(cells) in repeatable or _is_remark(cells, ids, is_rating=reason != NO_DATA):
                    self._skip(NO_DATA, row, name)
                    continue
                if _could_be_footer(cells, ids):
                    footer.append(row)
                    continue
                if not fits:
                    raise _misfit(row, layout, where)
                if "" in ids:
                    role = "item" if ids[0] else "user"
                    cause = f"the {role} is empty. Fill it in, also in merged cells, or remove the row."
                    self._first_without_id = self._first_without_id or line_error(where, line, cause)
                    reason = _NO_ID
                elif reason == NO_DATA:
                    raise _no_number(cells[rating], where, line)
            if footer:
                yield from self._within_table(footer, layout, where, name)
                footer = []
            if reason:
                self._skip(reason, row, name)
            else:
                yield row
        for row in footer:
            self._skip(NO_DATA, row, name)

    def notes(self, kept: int) -> list[str]:
        """What was left out beside the `kept` ratings."""
        without_id = self._counts[_NO_ID]
        if self._first_without_id and without_id > max(1, _MOST_WITHOUT_ID * (kept + without_id)):
            raise self._first_without_id
        notes = [
            f"Left out {count:,} {reason}; the first is {self._first[reason]}."
            for reason, count in self._counts.items()
        ]
        unseen = [mark for mark in self._marks if _marked(mark) not in self._counts]
        if unseen:
            notes.append(f"No rating is {some(unseen)}, which unrated names.")
        return notes

    def _reason_for(self, rating: str) -> str | None:
        """Why a row with this rating is left out; NO_DATA if the rating is no number."""
        if self._marks and as_mark(rating) in self._marks:
            return _marked(as_mark(rating))
        if to_number(rating) is not None:
            return None
        return _NO_RATING if as_mark(rating) in MISSING else NO_DATA

    def _within_table(self, rows: list[Row], layout: Layout, where: str, name: str) -> Iterator[Row]:
        """Rows that looked like a footer, but have ratings below them: a user may be called Mean."""
        for row in rows:
            line, cells = row
            if len(cells) <= max(layout.index.values()) or len(trimmed(cells)) > layout.width:
                raise _misfit(row, layout, where)
            reason = self._why_unrated(cells[layout.index["rating"]])
            if reason == NO_DATA:
                raise _no_number(cells[layout.index["rating"]], where, line)
            if reason:
                self._skip(reason, row, name)
            else:
                yield row

    def _skip(self, reason: str, row: Row, name: str) -> None:
        if reason not in self._counts:
            place = f"line {row[0]} of {quoted(name)}" if name else f"line {row[0]}"
            self._first[reason] = f"{place}, {quoted(' '.join(row[1]).strip())}"
        self._counts[reason] += 1


def _marked(mark: str) -> str:
    return f"rating(s) of {quoted(mark)}, which unrated names"


def _keys(cells: list[str]) -> tuple[str, ...]:
    return tuple(key_of(cell) if to_number(cell) is None else cell for cell in trimmed(cells))


def _is_remark(cells: list[str], ids: list[str | None], is_rating: bool) -> bool:
    """Whether a row is no data wherever it stands: a comment, a rule, a count or a total of no one."""
    text = clean(" ".join(cells))
    if not is_rating and (text.startswith(("#", "%", "//")) or _RULE_OR_COUNT.fullmatch(text)):
        return True
    if None in ids:
        return is_summary_word(cells[0])
    named = [name for name in ids if name]
    if len(named) == 1:  # also a spreadsheet's subtotals: 'anna Total'
        return any(map(is_summary_word, named[0].split()))
    return all(is_summary_word(name) or name.casefold() == "all" for name in named)


def _could_be_footer(cells: list[str], ids: list[str | None]) -> bool:
    """Whether a row starts with a word such as Total, or is a sentence. A cut row is neither."""
    filled = [clean(cell) for cell in cells if cell.strip()]
    if is_summary_word(ids[0] or "") or is_summary_word(cells[0]):
        return True
    return len(filled) == 1 and (" " in filled[0] or filled[0].casefold() in ("end", "eof"))


def _no_number(rating: str, where: str, line: int) -> InputError:
    remedy = "Repair or remove the row."
    if re.fullmatch(r"[^\W\d][\w ./-]{0,30}", clean(rating)):
        remedy += f' If it means "not rated", use --set "unrated={clean(rating)}".'
    return line_error(where, line, f"the rating {quoted(clean(rating))} is not a number. {remedy}")


def _misfit(row: Row, layout: Layout, where: str) -> InputError:
    line, cells = row[0], trimmed(row[1])
    if len(cells) > layout.width:
        cause = f"{len(cells)} cells, but the table has {layout.width} columns: {some(cells, 8)}."
        return line_error(where, line, f"{cause} Put quotes around a cell that holds the separator.")
    role = next(role for role, index in layout.index.items() if index >= len(cells))
    return line_error(where, line, f"{some(cells, 8)} has no {role}. Fill it in, or remove the row.")
