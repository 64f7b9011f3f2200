"""The user's own sets: a table, a folder of tables, or arrays."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from fsbench.data.cache import cached
from fsbench.data.io.archives import Files
from fsbench.data.io.arrays import array_files_in
from fsbench.data.labels import sample_notes
from fsbench.data.sets.arrays import sets_from_arrays
from fsbench.data.sets.choice import Choice
from fsbench.data.sets.features import value_notes
from fsbench.data.sets.tables import sets_from_tables
from fsbench.data.sets.targets import Target
from fsbench.data.types import Sets
from fsbench.errors import unknown


def read_sets(
    path: Path | str,
    columns: Sequence[object] | str | None = None,
    target: Target | None = None,
    metadata: Sequence[str] = (),
) -> Sets:
    """Labelled sets at their own sizes.

    columns: the id, the label and any features, by name or by position from 1. An entry may also give its
        role, as `Choice` lists them. By default they are found by their names and values.
    target: whether numeric labels are classes or a number. By default their values decide.
    metadata: columns that are needed with one value a set, such as a group. They are no features.
    """
    if target not in (None, "classes", "number"):
        raise unknown("target", str(target), ("classes", "number"))
    files, choice, wanted = Files(path), Choice.of(columns), sorted(set(metadata))
    key = ("sets", files.key, choice, target, wanted)
    return cached(Sets, key, files.stamp, lambda: _read(files, choice, target, wanted))


def _read(files: Files, choice: Choice, target: Target | None, wanted: Sequence[str]) -> Sets:
    if names := array_files_in(files):
        data = sets_from_arrays(files, names, choice, target)
    else:
        data = sets_from_tables(files, choice, target, wanted)
    notes = value_notes(data.rows, data.features)
    notes += sample_notes(data.each(), [repr(name) for name in data.ids], data.y, data.classes, data.is_test)
    return replace(data, notes=(*data.notes, *notes))
