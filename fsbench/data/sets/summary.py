"""Tell sets from other data, and describe them for `fsbench data check`."""

from collections.abc import Iterator, Sequence

import numpy as np

from fsbench.data.clouds.columns import MAX_UNNAMED, is_header
from fsbench.data.io.archives import Files
from fsbench.data.io.arrays import array_files_in
from fsbench.data.labelled import read_parts
from fsbench.data.labels import some
from fsbench.data.ratings.choosing import is_named_ratings
from fsbench.data.ratings.columns import matches_by_name
from fsbench.data.roles import IDS, LABELS, is_called
from fsbench.data.sets.arrays import elements_of
from fsbench.data.sets.choice import Choice
from fsbench.data.sets.finding import find_roles, leading_columns
from fsbench.data.sets.grouping import Grouping
from fsbench.data.sets.source import Source, open_source
from fsbench.data.types import Sets
from fsbench.errors import InputError

SETTINGS = ("columns", "target")


def holds_sets(files: Files, columns: Sequence[object] | str | None) -> bool:
    """Whether `data check` takes a path for sets when no task is named."""
    try:
        if names := array_files_in(files):
            return columns is None and _arrays_hold_sets(files, names)
        if not files.is_single and any(map(is_named_ratings, files.names)):
            return False
        choice = Choice.of(columns)
        if choice != Choice(features=choice.features):  # only sets have these forms of the setting
            return True
        return _tables_hold_sets(open_source(files, choice.is_name, as_sample=True), choice)
    except InputError:
        return False


def _arrays_hold_sets(files: Files, names: list[str]) -> bool:
    """Clouds and signals come in classes, and signals are not made of named features or padded copies."""
    [part, *_], _ = read_parts(files, names, may_be_numbers=True)
    if part.labels.dtype.kind == "f" and (part.labels % 1 > 0).any():
        return True
    if part.columns:
        return not is_header(part.columns)
    rows, width = part.x.shape[1:]
    if width in (3, 6) or (rows in (3, 6) and width > MAX_UNNAMED):
        return False
    return width < 3 or not elements_of(part)[1].all()


def _tables_hold_sets(source: Source, choice: Choice) -> bool:
    table, width = source.table, len(source.table.columns)
    has_axes = is_header(table.names)
    if matches_by_name(table.names, None) and not any(is_called(name, IDS[0]) for name in table.names):
        return False
    is_labelled_outside = source.has_labels_outside and len(source.names) > 1
    if not choice.features and not has_axes and any(is_called(name, IDS[0]) for name in table.names):
        return True
    ids, label, _ = find_roles(source, choice.with_roles(is_labelled_outside))
    if not ids:
        if choice.features:
            return len(choice.features) != 3
        return width != 3 and not has_axes if table.has_header else not 3 <= width <= MAX_UNNAMED
    grouping = Grouping.by(source.file_of, *(column.keys for column in ids))
    if label is None:
        return grouping.count > len(source.names)
    is_named = [is_called(ids[0].name, *IDS), is_called(label.name, *LABELS)]
    if all(is_named) and not choice.features:
        return True
    if grouping.one_each(label)[1] or grouping.count == table.length:
        return False
    if choice.features or table.has_header:
        return bool(choice.features) or (any(is_named) and not has_axes)
    return width > MAX_UNNAMED or (width > 2 and {ids[0], label} == set(leading_columns(table)))


def describe_sets(data: Sets, kind: str) -> Iterator[tuple[str, str]]:
    """`kind` is "sets" or "clouds"."""
    elements = "points" if kind == "clouds" else "elements"
    sizes = data.sizes
    span = f"{sizes.min():,} to {sizes.max():,}" if np.ptp(sizes) else f"{sizes[0]:,}"
    more = f" (median {np.median(sizes):,g}, {sizes.sum():,} in all)" if np.ptp(sizes) else ""
    yield "samples", f"{len(sizes):,} {kind} of {span} {elements}{more}"
    if data.ids:
        yield "ids", some(data.ids)
    is_unnamed = all(map(str.isdecimal, data.features))
    listed = (
        f"columns {_runs([int(name) for name in data.features])}" if is_unnamed else some(data.features, 12)
    )
    yield "features", f"{len(data.features):,}: {listed}"
    if not data.classes:
        yield "target", f"{data.y.min():g} to {data.y.max():g}, mean {data.y.mean():.4g}"


def _runs(numbers: list[int]) -> str:
    """[3, 4, 5, 9] -> '3 to 5, 9'."""
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) != 1) + 1)
    return ", ".join(f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
