"""Tell files that are parts of one data set from those that are its variants, which must not be joined."""

import re
from collections import defaultdict
from collections.abc import Mapping
from itertools import combinations

import numpy as np

from fsbench.data.io.archives import stem_of
from fsbench.data.labels import some, split_of
from fsbench.errors import InputError

_NOT_OF_PARTS = {"v", "ver", "version", "fold", "seed", "split", "noise", "level", "severity"}


def check_one_variant(where: object, contents: Mapping[str, tuple[str | None, np.ndarray]]) -> None:
    """`contents` gives each file's split and labels.

    Two names are those of variants if their files share classes, and if each has a training and a test file
    or one name extends the other, as 'scans_rotated' does 'scans'.
    """
    by_variant = defaultdict(list)
    for name in contents:
        by_variant[_variant(name, len(contents))].append(name)
    labels = {key: {v for name in own for v in contents[name][1].tolist()} for key, own in by_variant.items()}
    splits = {key: {contents[name][0] for name in own} for key, own in by_variant.items()}
    for one, other in combinations(by_variant, 2):
        shared_splits = splits[one] & splits[other]
        extends = set(one) < set(other) or set(other) < set(one)
        if labels[one] & labels[other] and (len(shared_splits) > 1 or (shared_splits and extends)):
            raise InputError(
                f"{where}: it holds variants of one data set, which would be joined: "
                f"{some(by_variant[one])}, and {some(by_variant[other])}. "
                f"Which {'pair' if len(shared_splits) > 1 else 'one'} is meant? Put its files in a folder of "
                "their own, and give that. To join files, name them alike, as train0 and train1."
            )


def _variant(name: str, files: int) -> tuple[str, ...]:
    """The words of a file's name, without its split and without a number that may count parts."""
    words = re.findall(r"[^\W\d_]+|[0-9]+", re.sub("(?<=[a-z])(?=[A-Z])", "_", stem_of(name)).lower())
    kept = []
    for before, word in zip(["", *words], words, strict=False):
        may_count = word.isdecimal() and before not in _NOT_OF_PARTS
        counts_parts = may_count and (int(word) <= files or bool(split_of([before])))
        if not counts_parts and not split_of([word]):
            kept.append(word)
    return tuple(kept)
