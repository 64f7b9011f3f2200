"""Which columns of a table of points are x, y and z."""

import re
from collections.abc import Sequence

import numpy as np

from fsbench.data.clouds.stored import AXES, Stored
from fsbench.data.io.text import clean, quoted
from fsbench.data.labels import some
from fsbench.errors import InputError

Columns = Sequence[str] | None  # the setting: names or positions from 1, of x, y, z and any channels

MAX_UNNAMED = 12  # x, y, z, then normals, colours and the like. A wider table is rarely a cloud.
_ENOUGH_ROWS = 20  # for a column of whole numbers beside fractions to be no accident
_METRIC = "nm|um|μm|mm|cm|m|km|ft|feet|inch|(?:milli|centi)?met(?:er|re)s?|px|deg|degrees"
_UNIT = re.compile(rf"(?<=.)(?:\s*[(\[]([^()\[\]0-9]+)[)\]]|[_ /.-]+(?:in )?({_METRIC}))$")
# What is left of a name without its axis: 'pos' of 'pos_x'.
_POSITION = re.compile(
    r"(p|pt|pos|position|point|coord|coordinate|loc|location|vertex|cartesian|world|xyz)s?"
)
_NO_POSITION = re.compile(
    r"n|.*(norm|vel|speed|acc|gyr|mag|force|rot|scale|size|std|sigma|err|dir|orient|quat|ang|colou?r|rgb).*"
)
_NO_COORDINATE = re.compile(
    r"(.*[_ ])?(id|idx|index)|unnamed: 0|(point|row|frame)(id|index|number)?|no|nr|name|label|class"
    r"|classification|t|time|timestamp|gps_?time|sensor|station|intensity|reflectance|reflectivity|ring|rgba?"
    r"|red|green|blue|alpha|range|distance|azimuth|theta|phi|curvature|mask|weight"
)
_HEIGHT = "z|h|up|height|elev|elevation|alt|altitude|depth"
_LONGITUDE = "lon|long|lng|longitude"
_MAP_AXES = (("x|e|east|easting", "y|n|north|northing", _HEIGHT), (_LONGITUDE, "lat|latitude", _HEIGHT))
_REMEDY = "Name the columns of x, y and z, as in --set columns=[east,north,up] or --set columns=[2,3,4]."


def checked_columns(columns: Sequence[object] | str | None, features: int = 3) -> Columns:
    """`features` counts x, y, z and the values of all channels."""
    if columns is None:
        return None
    names = [str(name).strip() for name in (columns.split(",") if isinstance(columns, str) else columns)]
    if len(set(names)) != len(names) or len(names) not in (3, features) or "" in names:
        with_channels = f", or {features} with those of the channels" if features > 3 else ""
        raise InputError(f"columns must be three different columns{with_channels}, not {names}. {_REMEDY}")
    return tuple(names)


def is_header(cells: Sequence[str], columns: Columns = None) -> bool:
    """Whether the cells name x, y and z, in a usual way or as the setting does."""
    if columns and all(_named(cells, name) and not name.isdigit() for name in columns):
        return True
    return bool(_positions(cells))


def find_coordinates(table: Stored, columns: Columns, where: str) -> tuple[list[int], np.ndarray, list[str]]:
    """The columns of x, y and z, their values (..., rows, 3), and any doubts about the choice."""
    names = [clean(name) for name in table.names]
    notes = []
    if columns:
        axes = chosen_columns(table, columns, where)
        values = table.load(axes)
    elif triples := _positions(names):
        if len(triples) > 1:  # one that never changes is the place of the scanner
            triples = [triple for triple in triples if not _is_constant(table, triple)] or triples
        axes = triples[0]
        values = table.load(axes)
        if len(triples) > 1:
            other = ",".join(names[index] for index in triples[1])
            notes.append(f"Other columns could be x, y and z too: for them, use --set columns=[{other}].")
    else:
        axes = _without_usual_names(table, names, where)
        values = table.load(axes)
        notes += _first_column_notes(table, axes, values, where)
        if len(names) > 3:
            notes.append(f"No names say which columns are x, y and z, so the first were taken. {_REMEDY}")
    return axes, values, [*notes, *_unit_notes([names[index] for index in axes])]


def _key(name: str) -> str:
    """'//Pos X (mm)' -> 'pos x'."""
    return _UNIT.sub("", clean(name).casefold().lstrip("/#% "))


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name)


def _named(names: Sequence[str], wanted: str) -> list[int]:
    """The columns of this name; failing that, in any case and with any unit and punctuation."""
    exact = [index for index, name in enumerate(names) if name == wanted]
    key = _letters(_key(wanted))
    return exact or [index for index, name in enumerate(names) if key and _letters(_key(name)) == key]


def chosen_columns(table: Stored, columns: Sequence[str], where: str) -> list[int]:
    names = [clean(name) for name in table.names]
    hits = [_named(names, name) for name in columns]
    if all(name.isascii() and name.isdigit() for name in columns):
        hits = [[int(name) - 1] if 1 <= float(name) <= len(names) else [] for name in columns]
    if any(len(found) != 1 for found in hits) or len({found[0] for found in hits}) < len(columns):
        raise InputError(f"{where}: {_listing(names)}, so {some(columns)} do not fit. {_REMEDY}")
    return [found[0] for found in hits]


def _triples(names: Sequence[str]) -> list[tuple[str, list[int]]]:
    """Three names that differ only as x, y and z do, or as ParaView's 'Points:0' to 'Points:2'.

    Each triple comes with what its names share.
    """
    first_named: dict[str, int] = {}
    for index, name in enumerate(names):
        first_named.setdefault(_key(name), index)
    triples = []
    for key in first_named:
        for found in re.finditer("x|0", key):
            before, after = key[: found.start()], key[found.end() :]
            siblings = [before + axis + after for axis in ("xyz" if found[0] == "x" else "012")]
            shared = _letters(before + after)
            is_axis = found[0] == "x" or _POSITION.fullmatch(shared)
            if is_axis and all(sibling in first_named for sibling in siblings):
                triples.append((shared, [first_named[sibling] for sibling in siblings]))
    return triples


def _positions(names: Sequence[str]) -> list[list[int]]:
    """The triples of columns that may be a position, the most likely first."""
    triples = [triple for triple in _triples(names) if not _NO_POSITION.fullmatch(triple[0])]
    triples.sort(key=lambda triple: (triple[0] != "", not _POSITION.fullmatch(triple[0])))
    positions = [indices for _, indices in triples]
    keys = [_key(name) for name in names]
    for patterns in _MAP_AXES:
        hits = [[i for i, key in enumerate(keys) if re.fullmatch(pattern, key)] for pattern in patterns]
        if all(hits) and all(indices[0] != hits[0][0] for indices in positions):
            positions.append([found[0] for found in hits])
    return positions


def _is_constant(table: Stored, triple: list[int]) -> bool:
    try:
        values = table.load(triple)
    except InputError:  # which is reported if the triple is chosen
        return False
    return bool((values == values[..., :1, :]).all())


def _without_usual_names(table: Stored, names: list[str], where: str) -> list[int]:
    """The first three columns that could be coordinates."""
    others = {index for _, indices in _triples(names) for index in indices} | set(table.text_columns)
    others |= {index for index, name in enumerate(names) if _NO_COORDINATE.fullmatch(_key(name))}
    if any(names):
        others |= {index for index, name in enumerate(names) if not name}  # pandas' and R's row names
    possible = [index for index in range(len(names)) if index not in others]
    keys = [_key(names[index]) for index in possible]
    is_misplaced = any(axis in keys and keys.index(axis) != place for place, axis in enumerate(AXES))
    if table.names_are_fixed or is_misplaced or not 3 <= len(possible) <= MAX_UNNAMED:
        flat = " A flat shape needs a column z of zeros." if {"x", "y"} <= set(keys) else ""
        raise InputError(f"{where}: found no x, y and z: {_listing(names)}. {_REMEDY}{flat}")
    return possible[:3]


def _first_column_notes(table: Stored, axes: list[int], values: np.ndarray, where: str) -> list[str]:
    """An id or a time stamp often stands before x, y and z, and then no name need say so."""
    first = values[..., 0]
    if len(table.names) - axes[0] < 4 or first.shape[-1] < 4 or values.dtype.kind not in "fiu":
        return []
    with np.errstate(all="ignore"):
        steps = np.diff(first)
        is_whole = (values % 1 == 0).reshape(-1, 3).all(axis=0).tolist()
    setting = f"--set columns=[{axes[0] + 2},{axes[0] + 3},{axes[0] + 4}]"
    is_odd_one = is_whole == [True, False, False]
    counts_rows = (steps == 1).all() or (is_odd_one and (steps > 0).all())
    if counts_rows or (is_odd_one and first.size >= _ENOUGH_ROWS):
        sign = "counts the rows" if counts_rows else "alone has whole numbers"
        raise InputError(
            f"{where}: column {axes[0] + 1} {sign}, as an id does. Use {setting} if x, y and z "
            f"follow it, or --set columns=[{','.join(str(axis + 1) for axis in axes)}] if it is x."
        )
    if is_odd_one or (steps > 0).all():
        return [f"Column {axes[0] + 1} may be an id, a label or a time. If it is, use {setting}."]
    return []


def choice_notes(table: Stored, axes: list[int], channels: dict[str, list[int]]) -> list[str]:
    """Say which columns are x, y and z and which hold the channels, unless there are no others."""
    names = [clean(name) for name in table.names]
    used = [*axes, *(index for indices in channels.values() for index in indices)]
    labels = [quoted(name) if name else str(index + 1) for index, name in enumerate(names)]
    unused = [label for index, label in enumerate(labels) if index not in used]
    if not unused and used == [0, 1, 2] and [name.lower() for name in names] in (list(AXES), ["", "", ""]):
        return []
    note = f"x, y and z are the columns {', '.join(labels[index] for index in axes)}"
    for channel, indices in channels.items():
        note += f"; {channel}: {', '.join(labels[index] for index in indices)}"
    if unused:
        note += f"; not used: {'' if any(names) else 'column '}{', '.join(unused[:12])}"
    if len(unused) > 12:
        note += f" and {len(unused) - 12:,} more"
    return [f"{note}."]


def _unit_notes(names: list[str]) -> list[str]:
    found = [_UNIT.search(name.casefold()) for name in names]
    units = {(unit[1] or unit[2]).strip() for unit in found if unit}
    if len(units) > 1 or re.fullmatch(_LONGITUDE, _key(names[0])):
        return [f"{some(names)} differ in their units, which distorts the shape. Convert them to one unit."]
    return []


def _listing(names: list[str]) -> str:
    return f"the columns are {some(names, 12)}" if any(names) else f"it has {len(names)} unnamed columns"
