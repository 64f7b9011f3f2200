"""Which rows of a table are its title and header, and which column is what."""

import re
from dataclasses import dataclass

from fsbench.data.io.tables import Row
from fsbench.data.io.text import clean, line_error, quoted, to_number
from fsbench.data.labels import some
from fsbench.errors import InputError

ROLES = ("user", "item", "rating", "time")
_USUAL = {
    "user": "(user|customer|reviewer|member|visitor|rater|u)(id|idx|index|name)?",
    "item": "(item|movie|film|product|book|song|track|artist|anime|game|business|recipe|joke|i)"
    "(id|idx|index)?|mid|isbn|asin|parentasin|sku",
    "rating": "(book|user|movie|star|review)?(ratings?|score)|stars?|overall|grade|value",
    "time": "(rating|review|unix|unixreview)?(time|timestamp|date|datetime)|ts|ratedat|createdat",
    "split": "split",
}
_REMEDY = (
    "Name the columns of user, item, rating and perhaps time, "
    "as in --set columns=[who,what,stars] or --set columns=[1,2,4]."
)


@dataclass(frozen=True)
class Layout:
    """`index` gives each role's column. Data starts at row `start` of the head and is `width` cells wide."""

    index: dict[str, int]
    start: int
    width: int
    header: list[str] | None
    notes: list[str]

    def describe(self) -> str:
        names = self.header or [""] * self.width
        used = ", ".join(
            f"{role} = {quoted(clean(names[i])) if names[i] else f'column {i + 1}'}"
            for role, i in self.index.items()
        )
        unused = [clean(name) for i, name in enumerate(names) if name and i not in self.index.values()]
        return f"{used}; not used: {some(unused, 5)}" if unused else used


def find_layout(head: list[Row], columns: list[str] | None, where: str) -> Layout:
    if columns is not None and (len(columns) not in (3, 4) or len(set(columns)) < len(columns)):
        raise InputError(f"columns must be three or four different columns, not {columns}. {_REMEDY}")
    for at, (line, cells) in enumerate(head):
        if index := _by_name(cells, columns, where, line):
            return Layout(index, at + 1, len(cells), cells, _title_note(head[:at]))
    at = next((at for at, (_, cells) in enumerate(head) if not _is_title(cells)), len(head))
    if at == len(head):
        raise InputError(
            f"{where}: found no rows of user, item and rating. "
            "Separate them by commas, semicolons, tabs, spaces, | or ::, one rating a line."
        )
    line, cells = head[at]
    index = _by_position(cells, columns, where, line)
    is_header = to_number(cells[index["rating"]]) is None
    if is_header and (columns is None or any(to_number(cell) is not None for cell in cells)):
        cause = (
            f"{some(cells, 8)} is neither a header with usual names nor a rating with a number in its place."
        )
        raise line_error(where, line, f"{cause} {_REMEDY}")
    return Layout(index, at + is_header, len(cells), cells if is_header else None, _title_note(head[:at]))


def _key(name: str) -> str:
    """'User-ID' -> 'userid'. RecBole's headers end in a type, as in 'user_id:token'."""
    return re.sub(r":(token|float)$|[\W_]", "", clean(name).casefold())


def _by_name(cells: list[str], columns: list[str] | None, where: str, line: int) -> dict[str, int] | None:
    """The columns, if this row is the header."""
    if columns and all(name.isdecimal() for name in columns):
        return None
    patterns = _USUAL
    if columns:
        patterns = {
            **{role: re.escape(_key(name)) for role, name in zip(ROLES, columns, strict=False)},
            "split": "split",
        }
    keys = [_key(cell) for cell in cells]
    found = {
        role: [i for i, key in enumerate(keys) if re.fullmatch(usual, key)]
        for role, usual in patterns.items()
    }
    if not all(found[role] for role in ROLES[: len(columns or ROLES[:3])]):
        return None
    for role, hits in found.items():
        if len(hits) > 1:
            raise line_error(
                where, line, f"{some([cells[i] for i in hits])} could each be the {role}. {_REMEDY}"
            )
    return {role: hits[0] for role, hits in found.items() if hits}


def _by_position(cells: list[str], columns: list[str] | None, where: str, line: int) -> dict[str, int]:
    if columns is None:
        if len(cells) not in (3, 4):
            raise line_error(
                where, line, f"{some(cells, 8)} has {len(cells)} columns and no usual names. {_REMEDY}"
            )
        return {role: i for i, role in enumerate(ROLES[: len(cells)])}
    if all(name.isdecimal() and 1 <= float(name) <= len(cells) for name in columns):
        return {role: int(name) - 1 for role, name in zip(ROLES, columns, strict=False)}
    # Without a header, the setting may stand in for it: columns=[item,user,rating].
    has_number = any(to_number(cell) is not None for cell in cells)
    if has_number and len(columns) <= len(cells) and (index := _by_name(columns, None, where, line)):
        return index
    raise line_error(
        where, line, f"the columns are {some(cells, 12)}, so {some(columns, 4)} do not fit. {_REMEDY}"
    )


def _is_title(cells: list[str]) -> bool:
    """Whether a row above a table without a known header is a comment or prose."""
    if sum(bool(cell.strip()) for cell in cells) < 2 or cells[0][:2] in ("#", "# ", "%", "% "):
        return True
    is_short = len(cells) < 3 or cells[0].startswith(("#", "%"))  # an id may start with # too
    return is_short and all(to_number(cell) is None for cell in cells)


def _title_note(above: list[Row]) -> list[str]:
    return (
        [f"Skipped {len(above)} line(s) above the table: {some([' '.join(c) for _, c in above])}."]
        if above
        else []
    )
