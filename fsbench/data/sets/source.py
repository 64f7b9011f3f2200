"""A file, a folder or an archive -> one table of all rows, and what the names of its files say."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fsbench._utils.progress import progress_bar
from fsbench.data.clouds.formats import SHAPE_SUFFIXES, TEXT_SUFFIXES
from fsbench.data.folders import class_folders, split_folders
from fsbench.data.io.archives import Files, stem_of, suffix_of
from fsbench.data.io.arrays import words_of
from fsbench.data.io.columns import Table, joined
from fsbench.data.io.header import IsName
from fsbench.data.io.parsing import read_table
from fsbench.data.io.sheets import is_json, is_parquet, is_workbook, table_names
from fsbench.data.labels import some, split_of
from fsbench.data.metadata import labels_files, read_labels_files
from fsbench.data.notes import merged
from fsbench.errors import InputError

TABLE_SUFFIXES = (
    *TEXT_SUFFIXES,
    *(".tab", ".dat", ".data", ".parquet", ".xlsx", ".json", ".jsonl", ".ndjson", ".npy"),
)
_SAMPLED_FILES = 5
_SAMPLED_BYTES = 2**20


@dataclass(frozen=True)
class Source:
    """`table` has the rows of the files `names`, `lengths` of each.

    folders: each file's class folder, or empty. splits: what each file's folder or name says.
    labels_files: tables with one row a set.
    """

    table: Table
    names: list[str]
    lengths: list[int]
    folders: list[str]
    splits: list[str | None]
    labels_files: list[Table]
    notes: list[str]

    @cached_property
    def file_of(self) -> np.ndarray:
        """(rows,): the index of each row's file."""
        return np.repeat(np.arange(len(self.names), dtype=np.int32), self.lengths)

    @property
    def has_labels_outside(self) -> bool:
        return bool(self.folders or self.labels_files)


def tables_in(files: Files) -> list[str]:
    """The files that may hold rows of sets."""
    names = files.names
    if not files.is_single:
        lists = labels_files(files)
        names = [name for name in table_names(files) if suffix_of(name) in TABLE_SUFFIXES]
        names = [name for name in names if name not in lists] or names
    shapes = [name for name in files.names if suffix_of(name) in set(SHAPE_SUFFIXES) - set(TABLE_SUFFIXES)]
    if len(shapes) >= max(len(names), 1):
        raise InputError(
            f"{files.path}: {some(shapes)} are shapes, and no tables. Read them with the task clouds, "
            "or save each as a table with one element a row."
        )
    if not names:
        raise InputError(
            f"{files.path} holds {some(files.names, 5) or 'nothing'}, but no table. Save the sets as CSV "
            "with one element a row, beside the id and the label of its set."
        )
    return names


def open_source(files: Files, is_name: IsName, as_sample: bool = False) -> Source:
    """`as_sample` reads only the first and the last files, and the first and last lines of each."""
    names = tables_in(files)
    class_of = class_folders(files, names)
    names = sorted(class_of or names)
    lists = [name for name in labels_files(files) if name not in names]
    if as_sample:
        names = sorted({*names[:_SAMPLED_FILES], *names[-_SAMPLED_FILES:]})
    by_name = {}
    with progress_bar("Reading tables", len(names)) as update:
        for name, content in files.read(names):
            by_name[name] = read_table(_ends(content) if as_sample else content, files.where(name), is_name)
            update(advance=1)
    tables = [by_name[name] for name in names]
    notes = (
        list(tables[0].notes) if len(names) == 1 else merged({name: by_name[name].notes for name in names})
    )
    if skipped := sorted(set(files.names) - {*names, *lists}):
        notes.append(f"Skipped {len(skipped):,} file(s) that are no tables of the data: {some(skipped)}.")
    splits = list(split_folders(files, names, class_of).values())
    if not any(splits):
        splits = [split_of(words_of(stem_of(name))) for name in names]
    return Source(
        joined(tables, str(files.path)),
        names,
        [table.length for table in tables],
        [class_of[name] for name in names] if class_of else [],
        splits,
        read_labels_files(files, lists),
        notes,
    )


def _ends(content: bytes) -> bytes:
    """A long text without its middle lines. Both ends count, since rows are often sorted by their label."""
    is_text = b"\0" not in content[:1000] and not (
        is_json(content) or is_parquet(content) or is_workbook(content)
    )
    if len(content) < 2 * _SAMPLED_BYTES or not is_text:
        return content
    return b"\n".join(
        [content[:_SAMPLED_BYTES].rpartition(b"\n")[0], content[-_SAMPLED_BYTES:].partition(b"\n")[2]]
    )
