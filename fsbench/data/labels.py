"""What names say about the split, and what is worth saying about labelled samples."""

import hashlib
from collections.abc import Iterable, Sequence

import numpy as np

from fsbench.data.io.text import quoted
from fsbench.errors import InputError

SPLIT_WORDS = {
    **dict.fromkeys(("train", "training"), "train"),
    **dict.fromkeys(("val", "valid", "validation", "dev"), "validation"),
    **dict.fromkeys(("test", "testing"), "test"),
}


def split_of(words: Iterable[str]) -> str | None:
    """'train', 'validation' or 'test', by the last of the words that names one."""
    return next((SPLIT_WORDS[w.lower()] for w in reversed(list(words)) if w.lower() in SPLIT_WORDS), None)


def held_out(splits: Sequence[str | None]) -> tuple[np.ndarray | None, list[str]]:
    """bool (len(splits),): which are the test part, or None if they make no split; and notes."""
    present = set(splits)
    if len(present) < 2:
        return None, []
    test = "test" if "test" in present else "validation"
    notes = []
    if "validation" in present:
        notes.append(f"The validation part is used as {'training' if test == 'test' else 'test'} data.")
    return np.array([split == test for split in splits]), notes


def number_classes(labels: np.ndarray, where: object) -> tuple[np.ndarray, tuple[str, ...]]:
    """Labels of any type -> int64 labels from 0 in sorted order, and the name of each."""
    classes, y = np.unique(labels, return_inverse=True)
    if len(classes) < 2:
        raise InputError(f"{where}: there must be at least two classes, but there are {len(classes)}.")
    return y.astype(np.int64), tuple(map(str, classes))


def sample_notes(
    samples: Iterable[np.ndarray],
    names: Sequence[str],
    y: np.ndarray,
    classes: Sequence[str],
    is_test: np.ndarray | None,
) -> list[str]:
    """Warnings of repeated samples, and of classes that one part of the split lacks."""
    groups: dict[bytes, list[int]] = {}
    for index, sample in enumerate(samples):
        groups.setdefault(hashlib.sha256(sample.tobytes()).digest(), []).append(index)
    repeated = [group for group in groups.values() if len(group) > 1]
    if is_test is None:
        cause = "occur more than once"
        pairs = [(group[0], other) for group in repeated for other in group[1:]]
    else:
        cause = "are in both train and test, which flatters the scores"
        firsts = [(min(group, key=lambda index: bool(is_test[index])), group) for group in repeated]
        pairs = [
            (first, other) for first, group in firsts for other in group if is_test[other] > is_test[first]
        ]
    notes = []
    if pairs:
        first, other = pairs[0]
        notes.append(f"{len(pairs):,} sample(s) {cause}: {names[other]} equals {names[first]}.")
    if is_test is not None and classes:
        for part, labels in (("training", y[~is_test]), ("test", y[is_test])):
            if missing := [classes[label] for label in np.setdiff1d(y, labels)]:
                notes.append(f"No {part} samples of class {some(missing)}.")
    return notes


def some(names: Sequence[str], most: int = 3) -> str:
    """The first few names, for a message."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + more
