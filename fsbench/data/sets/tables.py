"""Sets from a table with one element a row, or from a folder of such tables."""

import re
from collections.abc import Sequence

import numpy as np

from fsbench.data.io.archives import Files, stem_of
from fsbench.data.io.columns import Column
from fsbench.data.io.text import quoted
from fsbench.data.labels import held_out, some
from fsbench.data.metadata import Listed, listed
from fsbench.data.roles import names_metadata, splits_of
from fsbench.data.sets.choice import Choice
from fsbench.data.sets.features import choose_features, feature_rows, precise_type
from fsbench.data.sets.finding import Roles, find_roles
from fsbench.data.sets.grouping import Grouping, id_texts, is_not_given
from fsbench.data.sets.source import Source, open_source
from fsbench.data.sets.targets import Target, read_targets
from fsbench.data.spelling import alike_notes, plain_spelling, rounding_notes
from fsbench.data.types import Sets
from fsbench.data.variants import check_one_variant
from fsbench.errors import InputError

_SHARD = re.compile(r"(?<![a-z])(part|shard|chunk)[-_.]?[0-9]|[0-9]-of-[0-9]")


def sets_from_tables(files: Files, choice: Choice, target: Target | None, wanted: Sequence[str]) -> Sets:
    source = open_source(files, choice.is_name)
    table = source.table
    choice = choice.with_roles(source.has_labels_outside and len(source.names) > 1)
    roles = find_roles(source, choice)
    grouping, ids, id_notes = _group(source, roles)
    id_names = [column.name for column in roles.ids]
    listing = listed(source.labels_files, ids, id_names)
    metadata = listing.columns | _metadata(source, roles, grouping, ids, wanted)
    labels, label_name, origin = _labels(source, roles, choice, grouping, ids, listing)
    targets = read_targets(labels, ids, label_name, target, table.where)
    kept = targets.is_labelled
    if roles.ids and not source.folders and grouping.count > len(source.names) > 1:
        of_set = source.file_of[grouping.first]
        contents = {name: (source.splits[k], labels[of_set == k]) for k, name in enumerate(source.names)}
        check_one_variant(table.where, contents)
    is_test, split_notes = held_out(_splits(source, roles, grouping, ids, listing, kept))

    taken = [*roles.columns, *(table.find(name) for name in wanted)]
    free = [column for column in table.columns if column not in taken]
    features, feature_notes = choose_features(table, free, choice, grouping, targets)
    dtype = precise_type([feature.values() for feature in features if feature.value is None])
    order = grouping.order if kept.all() else grouping.order[np.repeat(kept, grouping.sizes)]

    sets = f"The id of each set is in column {some(id_names)}" if id_names else "Each file is a set"
    notes = [f"{sets}, and its label is {origin}.", *source.notes, *id_notes, *listing.notes]
    return Sets(
        feature_rows(features, order, dtype),
        np.concatenate([[0], np.cumsum(grouping.sizes[kept])]).astype(np.int64),
        targets.y,
        targets.classes,
        features=tuple(feature.name for feature in features),
        ids=tuple(name for name, is_kept in zip(ids, kept, strict=True) if is_kept),
        is_test=is_test,
        notes=(*notes, *targets.notes, *split_notes, *feature_notes),
        metadata={name: values[kept] for name, values in metadata.items()},
        columns=tuple(table.names),
        id_columns=tuple(id_names),
        label_column=roles.label.name if roles.label else "",
    )


def _group(source: Source, roles: Roles) -> tuple[Grouping, list[str], list[str]]:
    """The sets, their ids, and notes."""
    if not roles.ids:
        return Grouping(source.file_of), source.names, []
    for column in roles.ids:
        if (is_empty := is_not_given(column)).any():
            cause = f"column {quoted(column.name)} has no id. Write the set's id in every one of its rows."
            raise source.table.error(is_empty.argmax(), cause)
    grouping = Grouping.by(*(column.coded.codes for column in roles.ids))
    ids = id_texts(roles.ids, grouping.first)
    notes = alike_notes(ids, [plain_spelling(name) for name in ids], "set") + rounding_notes(ids, "set")
    if len(source.names) > 1:
        by_file = Grouping.by(source.file_of, grouping.set_of)
        shared = [ids[k] for k in np.flatnonzero(np.bincount(grouping.set_of[by_file.first]) > 1)]
        notes.append(f"Joined {len(source.names):,} files: {some(source.names)}.")
        if shared and _are_pieces(source, roles, grouping, by_file):
            notes.append(f"{len(shared):,} set(s) go on in another file: {some(shared)}.")
        elif shared:
            pairs = zip(source.file_of[by_file.first], grouping.set_of[by_file.first], strict=True)
            grouping, ids = by_file, [f"{source.names[file]}:{ids[index]}" for file, index in pairs]
            notes.append(
                f"{len(shared):,} id(s) occur in more than one file, and name another set in each: "
                f"{some(shared)}. If they name the same set, put its rows into one file."
            )
    if not grouping.is_adjacent:
        notes.append("The rows of some sets are not adjacent. All rows with one id make one set.")
    if grouping.count == source.table.length:
        notes.append("Every set has a single row. If the id's column numbers the rows, choose another.")
    for column in source.table.columns:
        if column not in roles.columns and names_metadata(column.name) and _divides_sets(column, grouping):
            both = ",".join(f"id={own.name}" for own in (column, *roles.ids))
            notes.append(
                f"Some sets have rows of more than one {quoted(column.name)}. If ids begin anew in each, "
                f"use --set columns=[{both}]."
            )
    return grouping, ids, notes


def _are_pieces(source: Source, roles: Roles, grouping: Grouping, by_file: Grouping) -> bool:
    """Whether the files are one table cut into pieces, so that an id names the same set in all of them."""
    if source.folders or len(set(source.splits)) > 1 or by_file.count < 2 * len(source.names):
        return False
    if roles.label is None:  # the labels file has one row for each id
        return True
    is_cut = grouping.is_adjacent or all(_SHARD.search(stem_of(name).lower()) for name in source.names)
    return is_cut and not grouping.one_each(roles.label)[1]


def _divides_sets(column: Column, grouping: Grouping) -> bool:
    """Whether a column cuts some sets into a few large parts."""
    parts = Grouping.by(grouping.set_of, column.keys).count
    return grouping.count < parts <= len(grouping.set_of) / 2


def _id_remedy(roles: Roles) -> str:
    if not roles.ids:
        return "If a file holds many sets, name their id, as in --set columns=[id=bag]."
    both = f"--set columns=[id=site,id={roles.ids[0].name}]"
    return f"If ids begin anew at each site or the like, name both columns, as in {both}."


def _metadata(
    source: Source, roles: Roles, grouping: Grouping, ids: list[str], wanted: Sequence[str]
) -> dict[str, np.ndarray]:
    table = source.table
    metadata = {}
    if len(source.names) > 1:
        files = source.file_of[grouping.first]
        metadata["file"] = np.array(source.names)[files]
        if source.folders:
            metadata["folder"] = np.array(source.folders)[files]
    asked = [table.find(name) for name in wanted]
    for column in table.columns:
        is_likely = column in roles.ids or names_metadata(column.name) or column.is_text
        if column in asked or (is_likely and column is not roles.label and grouping.is_constant(column.keys)):
            remedy = f"A set can have only one. {_id_remedy(roles)}"
            metadata[column.name] = grouping.values(table, column, ids, "value", remedy)
    return metadata


def _labels(
    source: Source,
    roles: Roles,
    choice: Choice,
    grouping: Grouping,
    ids: list[str],
    listing: Listed,
) -> tuple[np.ndarray, str, str]:
    """Text (sets,), the name of its column, and where it comes from."""
    table, column = source.table, roles.label
    if column and choice.takes_max:
        if column.is_word.any():
            raise table.error(
                column.is_word.argmax(), f"max={column.name} needs numbers, but this is a word."
            )
        ranked = np.lexsort((np.nan_to_num(column.numbers, nan=-np.inf), grouping.set_of))
        labels = column.coded.at(ranked[np.cumsum(grouping.sizes) - 1])
        return labels, column.name, f"the largest in column {quoted(column.name)}"
    if column:
        remedy = f"To give each set the largest label of its rows, use --set columns=[max={column.name}]."
        if column.is_text:
            remedy = "Give all of its rows the same label."
        if choice.ids and len(column.coded.texts) > grouping.count:
            remedy = "In --set columns=[...], the id comes first and the label second."
        labels = grouping.values(table, column, ids, "label", f"{remedy} {_id_remedy(roles)}")
        return labels, column.name, f"in column {quoted(column.name)}"
    if choice.label or listing.has_label or not source.folders:
        name = listing.label(choice.label)
        return listing.columns[name], name, f"in column {quoted(name)} of the labels file"
    return np.array(source.folders)[source.file_of[grouping.first]], "class", "its folder"


def _splits(
    source: Source,
    roles: Roles,
    grouping: Grouping,
    ids: list[str],
    listing: Listed,
    kept: np.ndarray,
) -> list[str | None]:
    """Of the sets that are `kept`: by a column, else by the names of folders or files."""
    table = source.table
    if roles.split:
        both = ",".join(f"id={column.name}" for column in (roles.split, *roles.ids))
        remedy = f"A set cannot be in both. If ids begin anew in each, use --set columns=[{both}]."
        values = grouping.values(table, roles.split, ids, "split", remedy)
        return splits_of(values[kept].tolist(), roles.split.name, table.where)
    if splits := listing.splits(kept):
        return splits
    if all(source.splits):
        return [source.splits[file] for file in source.file_of[grouping.first[kept]]]
    if any(source.splits) and grouping.count > len(source.names):
        unnamed = [name for name, split in zip(source.names, source.splits, strict=True) if not split]
        raise InputError(
            f"{table.where}: some files are named train or test, but {some(unnamed)} is not. "
            "Name all or none."
        )
    return []
