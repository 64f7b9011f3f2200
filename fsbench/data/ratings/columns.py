"""Which column of a table is the user, the item, the rating and the time."""

import re

from fsbench.data.io.text import clean, line_error, quoted, to_number
from fsbench.data.labels import some

ROLES = ("user", "item", "rating", "time")
REMEDY = (
    "Name the columns of user, item, rating and perhaps time, "
    "as in --set columns=[who,what,stars], or count them from 1, as in --set columns=[1,2,4]."
)
_USER = "(user|customer|reviewer|member|visitor|rater|u)"
_ITEM = "(item|movie|film|product|book|song|track|artist|anime|game|business|recipe|joke|i)"
_OTHER_ITEM = "(course|restaurant|hotel|place|venue|app|article|video|show|album|beer|wine)"
# For each role, patterns from the surest to the least sure. The first one that a column matches decides.
_USUAL = {
    "user": (
        f"{_USER}(id|idx|index)",
        _USER,
        f"{_USER}name",
        "(person|student|respondent|participant|client|critic|cust|profile)(id|name)?",
    ),
    "item": (
        f"{_ITEM}(id|idx|index)|mid|isbn|asin|parentasin|sku",
        _ITEM,
        f"{_OTHER_ITEM}id",
        f"({_ITEM}|{_OTHER_ITEM})(name|title)|{_OTHER_ITEM}",
        "title",
    ),
    "rating": (
        "(book|user|movie|star|review)?(ratings?|score)|stars?|overall|grade|value",
        "(my|your|overall|item|product)(rating|score)|ratingvalue|rate|feedback|reviewoverall"
        "|(rating|score|stars)(outof)?[0-9]+(to[0-9]+)?",
    ),
    "time": (
        "(rating|review)?timestamp|(unix|unixreview)(time|timestamp|date|datetime)|ts",
        "(rating|review)?(date|datetime)|ratedat",
        "(rating|review)?time",
        "createdat",
    ),
    "split": ("split",),
}
_OTHER_ID = re.compile("(?!(row|review|rating|order|session|record|transaction|unique)id)[a-z]{3,}id")


def key_of(name: str) -> str:
    """'User-ID' -> 'userid'. RecBole's headers end in a type, as in 'user_id:token'."""
    return re.sub(r":(token|float)$|[\W_]", "", clean(name).casefold())


def role_of(name: str) -> str | None:
    """The role for which this is a usual name."""
    key = key_of(name)
    return next((role for role, usual in _USUAL.items() if re.fullmatch("|".join(usual), key)), None)


def matches_by_name(cells: list[str], columns: list[str] | None) -> dict[str, list[int]] | None:
    """The columns that fit each role best, if this row is a header with the usual or the given names."""
    if columns and all(name.isdecimal() for name in columns):
        return None
    patterns: dict[str, tuple[str, ...]] = _USUAL
    if columns:
        patterns = {role: (re.escape(key_of(name)),) for role, name in zip(ROLES, columns, strict=False)}
        patterns["split"] = _USUAL["split"]
    keys = [key_of(cell) for cell in cells]
    found = {}
    for role, usual in patterns.items():
        for pattern in map(re.compile, usual):
            if hits := [i for i, key in enumerate(keys) if pattern.fullmatch(key)]:
                found[role] = hits
                break
    if not columns and "item" not in found:  # things of any kind are rated: car_id, drugId
        others = [i for i, key in enumerate(keys) if _OTHER_ID.fullmatch(key) and not role_of(key)]
        if others:
            found["item"] = others
    if not all(role in found for role in ROLES[: len(columns or ROLES[:3])]):
        return None
    return {role: found[role] for role in _USUAL if role in found}


def only_matches(found: dict[str, list[int]], cells: list[str], where: str, line: int) -> dict[str, int]:
    """One column for each role. Of several times the first is taken, since a time is optional."""
    index = {role: hits[0] for role, hits in found.items()}
    for role, hits in found.items():
        if len(hits) > 1 and role != "time":
            names = [cells[i] for i in hits]
            remedy = f"Choose, as in {columns_setting(index, cells)}."
            if role == "split":
                remedy = "Rename all but one."
            raise line_error(where, line, f"{some(names)} could each be the {role}. {remedy}")
    return index


def by_position(cells: list[str], columns: list[str], where: str, line: int) -> dict[str, int]:
    """The given columns in a table whose first row does not hold their names."""
    if all(name.isdecimal() and 1 <= float(name) <= len(cells) for name in columns):
        return {role: int(name) - 1 for role, name in zip(ROLES, columns, strict=False)}
    # Without a header, the setting may stand in for it: columns=[item,user,rating].
    has_number = any(to_number(cell) is not None for cell in cells)
    if has_number and len(columns) <= len(cells) and (found := matches_by_name(columns, None)):
        return only_matches(found, columns, where, line)
    raise line_error(
        where, line, f"the columns are {some(cells, 12)}, so {some(columns, 4)} do not fit. {REMEDY}"
    )


def columns_setting(index: dict[str, int], header: list[str]) -> str:
    """The setting that picks these columns: by name if the names can be typed and differ, else by place."""
    places = [index[role] for role in ROLES if role in index]
    keys = [key_of(name) for name in header]
    names = [re.sub(r":(token|float)$|[^\w-]", "", clean(header[i])) for i in places]
    if not all(keys[i] and keys.count(keys[i]) == 1 for i in places):
        names = [str(i + 1) for i in places]
    return f"--set columns=[{','.join(names)}]"


def describe(index: dict[str, int], header: list[str] | None, filled: list[int]) -> list[str]:
    """Notes on the columns that are used, on the others among `filled`, and on any that fit a role too."""
    names = dict(enumerate(map(clean, header or [])))

    def title(i: int) -> str:
        return quoted(names[i]) if names.get(i) else f"column {i + 1}"

    text = ", ".join(f"{role} = {title(i)}" for role, i in index.items())
    unused = [i for i in filled if i not in index.values()]
    if unused:
        text += f"; not used: {', '.join(map(title, unused[:12]))}"
    if len(unused) > 12:
        text += f" and {len(unused) - 12:,} more"
    notes = [f"Columns{'' if header else ' (no header)'}: {text}."]
    for i in unused:
        name = names.get(i, "")
        role = role_of(name) or ("rating" if key_of(name).endswith("rating") else None)
        if header and role in index and role in ROLES:
            setting = columns_setting({**index, role: i}, header)
            notes.append(f"{title(i)} could be the {role} too. For that, use {setting}.")
    return notes
