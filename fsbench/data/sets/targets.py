"""The label of each set, as it was written -> classes, or a numeric target."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from fsbench.data.io import limits
from fsbench.data.io.columns import number_text
from fsbench.data.io.text import MISSING, ambiguous_number, quoted, to_number
from fsbench.data.labels import number_classes, some
from fsbench.data.metadata import NOT_GIVEN
from fsbench.data.roles import is_called
from fsbench.data.spelling import collisions
from fsbench.errors import InputError

Target = Literal["classes", "number"]

_MOST_NUMBERED_CLASSES = 20  # more whole numbers are a count or an age, unless their column says otherwise
_NAMES_CLASSES = r"(.*_)?(labels?|class|category)(_.*)?"


class Targets(NamedTuple):
    """`y` and `classes` are as in `Sets`, for the sets that have a label: `is_labelled` (sets,)."""

    y: np.ndarray
    classes: tuple[str, ...]
    is_labelled: np.ndarray
    notes: list[str]


def read_targets(
    labels: np.ndarray, ids: Sequence[str], name: str, target: Target | None, where: object
) -> Targets:
    """`labels` is text (sets,), from the column `name`."""
    distinct, inverse = np.unique(labels, return_inverse=True)
    texts: list[str] = distinct.tolist()
    numbers = np.array([to_number(text) for text in texts], np.float64)
    is_given = ~np.isin(texts, list(NOT_GIVEN))
    is_word = np.isnan(numbers) & np.array([text.casefold() not in MISSING for text in texts])
    is_numeric = not is_word.any() and len(set(numbers[~np.isnan(numbers)])) > 1
    is_mostly_numbers = (~np.isnan(numbers)).sum() > max(is_word.sum(), _MOST_NUMBERED_CLASSES)
    if not is_given.any():
        raise InputError(f"{where}: no set has a label. Fill in the labels, or choose another column.")
    if is_numeric:
        is_given = ~np.isnan(numbers)
    elif target == "number" or (target is None and is_mostly_numbers):
        index = int((is_word if is_word.any() else is_given)[inverse].argmax())
        raise InputError(
            f"{where}: the label of {quoted(ids[index])} is {quoted(labels[index].item())}, but a numeric "
            "target needs numbers that differ. Repair it, or use --set target=classes."
        )
    is_labelled = is_given[inverse]
    notes = []
    if lacking := [ids[index] for index in np.flatnonzero(~is_labelled).tolist()]:
        marks = [text for text, given in zip(texts, is_given, strict=True) if text and not given]
        marked = f" (which {some(marks)} stands for)" if marks else ""
        notes.append(f"Dropped {len(lacking):,} set(s) without a label{marked}: {some(lacking)}.")
    if not is_numeric:
        y, classes = number_classes(labels[is_labelled], where)
        if alike := collisions(list(classes), ["".join(text.casefold().split()) for text in classes]):
            notes.append(f"{some(alike[0])} count as two classes. If they are one, spell them alike.")
        return Targets(y, classes, is_labelled, notes + _rarity_notes(y))
    values = numbers[inverse][is_labelled]
    written = [text for text, given in zip(texts, is_given, strict=True) if given]
    if found := ambiguous_number(written):
        raise InputError(f"{where}: the label {found[1]}. Save numbers without marks for thousands.")
    if target is None:
        target = _likely_target(values, name)
        notes += _decision_notes(target, len(np.unique(values)))
    if target == "number":
        if np.abs(values).max() >= limits.MAGNITUDE:
            raise InputError(f"{where}: a label is {np.abs(values).max():g}. Labels must be below 1e30.")
        return Targets(values, (), is_labelled, notes)
    _, first, y = np.unique(values, return_index=True, return_inverse=True)
    spelled = labels[is_labelled][first].tolist()  # '1' and '1.0' are one class
    pairs = zip(spelled, values[first].tolist(), strict=True)
    classes = tuple(number_text(value) if "e+" in text else text for text, value in pairs)  # from np.savetxt
    return Targets(y.astype(np.int64), classes, is_labelled, notes + _rarity_notes(y))


def _likely_target(values: np.ndarray, name: str) -> Target:
    distinct = len(np.unique(values))
    if distinct == 2:
        return "classes"
    is_few = distinct <= _MOST_NUMBERED_CLASSES or is_called(name, _NAMES_CLASSES)
    return "classes" if is_few and distinct <= len(values) / 2 and not (values % 1).any() else "number"


def _decision_notes(target: Target, distinct: int) -> list[str]:
    if target == "number":
        return [
            f"The labels are {distinct:,} different numbers, and are taken for a numeric target. "
            "If they name classes, use --set target=classes."
        ]
    if distinct > 2:
        return [
            f"The labels are {distinct:,} whole numbers, and are taken for classes. "
            "To predict them as a number, use --set target=number."
        ]
    return []


def _rarity_notes(y: np.ndarray) -> list[str]:
    counts = np.bincount(y)
    if (counts == 1).sum() > len(counts) / 2 > 2:
        return ["Most classes have a single set. Check that the label's column is the right one."]
    return []
