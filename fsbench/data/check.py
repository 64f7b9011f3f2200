"""Say what fsbench understands of a path."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fsbench.data.array_files import array_files_in
from fsbench.data.arrays import Ratings, Samples
from fsbench.data.catalog import DATA_SETS
from fsbench.data.clouds import read_clouds
from fsbench.data.files import Files, suffix_of
from fsbench.data.modelnet import load_modelnet40
from fsbench.data.point_formats import NotClouds
from fsbench.data.rating_sets import load_rating_set
from fsbench.data.ratings import read_ratings
from fsbench.data.shape_files import SHAPE_SUFFIXES, read_shape
from fsbench.data.signal_sets import read_signal_sets
from fsbench.data.text import numeric_text
from fsbench.errors import InputError, unknown

SETTINGS = {"clouds": ("points",), "ratings": ("columns", "encoding", "duplicates"), "signal-sets": ()}
_TABLE_SUFFIXES = (".txt", ".csv", ".tsv")
# A line that starts with two fractions is a point: no user or item has such an id.
_COORDINATES = re.compile(r"^[ \t]*(-?[0-9]+\.[0-9]*[1-9][0-9]*[,; \t]+){2}", re.MULTILINE)
_MOST_LISTED = 50


def check(path: Path, task: str | None, settings: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """Read `path` as a run would, and give (topic, finding) pairs. Without `task`, detect the kind."""
    if task is not None and task not in (*SETTINGS, *DATA_SETS):
        raise unknown("task", task, (*SETTINGS, *DATA_SETS))
    files = Files(path)
    kind = task or _detect(files)
    allowed = SETTINGS.get("clouds" if kind == "modelnet40" else kind, ())
    for name in settings:
        if name not in allowed:
            raise InputError(
                f"{name} is no setting for reading {kind}, which has: {', '.join(allowed) or 'none'}."
            )
    data: Samples | Ratings
    if kind == "modelnet40":
        data = load_modelnet40(path, settings.get("points", 1024))
    elif kind in DATA_SETS:
        data = load_rating_set(kind, path)
    elif kind == "ratings":
        data = read_ratings(path, **settings)
    elif kind == "signal-sets":
        data = read_signal_sets(path)
    elif files.is_single and suffix_of(path.name) in SHAPE_SUFFIXES:
        yield from _describe_shape(files)
        return
    else:
        try:
            data = read_clouds(path, **settings)
        except NotClouds:
            if task or not array_files_in(files):
                raise
            kind, data = "signal-sets", read_signal_sets(path)
    yield "kind", kind
    yield from _describe_ratings(data) if isinstance(data, Ratings) else _describe_samples(data, kind)
    if data.is_test is None:
        yield "split", "none given; runs make a seeded one"
    else:
        yield "split", f"{(~data.is_test).sum():,} train, {data.is_test.sum():,} test"
    yield "fingerprint", data.fingerprint
    yield from (("note", note) for note in data.notes)


def _detect(files: Files) -> str:
    path = files.path
    folder, names = path.parent, [path.name]
    if files.is_folder:
        folder, names = path, sorted({name.partition("/")[0] for name in files.names})
    for name, source in DATA_SETS.items():
        if (found := source.spot(folder, names)) and (found == path or len(files.names) == 1):
            return name
    if len(files.names) != 1 or array_files_in(files):
        return "clouds"
    suffix = suffix_of(files.names[0])
    if suffix in _TABLE_SUFFIXES:
        [(_, content)] = files.read(files.names)
        return "clouds" if _COORDINATES.search(numeric_text(content[:1000])) else "ratings"
    return "clouds" if suffix in SHAPE_SUFFIXES else "ratings"


def _describe_shape(files: Files) -> Iterator[tuple[str, str]]:
    [(name, content)] = files.read(files.names)
    vertices, faces = read_shape(content, files.where(name))
    yield "kind", "one shape; a run needs a folder of them for each class"
    yield (
        "size",
        f"{len(vertices):,} vertices, {len(faces):,} triangles"
        if len(faces)
        else f"{len(vertices):,} points",
    )
    yield "extent", " x ".join(f"{side:.6g}" for side in np.ptp(vertices, axis=0))
    yield "centre", ", ".join(f"{middle:.6g}" for middle in vertices.mean(axis=0))


def _describe_samples(data: Samples, kind: str) -> Iterator[tuple[str, str]]:
    samples, rows, columns = data.x.shape
    if kind == "signal-sets":
        yield "samples", f"{samples:,} sets of {rows:,} copies of {columns:,} time steps"
        yield "scale", f"{data.x.min():g} to {data.x.max():g}"
    else:
        yield "samples", f"{samples:,} clouds of {rows:,} points"
    counts = [f"{name} ({count:,})" for name, count in zip(data.classes, np.bincount(data.y), strict=True)]
    yield (
        "classes",
        f"{len(counts):,}: {', '.join(counts[:_MOST_LISTED])}{', ...' * (len(counts) > _MOST_LISTED)}",
    )


def _describe_ratings(data: Ratings) -> Iterator[tuple[str, str]]:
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
