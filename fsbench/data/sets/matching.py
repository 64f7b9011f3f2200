"""New sets without labels, with the features that a model was trained on. `layout` is `Sets.layout`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fsbench.data.io.columns import Column, Table, positions
from fsbench.data.io.text import quoted
from fsbench.data.labelled import Part, with_column_names
from fsbench.data.labels import some
from fsbench.data.roles import names_a_label
from fsbench.data.sets.arrays import check_elements, elements_of, feature_names
from fsbench.data.sets.features import Feature, bad_cells, cell_cause, feature_rows
from fsbench.data.sets.finding import usual_id
from fsbench.data.sets.grouping import Grouping, id_texts, is_not_given
from fsbench.errors import InputError

Layout = Mapping[str, Any]

_MOST_LINES_NAMED = 5  # finding a row's line reads the file again


def sets_in_table(table: Table, layout: Layout) -> tuple[list[str], list[np.ndarray | InputError], list[str]]:
    """The ids, each set (size, features) or why it cannot be used, and notes.

    A table without ids is one set, with the id ''.
    """
    table = _named_as_trained(table, layout)
    features = [_feature(table, name, layout) for name in layout["features"]]
    columns = list(dict.fromkeys(feature.column for feature in features))
    id_columns = _id_columns(table, columns, layout)
    grouping, ids = Grouping(np.zeros(table.length, np.int32)), [""]
    faults: dict[int, tuple[int, str]] = {}  # a row and a cause for each set that has any
    if id_columns:
        grouping = Grouping.by(*(column.coded.codes for column in id_columns))
        ids = id_texts(id_columns, grouping.first)
    for column in id_columns:
        for index in np.flatnonzero(is_not_given(column)[grouping.first]).tolist():
            faults[index] = grouping.first[index], f"column {quoted(column.name)} has no id. Fill it in."
            ids[index] = ids[index] or "no id"
    for column in (feature.column for feature in features if feature.value is None):
        table.check_decimal_marks(column)
        rows = np.flatnonzero(bad_cells(column))
        for index, first in zip(*np.unique(grouping.set_of[rows], return_index=True), strict=True):
            faults.setdefault(int(index), (rows[first], cell_cause(column, rows[first])))
    with np.errstate(over="ignore"):  # in the sets that are refused
        values = feature_rows(features, grouping.order, layout["type"])
    sets: list[np.ndarray | InputError] = [*np.split(values, np.cumsum(grouping.sizes)[:-1])]
    for count, (index, (row, cause)) in enumerate(sorted(faults.items())):
        place = table.place(int(row)) if count < _MOST_LINES_NAMED else table.where
        sets[index] = InputError(f"{place}: {cause}")
    return ids, sets, [*table.notes, *_notes(features, values)]


def sets_in_part(part: Part, layout: Layout) -> tuple[list[np.ndarray], list[str]]:
    """An array without names has the features in the order of training, or all columns of its arrays."""
    part = with_column_names(part, part.others)
    x, real, notes = elements_of(part)
    names, trained = feature_names(part), layout["features"]
    if not any(part.columns) or not _has_names(layout):
        orders = [trained] if layout["id"] or layout["label"] else [trained, layout["columns"]]
        names = next((order for order in orders if len(order) == len(names)), [])
    if not set(trained) <= set(names):
        raise InputError(
            f"{part.where}: its {x.shape[2]} features are not the {len(trained)} that the model was "
            f"trained on: {some(trained, 12)}. Give each set as (elements, features)."
        )
    x = x[:, :, [names.index(name) for name in trained]]
    check_elements(x, real, part.where, "sample")
    return [own[rows].astype(layout["type"]) for own, rows in zip(x, real, strict=True)], notes


def _has_names(layout: Layout) -> bool:
    return layout["columns"] != positions(len(layout["columns"]))


def _named_as_trained(table: Table, layout: Layout) -> Table:
    """Where either side has no names, the number of columns tells which of the training's are there."""
    if _has_names(layout):
        if not table.has_header:
            raise InputError(
                f"{table.where}: it has no header, but features are matched by their names. "
                f"Add one with {some([*layout['id'], *_feature_columns(layout)], 12)}."
            )
        return table
    every = layout["columns"]
    unlabelled = [name for name in every if name != layout["label"]]
    without_id = [name for name in unlabelled if name not in layout["id"]]
    for names in (every, unlabelled, without_id, _feature_columns(layout)):
        if len(names) == len(table.columns):
            pairs = zip(table.columns, names, strict=True)
            return replace(table, columns=[column.renamed(name) for column, name in pairs])
    raise InputError(
        f"{table.where}: it has {len(table.columns)} columns, but the training data had {len(every)} without "
        "names. Give the same columns in the same order; those of the label and the id may be left out."
    )


def _column_of(feature: str, layout: Layout) -> str:
    """'atom=C' -> 'atom'."""
    if feature in layout["columns"]:
        return feature
    return max((name for name in layout["columns"] if feature.startswith(f"{name}=")), key=len)


def _feature_columns(layout: Layout) -> list[str]:
    used = {_column_of(feature, layout) for feature in layout["features"]}
    return [name for name in layout["columns"] if name in used]


def _feature(table: Table, name: str, layout: Layout) -> Feature:
    heading = _column_of(name, layout)
    column = table.find(heading)
    # A column that had a name of its own in training does not stand in for a similar one.
    if column is None or (column.name != heading and column.name in layout["columns"]):
        lacking = [own for own in _feature_columns(layout) if own not in table.names]
        raise InputError(f"{table.where}: the model needs the column(s) {some(lacking, 12)}. {table.listing}")
    return Feature(column, None if name == heading else name[len(heading) + 1 :])


def _id_columns(table: Table, features: list[Column], layout: Layout) -> list[Column]:
    """Those of the training data, else a usual one. Without any, the table is one set."""
    found = [column for name in layout["id"] if (column := table.find(name))]
    if found and len(found) == len(layout["id"]):
        return found
    known = [table.find(name) for name in layout["columns"]]
    others = [c for c in table.columns if c not in known and c not in features and not names_a_label(c.name)]
    ids = usual_id(table, others, np.zeros(table.length, np.int32), needs_adjacent=False)
    may_be_id = [
        column for column in others if column.is_whole and 1 < len(column.coded.texts) < table.length
    ]
    if found or (layout["id"] and may_be_id and not ids):
        raise InputError(
            f"{table.where}: the ids of the sets must be in the column(s) {some(layout['id'])}. "
            f"{table.listing}"
        )
    return ids


def _notes(features: list[Feature], values: np.ndarray) -> list[str]:
    known: dict[Column, set[str]] = {}
    for column, value in features:
        if value is not None:
            known.setdefault(column, {""}).add(value)
    notes = []
    for column, texts in known.items():
        if new := [text for text in column.coded.texts if text not in texts]:
            notes.append(
                f"The model has never seen {some(new)} in column {quoted(column.name)}, and ignores it."
            )
    if lacking := [
        feature.name for feature, own in zip(features, values.T, strict=True) if np.isnan(own).any()
    ]:
        notes.append(f"Values are missing in the feature(s) {some(lacking)}.")
    return notes
