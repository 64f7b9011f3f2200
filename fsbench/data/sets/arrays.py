"""Sets from arrays (sets, elements, features), padded and marked by a mask, by lengths or by NaN."""

from collections.abc import Sequence

import numpy as np

from fsbench.data.io.archives import Files
from fsbench.data.io.arrays import check_values
from fsbench.data.io.columns import Column, Table, number_text, positions
from fsbench.data.io.text import quoted
from fsbench.data.labelled import Part, join_parts, part_notes, read_parts
from fsbench.data.labels import held_out, some
from fsbench.data.notes import dropped
from fsbench.data.padding import real_rows, real_values, unmarked_padding_notes
from fsbench.data.sets.choice import Choice
from fsbench.data.sets.features import precise_type
from fsbench.data.sets.targets import Target, read_targets
from fsbench.data.types import Sets
from fsbench.errors import InputError


def sets_from_arrays(files: Files, names: list[str], choice: Choice, target: Target | None) -> Sets:
    parts, class_lists = read_parts(files, names, may_be_numbers=True)
    features = feature_names(parts[0])
    for part in parts:
        if feature_names(part) != features:
            raise InputError(f"{part.where}: its features are not those of {parts[0].where}. Save all alike.")
    by_part = [elements_of(part) for part in parts]
    for part, (x, real, _) in zip(parts, by_part, strict=True):
        check_elements(x, real, part.where, "set")
    chosen = _chosen(features, choice, parts[0].where)
    rows = np.concatenate([x[real][:, chosen] for x, real, _ in by_part])
    sizes = np.concatenate([real.sum(axis=1) for _, real, _ in by_part])

    joined = join_parts(files, names, parts, class_lists)
    ids = given_ids(joined.metadata) or [str(index) for index in range(len(sizes))]
    labels = np.concatenate([part.labels for part in parts])
    if labels.dtype.kind != "U":
        labels = np.array([number_text(label) for label in labels.tolist()])
    if joined.class_names and target is None:
        target = "classes"
    y, classes, kept, target_notes = read_targets(labels, ids, "", target, files.path)
    classes, name_notes = joined.named(classes) if classes else ((), [])
    is_test, split_notes = held_out([split for split, own in zip(joined.splits, kept, strict=True) if own])

    notes = [*joined.notes, *part_notes(parts, [own for _, _, own in by_part])]
    if skipped := sorted(set(files.names) - set(joined.used)):
        notes.append(f"Skipped {len(skipped):,} file(s) beside the arrays: {some(skipped)}.")
    return Sets(
        rows[np.repeat(kept, sizes)].astype(precise_type(list(rows.T))),
        np.concatenate([[0], np.cumsum(sizes[kept])]).astype(np.int64),
        y,
        classes,
        features=tuple(features[index] for index in chosen),
        ids=tuple(name for name, is_kept in zip(ids, kept, strict=True) if is_kept),
        is_test=is_test,
        notes=(*notes, *target_notes, *name_notes, *split_notes),
        metadata={name: values[kept] for name, values in joined.metadata.items()},
        columns=tuple(features),
    )


def check_elements(x: np.ndarray, real: np.ndarray, where: str, noun: str) -> None:
    """`x` and `real` are as `elements_of` gives them, and `noun` is what messages call a set."""
    check_values(np.where(real[:, :, None] & ~np.isnan(x), x, 0), where, noun)
    if not (is_filled := real.any(axis=1)).all():
        raise InputError(f"{where}: {noun} {is_filled.argmin()} (counted from 0) has no elements. Remove it.")


def feature_names(part: Part) -> list[str]:
    numbers = positions(part.x.shape[2])
    return [name or number for name, number in zip(part.columns or numbers, numbers, strict=True)]


def elements_of(part: Part) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """The values (sets, rows, features), bool (sets, rows) for the rows that are elements, and notes."""
    x, notes = part.x, []
    real = np.ones(x.shape[:2], bool)
    if padding := part.padding:
        if padding.values.shape == x.shape and not (padding.values == padding.values[:, :, :1]).all():
            # A mask for every value also marks the missing ones.
            x = np.where(real_values(x, padding, part.where), x, np.nan)
        else:
            real = real_rows(x, padding, part.where)
            notes += dropped(int((~real).sum()), f"row(s) that {quoted(padding.key)} marks as padding")
    is_nan = np.isnan(x).all(axis=2) & real
    real = real & ~is_nan
    notes += dropped(int(is_nan.sum()), "row(s) of NaN")
    return x, real, notes + unmarked_padding_notes(x, real, "elements")


def given_ids(metadata: dict[str, np.ndarray]) -> list[str]:
    """The values of an array such as 'ids', if there is one and they all differ."""
    for name in ("id", "ids", "bag_id", "bag_ids", "set_id", "set_ids", "name", "names"):
        if name in metadata and len(np.unique(metadata[name])) == len(metadata[name]):
            return metadata[name].tolist()
    return []


def _chosen(features: Sequence[str], choice: Choice, where: str) -> list[int]:
    """The indices of the features that `columns` leaves."""
    if choice != Choice(features=choice.features, left_out=choice.left_out):
        raise InputError(f"{where}: for arrays, columns can only list the features, or those to leave out.")
    table = Table(where, [Column.of_numbers(name, np.empty(0)) for name in features], 0, str)
    left_out = [table.named(name) for name in choice.left_out]
    columns = [table.named(name) for name in choice.features] or table.columns
    if not (chosen := [table.columns.index(column) for column in columns if column not in left_out]):
        raise InputError(f"{where}: no column is left as a feature. {table.listing}")
    return chosen
