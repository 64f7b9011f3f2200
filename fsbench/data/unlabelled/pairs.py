"""New pairs of user and item, from tables of any format that ratings come in. Other columns are ignored."""

from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd

from fsbench.data.io.archives import suffix_of
from fsbench.data.io.sheets import open_sheets
from fsbench.data.io.tables import HEAD_ROWS, Row, cell_text
from fsbench.data.io.text import clean, line_error, quoted
from fsbench.data.labels import some
from fsbench.data.ratings.columns import matches_by_name
from fsbench.data.unlabelled.inputs import InputFile, Inputs, Source, files_of
from fsbench.errors import InputError

_TABLES = (".csv", ".tsv", ".txt", ".dat", ".data", ".json", ".jsonl", ".parquet", ".xlsx")
_REMEDY = "Put the header user,item above the pairs."


def read_pairs(sources: Sequence[Source], columns: list[str] | None, encoding: str | None) -> Inputs:
    """Each sample is the ids (user, item) as text. `columns` and `encoding` are the training data's."""
    inputs = Inputs()
    for source in sources:
        if source.is_path:
            for file in files_of(source, lambda name: suffix_of(name) in _TABLES, inputs):
                _add_file(file, columns, encoding, inputs)
        else:
            _add_object(source, columns, inputs)
    return inputs


def _add_file(file: InputFile, columns: list[str] | None, encoding: str | None, inputs: Inputs) -> None:
    try:
        sheets, notes = open_sheets(file.content(), file.where, encoding, least_cells=2)
        if len(sheets) > 1:
            raise InputError(f"{file.where}: {some(list(sheets))} could each hold the pairs. Keep one sheet.")
        inputs.note(file.name, notes)
        rows = chain.from_iterable(sheet() for sheet in sheets.values())
        _add_table(rows, file.name, file.where, columns, inputs)
    except InputError as error:
        inputs.add(file.name, error)


def _add_object(source: Source, columns: list[str] | None, inputs: Inputs) -> None:
    """A data frame, an array (pairs, 2), or one pair."""
    where, data = source.where, source.data
    try:
        if isinstance(data, pd.DataFrame):
            header = _texts(data.columns)
            places = _by_name(header, columns, where, 0) or ((0, 1) if len(header) == 2 else None)
            if places is None:
                raise InputError(f"{where}: its columns are {some(header, 12)}. Name two user and item.")
            pairs: Any = zip(*(data.iloc[:, place].tolist() for place in places), strict=True)
        elif (array := np.asarray(data, object)).shape[-1:] == (2,) and array.ndim <= 2:
            pairs = array.reshape(-1, 2).tolist()
        else:
            raise InputError(f"{where}: this is no pair (user, item). Give a list of pairs, or a data frame.")
    except InputError as error:
        inputs.add(source.name or "0", error)
        return
    for row, pair in enumerate(pairs):
        user, item = _texts(pair)
        _add_pair(user, item, f"{where}, row {row}", inputs)


def _texts(values: Any) -> list[str]:
    return ["" if pd.isna(value) is True else cell_text(value) for value in values]


def _add_table(rows: Iterator[Row], name: str, where: str, columns: list[str] | None, inputs: Inputs) -> None:
    head = list(islice(rows, HEAD_ROWS))
    for row, (line, cells) in enumerate(head):
        if named := _by_name(cells, columns, where, line):
            start, places = row + 1, named
            break
    else:
        start, places = 0, _by_position(head, columns, where)
        user, item = (place + 1 for place in places)
        inputs.note(name, [f"There is no known header, so column {user} is the user and {item} the item."])
    if len(head) == start:
        raise InputError(f"{where}: there are no pairs below the header.")
    for line, cells in chain(head[start:], rows):
        user_id, item_id = (cells[place] if place < len(cells) else "" for place in places)
        _add_pair(user_id, item_id, f"{where}, line {line}", inputs)


def _add_pair(user: str, item: str, where: str, inputs: Inputs) -> None:
    user, item = clean(user), clean(item)
    if user and item:
        inputs.add(f"{user},{item}", (user, item))
    else:
        inputs.add(f"{user},{item}", InputError(f"{where}: the {'item' if user else 'user'} is empty."))


def _by_name(cells: list[str], columns: list[str] | None, where: str, line: int) -> tuple[int, int] | None:
    """The places of user and item, if this is a header with the training data's names or the usual ones."""
    found = matches_by_name(cells, columns[:2]) if columns and not _as_header(columns) else None
    found = found or matches_by_name([*cells, "rating"], None)  # which a header of ratings would have
    if not found:
        return None
    for role in ("user", "item"):
        if len(found[role]) > 1:
            names = some([cells[place] for place in found[role]])
            raise line_error(where, line, f"{names} could each be the {role}. Keep one of them.")
    return found["user"][0], found["item"][0]


def _as_header(columns: list[str]) -> dict[str, list[int]] | None:
    """The setting may stand in for a missing header, as columns=[item,user,rating] does."""
    return matches_by_name(columns, None)


def _by_position(head: list[Row], columns: list[str] | None, where: str) -> tuple[int, int]:
    """As in the training data. A table of two columns has them in the same order."""
    if not head:
        raise InputError(f"{where}: the file is empty. {_REMEDY}")
    width = max(len(cells) for _, cells in head)
    if width < 2:
        raise InputError(f"{where}: found no pairs; it starts with {quoted(head[0][1][0])}. {_REMEDY}")
    user, item = 0, 1
    if columns and all(name.isdecimal() for name in columns):
        user, item = int(columns[0]) - 1, int(columns[1]) - 1
    elif columns and (found := _as_header(columns)):
        user, item = found["user"][0], found["item"][0]
    if width == 2:
        return (0, 1) if user < item else (1, 0)
    return user, item
