"""Say what fsbench understands of a path."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from fsbench.data.clouds.channels import Channels, checked_channels, feature_names
from fsbench.data.clouds.columns import Columns, checked_columns, is_header
from fsbench.data.clouds.formats import TEXT_SUFFIXES, is_unread_shape, read_shape
from fsbench.data.clouds.points import NotClouds
from fsbench.data.clouds.polygons import triangle_areas
from fsbench.data.clouds.reading import is_one_shape, read_cloud_sets, read_clouds
from fsbench.data.clouds.shape_files import read_one_shape
from fsbench.data.clouds.tables import parquet_names, text_names_axes
from fsbench.data.datasets.mnist import load_mnist
from fsbench.data.datasets.modelnet import load_modelnet40
from fsbench.data.datasets.rating_sets import load_rating_set
from fsbench.data.datasets.registry import DATA_SETS
from fsbench.data.io.archives import Files, suffix_of
from fsbench.data.io.arrays import array_files_in
from fsbench.data.labels import some
from fsbench.data.ratings import summary
from fsbench.data.ratings.reading import read_ratings
from fsbench.data.sets import summary as sets_summary
from fsbench.data.sets.reading import read_sets
from fsbench.data.signals import read_signal_sets
from fsbench.data.types import Ratings, Samples, Sets
from fsbench.errors import InputError, unknown

SETTINGS = {
    "clouds": ("points", "columns", "channels", "own_sizes"),
    "modelnet40": ("points",),
    "ratings": summary.SETTINGS,
    "sets": sets_summary.SETTINGS,
    "signal-sets": (),
}
_MOST_LISTED = 50


def check(path: Path, task: str | None, settings: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """Read `path` as a run would, and give (topic, finding) pairs. Without `task`, detect the kind."""
    if task is not None and task not in (*SETTINGS, *DATA_SETS):
        raise unknown("task", task, (*SETTINGS, *DATA_SETS))
    files = Files(path)
    kind = (task or _detect(files, settings)).removesuffix("-standard")  # a copy is read as its data set is
    allowed = SETTINGS.get(kind, ())
    for name in settings:
        if name not in allowed:
            raise InputError(
                f"{name} is no setting for reading {kind}, which has: {', '.join(allowed) or 'none'}."
            )
    data: Samples | Sets | Ratings
    if kind == "modelnet40":
        data = load_modelnet40(path, settings.get("points", 1024))
    elif kind == "mnist":
        data = load_mnist(path)
    elif kind in DATA_SETS:
        data = load_rating_set(kind, path)
    elif kind == "ratings":
        data = read_ratings(path, **settings)
    elif kind == "sets":
        data = read_sets(path, **settings)
    elif kind == "signal-sets":
        data = read_signal_sets(path)
    elif files.is_single and is_one_shape(files, files.names[0]):
        channels = checked_channels(settings.get("channels"))
        columns = checked_columns(settings.get("columns"), len(feature_names(channels)))
        yield from _describe_shape(files, columns, channels)
        return
    else:
        try:
            data = _read_clouds(path, **settings)
        except NotClouds:
            if task or settings or not array_files_in(files):
                raise
            kind, data = "signal-sets", read_signal_sets(path)
    yield "kind", kind
    yield from summary.describe_ratings(data) if isinstance(data, Ratings) else _describe_samples(data, kind)
    if data.is_test is None:
        yield "split", "none given; runs make a seeded one"
    else:
        yield "split", f"{(~data.is_test).sum():,} train, {data.is_test.sum():,} test"
    yield "fingerprint", data.fingerprint
    yield from (("note", note) for note in data.notes)


def _read_clouds(path: Path, channels: Any = (), own_sizes: bool = False, **settings: Any) -> Samples | Sets:
    if own_sizes or channels:
        return read_cloud_sets(path, channels=channels, own_sizes=own_sizes, **settings)
    return read_clouds(path, **settings)


def _detect(files: Files, settings: dict[str, Any]) -> str:
    path = files.path
    folder, names = path.parent, [path.name]
    if files.is_folder:
        folder, names = path, sorted({name.partition("/")[0] for name in files.names})
    for name, source in DATA_SETS.items():
        if (found := source.spot(folder, names)) and (found == path or len(files.names) == 1):
            return name
    if "target" in settings or (
        set(settings) <= {"columns"} and sets_summary.holds_sets(files, settings.get("columns"))
    ):
        return "sets"
    return "clouds" if _holds_points(files, settings) or not summary.holds_ratings(files) else "ratings"


def _holds_points(files: Files, settings: dict[str, Any]) -> bool:
    """Whether a lone file's format, header or chosen columns are those of a shape."""
    if len(files.names) != 1:
        return False
    suffix = suffix_of(files.names[0])
    if suffix not in (*TEXT_SUFFIXES, ".parquet"):
        return is_unread_shape(files.names[0])
    [(name, content)] = files.read(files.names)
    if "columns" in settings:
        head = content if suffix == ".parquet" else content[:20_000].rpartition(b"\n")[0]
        with suppress(InputError):
            points = read_shape(head, name, checked_columns(settings["columns"])).vertices
            if (points[:, :2] % 1).any(axis=0).all():  # no user or item has a fraction for an id
                return True
    if suffix == ".parquet":
        return is_header(parquet_names(content, files.where(name)))
    return text_names_axes(content)


def _describe_shape(files: Files, columns: Columns, channels: Channels) -> Iterator[tuple[str, str]]:
    vertices, faces, notes, _ = read_one_shape(files, columns, channels)
    yield "kind", "one shape; a run needs a folder of them for each class"
    yield (
        "size",
        f"{len(vertices):,} vertices, {len(faces):,} triangles"
        if len(faces)
        else f"{len(vertices):,} points",
    )
    yield "extent", " x ".join(f"{side:.6g}" for side in np.ptp(vertices, axis=0))
    # Map coordinates need more digits to show where in its extent a shape lies.
    digits = 6 + int(np.log10(max(1, np.abs(vertices).max() / np.ptp(vertices, axis=0).max())))
    yield "centre", ", ".join(f"{middle:.{digits}g}" for middle in vertices.mean(axis=0))
    if len(faces):
        yield "area", f"{triangle_areas(vertices[faces]).sum():.6g}"
    yield from (("note", note) for note in notes)


def _describe_samples(data: Samples | Sets, kind: str) -> Iterator[tuple[str, str]]:
    if isinstance(data, Samples):
        yield from _describe_arrays(data, kind)
    else:
        yield from sets_summary.describe_sets(data, kind)
    if data.classes:
        counts = np.bincount(data.y, minlength=len(data.classes))
        listed = [f"{name} ({count:,})" for name, count in zip(data.classes, counts, strict=True)]
        more = ", ..." if len(listed) > _MOST_LISTED else ""
        yield "classes", f"{len(listed):,}: {', '.join(listed[:_MOST_LISTED])}{more}"
    if data.metadata:
        yield "groups by", some(list(data.metadata), 12)


def _describe_arrays(data: Samples, kind: str) -> Iterator[tuple[str, str]]:
    samples, rows, columns = data.x.shape
    if kind == "signal-sets":
        yield "samples", f"{samples:,} sets of {rows:,} copies of {columns:,} time steps"
        yield "scale", f"{data.x.min():g} to {data.x.max():g}"
    elif kind == "mnist":
        yield "samples", f"{samples:,} images of {rows} x {columns} pixels"
    else:
        yield "samples", f"{samples:,} clouds of {rows:,} points"
