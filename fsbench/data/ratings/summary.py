"""Tell ratings from other data, and describe them for `fsbench data check`."""

import io
import re
from collections.abc import Iterator
from pathlib import PurePosixPath

import numpy as np

from fsbench.data.clouds.columns import MAX_UNNAMED
from fsbench.data.clouds.formats import SHAPE_SUFFIXES
from fsbench.data.clouds.tables import text_names_axes
from fsbench.data.io.archives import Files, suffix_of
from fsbench.data.io.arrays import array_files_in
from fsbench.data.io.sheets import table_names
from fsbench.data.io.tables import text_rows
from fsbench.data.io.text import numeric_text, to_number
from fsbench.data.labels import SPLIT_WORDS
from fsbench.data.ratings.choosing import is_named_ratings
from fsbench.data.ratings.columns import matches_by_name, role_of
from fsbench.data.types import Ratings
from fsbench.errors import InputError

SETTINGS = ("columns", "encoding", "duplicates", "unrated")
_TEXT_SUFFIXES = (".txt", ".csv", ".tsv")  # points or ratings
# A line that starts with two fractions is a point: no user or item has such an id.
_COORDINATES = re.compile(r"^[ \t]*(-?[0-9]+\.[0-9]*[1-9][0-9]*[,; \t]+){2}", re.MULTILINE)
_HALF_STARS = frozenset(halves / 2 for halves in range(11))


def holds_ratings(files: Files) -> bool:
    """Whether `data check` takes a path for ratings when no task is named."""
    shape_suffixes = set(SHAPE_SUFFIXES) - {*_TEXT_SUFFIXES, ".parquet"}
    names = files.names if files.is_single else table_names(files)
    tables = [name for name in names if suffix_of(name) not in shape_suffixes]
    if not files.is_single and any(map(is_named_ratings, tables)):
        return True
    # Clouds have a folder for each class.
    if len(tables) < len(names) or len(set(map(_folder_of, names))) != 1 or array_files_in(files):
        return False
    texts = [name for name in names if suffix_of(name) in _TEXT_SUFFIXES]
    return not texts or not all(_holds_points(content) for _, content in files.read(texts[:5]))


def _folder_of(name: str) -> tuple[str, ...]:
    return tuple(part for part in PurePosixPath(name).parent.parts if part.lower() not in SPLIT_WORDS)


def _holds_points(content: bytes) -> bool:
    text = numeric_text(content[:4000])
    try:
        rows = [cells for _, cells in text_rows(io.StringIO(text), "")]
    except InputError:
        rows = []
    if any(matches_by_name(cells, None) for cells in rows[:20]):
        return False
    if text_names_axes(content) or _COORDINATES.search(text[:1000]):
        return True
    # An id and then coordinates: no item's id is a fraction, though a wide table's ratings may be.
    points = [cells for cells in rows if 4 <= len(cells) <= MAX_UNNAMED]
    if not points or role_of(re.split(r"[/\\]", points[0][0])[0]) or any("" in cells[1:] for cells in points):
        return False
    values = [to_number(cell) for cells in points[1:] for cell in cells[1:]]
    if to_number(points[0][1]) is None and _HALF_STARS.issuperset(values):
        return False
    return all(any((to_number(cells[place]) or 0) % 1 for cells in points) for place in (1, 2))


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
