"""Tell ratings from other data, and describe them for `fsbench data check`."""

import re
from collections.abc import Iterator

import numpy as np

from fsbench.data.clouds.shape_files import SHAPE_SUFFIXES
from fsbench.data.io.archives import Files, suffix_of
from fsbench.data.io.arrays import array_files_in
from fsbench.data.io.text import numeric_text
from fsbench.data.types import Ratings

SETTINGS = ("columns", "encoding", "duplicates")
_TABLE_SUFFIXES = (".txt", ".csv", ".tsv")
# A line that starts with two fractions is a point: no user or item has such an id.
_COORDINATES = re.compile(r"^[ \t]*(-?[0-9]+\.[0-9]*[1-9][0-9]*[,; \t]+){2}", re.MULTILINE)


def holds_ratings(files: Files) -> bool:
    if len(files.names) != 1 or array_files_in(files):
        return False
    suffix = suffix_of(files.names[0])
    if suffix in _TABLE_SUFFIXES:
        [(_, content)] = files.read(files.names)
        return not _COORDINATES.search(numeric_text(content[:1000]))
    return suffix not in SHAPE_SUFFIXES


def describe_ratings(data: Ratings) -> Iterator[tuple[str, str]]:
    levels = np.unique(data.values)
    yield "ratings", f"{len(data.values):,} by {data.shape[0]:,} users of {data.shape[1]:,} items"
    yield "scale", f"{levels[0]:g} to {levels[-1]:g}, {len(levels):,} levels, mean {data.values.mean():.4g}"
    if data.times is not None:
        span = np.array([data.times.min(), data.times.max()])
        dated = span[0] > 1e8 and span[1] < 1e11  # small numbers are counters, not Unix times
        yield (
            "times",
            " to ".join(str(np.datetime64(int(time), "s")) if dated else f"{time:g}" for time in span),
        )
