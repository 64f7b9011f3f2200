"""Which columns of a table hold the id, the label and the split of each set."""

from itertools import chain
from typing import NamedTuple

import numpy as np

from fsbench.data.io.columns import Column, Table, numbered
from fsbench.data.io.text import quoted
from fsbench.data.roles import IDS, LABELS, is_called, names_an_id, names_metadata, only, split_column
from fsbench.data.sets.choice import REMEDY, Choice
from fsbench.data.sets.grouping import Grouping
from fsbench.data.sets.source import Source
from fsbench.errors import InputError

_MOST_SETS_A_ROW = 0.9  # a column with more distinct values names the rows, not their sets
_FEW_FILES = 3  # so few are rather parts of the data than sets


class Roles(NamedTuple):
    """Without `ids`, each file is a set. Without `label`, folders or a labels file give the labels."""

    ids: list[Column]
    label: Column | None
    split: Column | None

    @property
    def columns(self) -> list[Column]:
        return [*self.ids, *filter(None, (self.label, self.split))]


def find_roles(source: Source, choice: Choice) -> Roles:
    """As the user chose, else by usual names, else by the only way in which the values fit."""
    table = source.table
    ids = [table.named(name) for name in choice.ids]
    is_listed = any(choice.label and other.find(choice.label) for other in source.labels_files)
    label = None
    if choice.label and (table.find(choice.label) or not is_listed):
        label = table.named(choice.label)
    split = table.named(choice.split) if choice.split else split_column(table)
    claimed = [table.named(name) for name in (*choice.features, *choice.keep, *choice.text, *choice.left_out)]
    if split in claimed:
        split = None
    free = [column for column in table.columns if column not in (*ids, label, split, *claimed)]
    ids = ids or _listed_id(source, free) or usual_id(table, free, source.file_of, bool(source.folders))
    free = [column for column in free if column not in ids]
    if not choice.label:
        label = _usual_label(source, free, ids)
    has_sets = bool(ids) or len(source.names) > 1
    if not (has_sets and source.has_labels_outside) and not (ids and label):
        ids, label = _by_values(source, [column for column in free if column is not label], ids, label)
    return Roles(ids, label, split)


def usual_id(table: Table, columns: list[Column], file_of: np.ndarray, needs_adjacent: bool) -> list[Column]:
    """The column with the surest name among those that group the rows. None is [], as in `Roles`."""
    files = int(file_of[-1]) + 1

    def groups_rows(column: Column, pattern: str) -> bool:
        grouping = Grouping.by(file_of, column.keys)
        if grouping.count == files:  # it may name each file, or only its class
            return len(numbered(column.keys)[1]) == files > 1
        is_plausible = pattern == IDS[0] or (column.is_whole and (grouping.is_adjacent or not needs_adjacent))
        return is_plausible and grouping.count <= _MOST_SETS_A_ROW * table.length

    by_name = [[c for c in columns if is_called(c.name, name) and groups_rows(c, name)] for name in IDS]
    # An 'event' or a 'case' of 0 and 1 is rather a flag, so it gives way to any other id.
    unlike_flags = ([c for c in found if len(numbered(c.keys)[1]) > 2] for found in by_name[1:])
    for found in chain(by_name[:1], unlike_flags, by_name[1:]):
        if found:
            groupings = [Grouping.by(file_of, column.keys).set_of for column in found]
            are_alike = all(np.array_equal(groupings[0], other) for other in groupings)
            return [only(found[:1] if are_alike else found, "id", table)]
    return []


def _listed_id(source: Source, free: list[Column]) -> list[Column]:
    """The column that a single table shares with its labels file."""
    if len(source.names) > 1:
        return []
    shared = [c for c in free if not c.name.isdecimal() and any(t.find(c.name) for t in source.labels_files)]
    return shared if len(shared) == 1 else []


def _usual_label(source: Source, free: list[Column], ids: list[Column]) -> Column | None:
    table = source.table
    grouping = Grouping.by(source.file_of, *(column.keys for column in ids))
    for pattern in LABELS:
        found = [column for column in free if is_called(column.name, pattern)]
        if pattern == LABELS[-1]:  # names that features have too
            if source.has_labels_outside:
                return None
            found = [column for column in found if column.name.lower() != "y" or not table.find("x")]
        if not found:
            continue
        constant = [column for column in found if column.is_whole or grouping.is_constant(column.keys)]
        constant = [column for column in constant if not grouping.one_each(column)[1]]
        if source.has_labels_outside:  # then one that differs within a set labels its elements
            constant = [column for column in constant if len(column.coded.texts) > 1]
            if not constant:
                return None
        found = constant or found
        are_alike = all(np.array_equal(found[0].coded.codes, column.coded.codes) for column in found)
        return only(found[:1] if are_alike else found, "label", table)
    return None


def _by_values(
    source: Source, free: list[Column], ids: list[Column], label: Column | None
) -> tuple[list[Column], Column]:
    """The only id and label for which all rows of a set have one label."""
    table = source.table
    if not table.has_header:  # they stand before or after the features
        free = [column for column in free if column in (*leading_columns(table), *table.columns[-2:])]
    labels = [label] if label else [c for c in free if not names_metadata(c.name) and not names_an_id(c.name)]

    def pairs_with(own: list[Column]) -> list[tuple[list[Column], Column]]:
        grouping = Grouping.by(source.file_of, *(column.keys for column in own))
        if not 1 < grouping.count <= _MOST_SETS_A_ROW * table.length:
            return []
        return [
            (own, c) for c in labels if c not in own and _may_be_label(c, grouping, c is label or bool(ids))
        ]

    pairs = pairs_with(ids) if ids or len(source.names) > _FEW_FILES else []
    if not ids and not pairs:
        pairs = [pair for column in free if column.is_whole for pair in pairs_with([column])]
        pairs = pairs or pairs_with([])
    if len(pairs) == 1:
        return pairs[0]
    if pairs:
        ways = [",".join([*(f"id={c.name}" for c in own), f"label={other.name}"]) for own, other in pairs[:4]]
        raise InputError(
            f"{table.where}: more than one column could be the {'label' if ids else 'id or the label'}. "
            f"Choose, as in --set columns=[{'] or ['.join(ways)}]."
        )
    lacking = "the id of each set, with one label for all of its rows"
    if ids:
        lacking = f"a label that is the same in all rows with one {quoted(ids[0].name)}"
    raise InputError(
        f"{table.where}: found no column with {lacking}. {table.listing} {REMEDY} "
        "Or give each set a file, in a folder for its class."
    )


def leading_columns(table: Table) -> list[Column]:
    """The first two columns, after one that numbers the rows."""
    is_numbered = (np.diff(table.columns[0].numbers[:100]) == 1).all()
    return table.columns[1:3] if is_numbered else table.columns[:2]


def _may_be_label(column: Column, grouping: Grouping, may_differ_for_all: bool) -> bool:
    """Whole numbers or names that differ for all sets are rather a second id."""
    if not grouping.is_constant(column.keys):
        return False
    distinct = len(numbered(column.keys[grouping.first])[1])
    return distinct > 1 and (distinct < grouping.count or not column.is_whole or may_differ_for_all)
