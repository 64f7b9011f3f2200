"""Which columns of a table are features, and their values as one array."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fsbench.data.io import limits
from fsbench.data.io.columns import Column, Table, numbered
from fsbench.data.io.text import quoted
from fsbench.data.labels import some
from fsbench.data.roles import names_a_label, names_an_id, names_metadata
from fsbench.data.sets.choice import Choice
from fsbench.data.sets.grouping import Grouping
from fsbench.data.sets.targets import Targets
from fsbench.errors import InputError

_MOST_NAMES = 32  # in a column of text that the user did not ask for
_MOST_CHOSEN_NAMES = 1000
_ENOUGH = 20  # rows or sets, for a pattern in them to be no accident
_SAME_CORRELATION = 0.9999
_AMOUNT = re.compile(r"[-+(]?[$€£]? ?(?!\d+\.\d+\.\d{4}$)\d[\d,.'\u2019\u202f ]*( ?[%$€£)]| [^\W\d]{1,3})?")
_BLOCK = 8192  # rows that stay in the processor's cache while their columns are filled in
_FILLERS = (-999, -9999, -99999)


class Feature(NamedTuple):
    """A column of numbers or, with `value`, the rows in which a column has that text."""

    column: Column
    value: str | None = None

    @property
    def name(self) -> str:
        return self.column.name if self.value is None else f"{self.column.name}={self.value}"

    def values(self) -> np.ndarray:
        """(rows,)"""
        if self.value is None:
            return self.column.numbers
        codes, texts = self.column.coded
        return codes == (texts.index(self.value) if self.value in texts else -1)


def choose_features(
    table: Table, columns: list[Column], choice: Choice, grouping: Grouping, targets: Targets
) -> tuple[list[Feature], list[str]]:
    """Of the `columns` that have no other role, those that the user chose or that look like features."""
    as_text = [table.named(name) for name in choice.text]
    wanted = [*(table.named(name) for name in (*choice.features, *choice.keep)), *as_text]
    left_out = [table.named(name) for name in choice.left_out]
    if twice := [column.name for column in wanted if column not in columns or column in left_out]:
        raise InputError(f"columns: {some(twice)} cannot be a feature and have another role. Name it once.")
    features, notes = [], []
    by_reason = defaultdict(list)
    for column in dict.fromkeys(wanted) if choice.features else columns:
        if column in left_out:
            continue
        if column not in wanted and (reason := _why_no_feature(column, table, grouping, targets)):
            by_reason[reason].append(column.name)
        elif column in as_text or (column.is_text and not _holds_amounts(column)):
            features += _one_hot(table, column)
            notes.append(f"Column {quoted(column.name)} gives a feature of 0 or 1 for each of its values.")
        else:
            _check_numbers(table, column)
            features.append(Feature(column))
            notes += _leak_notes(column, grouping, targets)
    for reason, names in by_reason.items():
        notes.append(
            f"Not used as a feature, since it {reason}: column {some(names, 8)}. "
            f"To use it, add keep={names[0]} to --set columns=[...]."
        )
    if not features:
        raise InputError(
            " ".join([f"{table.where}: no column is left as a feature. {table.listing}", *notes])
        )
    limits.check_limit(table.where, table.length * len(features), limits.ARRAY_VALUES, "values")
    return features, notes


def _why_no_feature(column: Column, table: Table, grouping: Grouping, targets: Targets) -> str | None:
    if not column.is_text and np.isnan(column.numbers).all():
        return "is empty"
    if names_a_label(column.name):
        return "is named as a label is"
    if grouping.count < table.length and grouping.is_constant(column.keys):
        if _gives_label_away(column, grouping, targets):
            return "gives the label away"
        if column.is_text or names_metadata(column.name):
            return "describes whole sets"
        if column.is_whole and _are_serial(column.numbers[grouping.first]):
            return "numbers the sets"
    if names_an_id(column.name) and column.is_whole:
        return "is named as an id is"
    if column.is_text and not _holds_amounts(column):
        is_free_text = len(column.coded.texts) > _MOST_NAMES
        return f"has more than {_MOST_NAMES} different texts" if is_free_text else None
    is_index = table.has_header and column is table.columns[0] and column.name == "1"  # as pandas saves it
    if column.is_whole and (is_index or _counts_rows(column.numbers, grouping)):
        return "numbers the rows"
    return None


def _are_serial(values: np.ndarray) -> bool:
    """Whether whole numbers all differ, and either rise or leave few gaps."""
    if len(values) < _ENOUGH or np.isnan(values).any() or len(np.unique(values[:1000])) < len(values[:1000]):
        return False
    is_dense = np.ptp(values) < 1.5 * len(values) and len(numbered(values)[1]) == len(values)
    return bool(is_dense or (np.diff(values) > 0).all())


def _counts_rows(values: np.ndarray, grouping: Grouping) -> bool:
    """A count may begin anew with each set or each file."""
    if len(values) < _ENOUGH:
        return False
    is_next = np.diff(values) == 1
    begins_anew = np.isin(values[1:], (0, 1)) & (np.diff(grouping.set_of) != 0)
    return bool((is_next.mean() >= 0.5 and (is_next | begins_anew).all()) or _are_serial(values))


def _gives_label_away(column: Column, grouping: Grouping, targets: Targets) -> bool:
    """Whether a column with one value a set is the label under another name, finer or in another unit."""
    rows = grouping.first[targets.is_labelled]
    distinct = len(numbered(column.keys[rows])[1])
    if targets.classes:
        is_enough = len(rows) >= (
            2 * distinct if distinct == len(targets.classes) else _ENOUGH + 2 * distinct
        )
        return is_enough and Grouping.by(column.keys[rows], targets.y).count == distinct
    if distinct < 3:
        return False
    with np.errstate(all="ignore"):
        correlation = np.corrcoef(column.numbers[rows], targets.y)[0, 1]
    return bool(abs(correlation) > _SAME_CORRELATION)


def _leak_notes(column: Column, grouping: Grouping, targets: Targets) -> list[str]:
    """A warning of a column that the classes may have been made from. It may also just be a good feature."""
    values = column.numbers
    is_flag = np.isin(values[:100], (0, 1)).all()  # such as each element's own label
    if not targets.classes or len(targets.y) < _ENOUGH or not (is_flag or grouping.is_constant(values)):
        return []
    largest = np.fmax.reduceat(values[grouping.order], np.cumsum(grouping.sizes) - grouping.sizes)
    largest = largest[targets.is_labelled]
    order = np.argsort(largest)
    changes = np.diff(targets.y[order]) != 0
    if changes.sum() >= len(targets.classes) or not (np.diff(largest[order])[changes] > 0).all():
        return []
    return [
        f"Column {quoted(column.name)} alone tells all classes apart. If the labels were made from it, "
        f"leave it out with --set columns=[-{column.name}]."
    ]


def _holds_amounts(column: Column) -> bool:
    """Whether a column's texts are numbers with a unit, or with marks for thousands."""
    texts = column.coded.texts[:100]
    return sum(bool(_AMOUNT.fullmatch(text)) for text in texts) > len(texts) / 2


def _one_hot(table: Table, column: Column) -> list[Feature]:
    values = sorted(text for text in column.coded.texts if text)
    if len(values) > _MOST_CHOSEN_NAMES:
        raise InputError(
            f"{table.where}: column {quoted(column.name)} has {len(values):,} different texts, but a feature "
            f"may have {_MOST_CHOSEN_NAMES:,}. Leave it out, or join the rare ones."
        )
    return [Feature(column, value) for value in values]


def bad_cells(column: Column) -> np.ndarray:
    """bool (rows,): the cells of a column of numbers that are words, or too large."""
    return column.is_word | (np.abs(column.numbers) >= limits.MAGNITUDE)


def cell_cause(column: Column, row: int) -> str:
    text = column.coded.texts[column.coded.codes[row]]
    return (
        f"column {quoted(column.name)} has {quoted(text)}, which is no finite number below 1e30. "
        "Repair it, or leave the cell empty if the value is missing."
    )


def _check_numbers(table: Table, column: Column) -> None:
    if (is_bad := bad_cells(column)).any():
        row = int(is_bad.argmax())
        remedy = f"If the column holds names, add text={column.name} to --set columns=[...]."
        raise table.error(row, f"{cell_cause(column, row)} {remedy}")
    table.check_decimal_marks(column)


def feature_rows(features: Sequence[Feature], rows: np.ndarray, dtype: type | str) -> np.ndarray:
    """(len(rows), features)"""
    array = np.empty((len(rows), len(features)), dtype)
    columns = [feature.values() for feature in features]
    for start in range(0, len(rows), _BLOCK):
        block = slice(start, start + _BLOCK)
        for index, values in enumerate(columns):
            array[block, index] = values[rows[block]]
    return array


def precise_type(columns: Sequence[np.ndarray]) -> type:
    """float32, unless it is too coarse for how little one of the columns varies around its mean."""
    for values in columns:
        sample = values[:: len(values) // 100_000 + 1].astype(np.float64)
        sample = sample[~np.isnan(sample)]
        varies = len(sample) > 0 and np.ptp(sample) > 0
        if varies and np.abs(sample.astype(np.float32) - sample).max() > 1e-4 * sample.std():
            return np.float64
    return np.float32


def value_notes(rows: np.ndarray, names: Sequence[str]) -> list[str]:
    """Warnings of missing values, and of values that may stand for them or for padding."""
    notes = []
    missing = np.isnan(rows).sum(axis=0)
    if missing.any():
        lacking = [name for name, count in zip(names, missing, strict=True) if count]
        notes.append(f"{missing.sum():,} value(s) are missing, in the feature(s) {some(lacking)}.")
    lowest = np.fmin.reduce(rows, axis=0)
    if filled := [name for name, value in zip(names, lowest, strict=True) if value in _FILLERS]:
        notes.append(
            f"The lowest value of {some(filled)} is one such as -999, and counts as a number. "
            "If it stands for a missing value, leave those cells empty."
        )
    zeros = int((~rows.any(axis=1)).sum())
    if rows.shape[1] > 2 and zeros > 0.01 * len(rows) and (rows[:10_000] % 1 > 0).any():
        notes.append(
            f"{zeros:,} row(s) of zeros count as elements. If they are padding, remove them or add a mask."
        )
    return notes
