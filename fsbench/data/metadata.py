"""What else is known of each sample, such as its site or patient: from columns or from names."""

import posixpath
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fsbench.data.io.archives import Files, stem_of, suffix_of
from fsbench.data.io.columns import Column, Table, key_of
from fsbench.data.io.parsing import read_table
from fsbench.data.io.text import quoted, to_number
from fsbench.data.labels import some
from fsbench.data.ratings.times import are_mostly_words, dates_to_seconds
from fsbench.data.roles import IDS, LABELS, is_called, is_usual_name, names_metadata, split_column, splits_of
from fsbench.data.types import Samples, Sets
from fsbench.errors import InputError

NOT_GIVEN = frozenset({"", "NA", "N/A", "#N/A", "<NA>", "NaN", "nan", "NULL", "null", "\\N", "?"})
_LABELS_FILE = re.compile(r"(.*[_ .-])?(labels?|meta(data)?|annotations?|targets?|manifest|groups)")
_FILE_NAME = "(file_?)?(name|path)|mesh"
_LABELS_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".parquet", ".json", ".jsonl")


class Listed(NamedTuple):
    """The columns of a labels file as text (samples,), with '' for the samples that it does not list."""

    columns: dict[str, np.ndarray]
    notes: list[str]
    tables: list[Table]

    @property
    def has_label(self) -> bool:
        return any(is_called(name, *LABELS) for name in self.columns)

    def label(self, chosen: str | None) -> str:
        """The column that has the labels: the chosen one, one with a usual name, or the only one."""
        names = list(self.columns)
        if chosen:
            found = [name for name in names if key_of(name) == key_of(chosen)]
        else:
            by_pattern = ([name for name in names if is_called(name, pattern)] for pattern in LABELS)
            found = next(filter(None, by_pattern), [name for name in names if not names_metadata(name)])
        if len(found) != 1:
            raise InputError(
                f"{self.tables[0].where}: cannot tell which column has the labels. Beside the samples' "
                f"names, it has {some(names, 12) or 'none'}. Call one of them 'label'."
            )
        return found[0]

    def splits(self, is_kept: np.ndarray) -> list[str | None]:
        """Of the samples that are kept, or [] if no column gives a split."""
        for table in self.tables:
            if column := split_column(table):
                return splits_of(self.columns[column.name][is_kept].tolist(), column.name, table.where)
        return []


def values_of(data: Samples | Sets, name: str) -> np.ndarray:
    """Text (samples,): the column `name`, or what the parentheses of the pattern `name` match in each id."""
    ids = data.ids or [f"sample {index}" for index in range(len(data.y))]
    keys = [name] if name in data.metadata else [key for key in data.metadata if key_of(key) == key_of(name)]
    if len(keys) == 1 and (keys[0] == name or "(" not in name):
        values = data.metadata[keys[0]]
        lacking = [ids[index] for index in np.flatnonzero(np.isin(values, list(NOT_GIVEN)))]
        if lacking:
            raise InputError(f"The column {quoted(name)} has no value for {some(lacking)}. Fill it in.")
        return values
    if "(" in name and data.ids:
        return _matches(name, data.ids)
    columns = f"Its columns are {some(list(data.metadata), 12)}." if data.metadata else "It has none."
    remedy = "Add an array of that name, with one value a sample."
    if data.ids:
        remedy = (
            "Add it in a file labels.csv, beside a column of the samples' names. Or give a pattern with "
            rf"parentheses around a part of names such as {quoted(ids[0])}, as in '(patient\d+)_'."
        )
    raise InputError(f"The data has no column {quoted(name)} with one value a sample. {columns} {remedy}")


def _matches(pattern: str, ids: Sequence[str]) -> np.ndarray:
    try:
        compiled = re.compile(pattern)
    except (re.error, OverflowError) as error:
        raise InputError(f"{quoted(pattern)} is no column, and no regular expression: {error}.") from None
    values = []
    for name in ids:
        # The file's own name comes first, so that '^(.*?)_' does not take in its class's folder.
        found = compiled.search(name.rpartition("/")[2]) or compiled.search(name)
        values.append("/".join(filter(None, found.groups())) if found else "")
    if lacking := [name for name, value in zip(ids, values, strict=True) if not value]:
        raise InputError(
            f"The parentheses of {quoted(pattern)} match nothing in {some(lacking)}. "
            "Give a pattern that fits every name."
        )
    return np.array(values)


def in_order(values: np.ndarray) -> list[str]:
    """The distinct texts, sorted as numbers, as dates, or as names: 'site9' precedes 'site10'."""
    texts: list[str] = np.unique(values).tolist()
    numbers = [number for text in texts if (number := to_number(text)) is not None]
    if len(numbers) == len(texts):
        return [texts[index] for index in np.argsort(numbers, kind="stable")]
    if not are_mostly_words(texts):
        seconds = dates_to_seconds(texts, _date_error, "Write dates as 2024-01-31.")
        return [texts[index] for index in np.argsort(seconds, kind="stable")]
    return sorted(
        texts, key=lambda text: re.sub("[0-9]+", lambda digits: digits[0].zfill(30), text.casefold())
    )


def _date_error(_: int, cause: str) -> InputError:
    return InputError(f"Cannot put the dates in order: {cause}")


def labels_files(files: Files) -> list[str]:
    """The tables that are named as lists of labels are, and lie above or beside all other files."""
    if files.is_single:
        return []
    top = posixpath.commonpath([posixpath.dirname(name) for name in files.names] or [""])
    return [name for name in files.names if posixpath.dirname(name) == top and is_labels_file(name)]


def is_labels_file(name: str) -> bool:
    return suffix_of(name) in _LABELS_SUFFIXES and bool(_LABELS_FILE.fullmatch(stem_of(name).lower()))


def read_labels_files(files: Files, names: list[str]) -> list[Table]:
    return [
        read_table(content, files.where(name), is_usual_name) for name, content in sorted(files.read(names))
    ]


def listed(tables: list[Table], ids: Sequence[str], id_columns: Sequence[str] = ()) -> Listed:
    """What the labels files say of these samples.

    Without `id_columns` the ids are names of files, which may be listed without folders and suffix.
    """
    if not tables:
        return Listed({}, [], [])
    index_of = {name: index for index, name in enumerate(ids)} if id_columns else _file_index(ids)
    columns: dict[str, np.ndarray] = {}
    notes = []
    for table in tables:
        key, samples = _key_column(table, index_of, id_columns, ids[0])
        rows = np.flatnonzero(samples >= 0)
        for column in table.columns:
            if column is not key:
                values = columns.setdefault(column.name, np.full(len(ids), "", object))
                _fill(values, column, table, rows, samples, ids)
        notes.append(
            f"{table.where} lists {len(set(samples[rows])):,} of the {len(ids):,} samples, by its column "
            f"{quoted(key.name)}."
        )
        if others := key.coded.at(np.flatnonzero(samples < 0)).tolist():
            notes[-1] += f" It also lists {some(others)}, which fit no sample or more than one."
    return Listed({name: values.astype(str) for name, values in columns.items()}, notes, tables)


def _fill(
    values: np.ndarray,
    column: Column,
    table: Table,
    rows: np.ndarray,
    samples: np.ndarray,
    ids: Sequence[str],
) -> None:
    for row, sample, text in zip(rows, samples[rows], column.coded.at(rows).tolist(), strict=True):
        if text and values[sample] not in ("", text):
            raise table.error(
                row,
                f"{quoted(ids[sample])} is listed again, with {quoted(text)} in place of "
                f"{quoted(values[sample])} in column {quoted(column.name)}. Keep one of the rows.",
            )
        values[sample] = text or values[sample]


def _key_column(
    table: Table, index_of: dict[str, int], id_columns: Sequence[str], example: str
) -> tuple[Column, np.ndarray]:
    """The column that names the samples, and the sample of each row or -1."""

    def samples_of(column: Column) -> np.ndarray:
        found = []
        for text in column.coded.texts:
            forms = [text] if id_columns else _endings(text.replace("\\", "/"))
            found.append(next((index_of[form] for form in forms if form in index_of), -1))
        return np.array(found)[column.coded.codes]

    def fit(column: Column) -> tuple[bool, bool, int]:
        """Names come before counts, since a label or a row's number may fit numeric ids by accident."""
        is_same = any(table.find(name) is column for name in id_columns if not name.isdecimal())
        is_usual = is_called(column.name, *IDS, _FILE_NAME) and (samples[column] >= 0).mean() > 0.5
        return is_same, bool(is_usual), len(set(samples[column].tolist()) - {-1})

    columns = [column for column in table.columns if len(column.coded.texts) >= table.length / 2]
    samples = {column: samples_of(column) for column in columns if not is_called(column.name, *LABELS)}
    fitting = sorted((column for column in samples if samples[column].max() >= 0), key=fit, reverse=True)
    if not fitting:
        raise InputError(
            f"{table.where}: none of its columns names the samples. It needs one with names such as "
            f"{quoted(example)}. {table.listing}"
        )
    key = fitting[0]
    for other in fitting[1:]:
        if fit(other) == fit(key) and not np.array_equal(samples[other], samples[key]):
            raise InputError(
                f"{table.where}: {some([key.name, other.name])} could each name the samples. "
                "Call the right one 'id', and the other something else."
            )
    return key, samples[key]


def _file_index(names: Sequence[str]) -> dict[str, int]:
    """Each way of writing a file's name that fits only one file."""
    forms = [
        {*_endings(name), *_endings("".join(name.rpartition("/")[:2]) + stem_of(name))} for name in names
    ]
    counts = Counter(form for own in forms for form in own)
    return {form: index for index, own in enumerate(forms) for form in own if counts[form] == 1}


def _endings(path: str) -> Iterator[str]:
    """'a/b/c' -> 'a/b/c', 'b/c' and 'c'."""
    parts = path.split("/")
    return ("/".join(parts[start:]) for start in range(len(parts)))
