"""Points in arrays: one shape in an NPY, NPZ or HDF5 file, or many in a labelled array."""

import io
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from fsbench.data.clouds.channels import Channels, channel_arrays, finished, take_points
from fsbench.data.clouds.columns import MAX_UNNAMED, Columns, is_header
from fsbench.data.clouds.stored import NoPoints, Stored, loader
from fsbench.data.io.arrays import (
    LABEL_NAMES,
    Array,
    arrays_in,
    as_columns,
    as_records,
    check_values,
    listing,
    plain_name,
    read_npy,
)
from fsbench.data.io.text import quoted
from fsbench.data.labelled import Part
from fsbench.data.labels import some
from fsbench.data.notes import dropped
from fsbench.data.padding import find_padding, real_rows, unmarked_padding_notes
from fsbench.errors import InputError

_VERTICES = ("vertices", "verts", "vertex", "v")
_FACES = ("faces", "face", "triangles", "tris", "f")
# The most likely first: beside 'pos', PyTorch Geometric's 'x' holds features.
_POINTS = (
    *("points", "xyz", "pos", "position", "positions", "coord", "coords", "coordinates"),
    *("pointcloud", "point_cloud", "cloud", "pc", "pcd", "pts", *_VERTICES, "data", "x"),
)
_BOUNDS = {"offsets", "ptr", "batch", "lengths", "sizes", "counts"}  # of clouds that follow one another
_NO_POINTS = {"normal", "normals", "color", "colors", "colour", "colours", "rgb", "mask", "pose", *_FACES}


class NotClouds(InputError):
    """An array whose shape no cloud has."""


def read_npy_points(content: bytes, where: str, columns: Columns) -> Stored:
    return _one_cloud(read_npy(io.BytesIO(content), where), columns, where)


def holds_one_shape(arrays: dict[str, Array]) -> bool:
    """Whether a file holds one shape, rather than samples along an axis or one after another."""
    tables = {plain_name(key): array for key, array in arrays.items() if array.axes == 2}
    vectors = {plain_name(key) for key, array in arrays.items() if array.axes == 1 and array.shape[0] > 1}
    clouds = {name for name, array in tables.items() if array.dtype.names or _is_cloud(array.shape)}
    is_labelled = bool(vectors & set(LABEL_NAMES)) and "z" not in vectors
    if is_labelled and (vectors & _BOUNDS or {"x", "z"} <= set(tables) or not clouds):
        return False
    has_batch = any(array.axes > 2 and array.shape[0] > 1 for array in arrays.values())
    return not has_batch or bool(clouds & (set(_POINTS) - {"data", "x"}))  # a cloud may come with images


def _is_cloud(shape: tuple[int, ...]) -> bool:
    return 3 <= shape[1] <= MAX_UNNAMED or shape[0] in (3, 6)


def read_array_points(content: bytes, where: str, columns: Columns) -> Stored:
    """One shape from the arrays of an NPZ or HDF5 file."""
    arrays = arrays_in(content, where)
    if not holds_one_shape(arrays):
        raise NoPoints(f"{where}: it holds many samples, not one shape. {listing(arrays)}")
    vectors = {key: array for key, array in arrays.items() if array.axes == 1}
    longest = max((array.shape for array in vectors.values()), default=())
    vectors = {key: array for key, array in vectors.items() if array.shape == longest}
    if is_header(list(vectors), columns):
        stored = _one_cloud(as_records(vectors).load(), columns, where)
        chosen = list(vectors)
    else:
        chosen = [_points_key(arrays, where)]
        stored = _one_cloud(arrays[chosen[0]].load(), columns, where)
        faces = next((key for key in arrays if plain_name(key) in _FACES and arrays[key].axes == 2), None)
        has_own_vertices = any(plain_name(key) in _VERTICES for key in arrays if key != chosen[0])
        if faces and not has_own_vertices:
            stored = replace(stored, polygons=[_faces(arrays[faces].load(), stored, f"{where}, {faces!r}")])
            chosen.append(faces)
    stored = replace(stored, extras=channel_arrays(arrays, (len(stored.load([0])),)))
    if not stored.polygons:
        stored, used = _without_padding(stored, arrays, where)
        chosen += used
    if rest := [key for key in arrays if key not in chosen]:
        note = [f"The shape is in {some(chosen)}; arrays that are not used: {some(rest, 8)}."]
        stored = replace(stored, notes_without_extras=note)
    return stored


def _without_padding(stored: Stored, arrays: dict[str, Array], where: str) -> tuple[Stored, list[str]]:
    """Also gives the key of the mask or length, if there is one."""
    rows = stored.load(range(len(stored.names)))
    padding = find_padding({key: array.as_batch() for key, array in arrays.items()}, rows[None], where)
    if padding is None:
        return stored, []
    real = real_rows(rows[None], padding, where)[0]
    note = dropped(int((~real).sum()), f"row(s) that {quoted(padding.key)} marks as padding")

    def real_values(load: Callable[[], np.ndarray]) -> np.ndarray:
        return load()[real]

    extras = {channel: partial(real_values, load) for channel, load in stored.extras.items()}
    kept = replace(stored, load=loader(list(rows[real].T)), notes=[*stored.notes, *note], extras=extras)
    return kept, [padding.key]


def _points_key(arrays: dict[str, Array], where: str) -> str:
    fitting = [
        key
        for key, array in arrays.items()
        if (array.dtype.names or (array.axes > 1 and min(array.shape[-2:]) > 1))
        and not _NO_POINTS & set(plain_name(key).split("_"))
    ]
    if not fitting:
        raise NoPoints(
            f"{where}: found no array of points. Name one of (points, 3) 'points'. {listing(arrays)}"
        )
    for name in _POINTS:
        if named := [key for key in fitting if plain_name(key) == name]:
            fitting = named
            break
    if len(fitting) > 1:
        raise InputError(
            f"{where}: {some(fitting)} could each be the points. Name only one of them 'points'."
        )
    return fitting[0]


def _faces(faces: np.ndarray, vertices: Stored, where: str) -> np.ndarray:
    if faces.shape[0] == 3 and faces.shape[1] > 4:  # as PyTorch Geometric holds them
        faces = faces.T
    count = len(vertices.load([0]))
    check_values(faces, where, "face")
    if ((faces < 0) | (faces >= count) | (faces % 1 != 0)).any():
        raise InputError(f"{where}: the corners of faces must be whole numbers from 0 to {count - 1:,}.")
    return faces.astype(np.int64)


def _one_cloud(values: np.ndarray, columns: Columns, where: str) -> Stored:
    names: list[str] = []
    if values.dtype.names:
        values, names = as_columns(values.reshape(-1))
    if values.ndim == 3 and len(values) == 1:
        values = values[0]
    if values.ndim != 2:
        raise InputError(
            f"{where}: a cloud must be (points, 3), but this is {values.shape}. Save one cloud a file, as "
            "array.reshape(-1, 3) if this is a depth camera's grid; or many with their labels, as "
            "np.savez('clouds.npz', x=x, y=y)."
        )
    if values.dtype.kind not in "fiub":
        check_values(values, where, "point")
    return _table(values, names, columns, where)


def _table(values: np.ndarray, names: Sequence[str], columns: Columns, where: str) -> Stored:
    """(..., P, columns), or with the coordinates first (..., 3 or 6, P)."""
    rows, width = values.shape[-2:]
    notes = []
    if not names and not 3 <= width <= MAX_UNNAMED:
        if width > MAX_UNNAMED and (rows in (3, 6) or (columns and 3 <= rows <= MAX_UNNAMED)):
            values = values.swapaxes(-1, -2)
            notes.append(f"The array has its {rows} columns before its points, and is read transposed.")
        elif not (columns and width > 3):
            remedy = (
                " Name the columns of x, y and z, as in --set columns=[1,2,3]."
                if min(rows, width) > 3
                else ""
            )
            if width == 2:
                remedy = " A flat shape needs a column z of zeros."
            raise NotClouds(f"{where}: a cloud must be (points, 3), but this is {(rows, width)}.{remedy}")
    elif not names and rows == 3 and width > 3:
        notes.append(
            f"{(rows, width)} is read as 3 points of {width} columns. If it is not, save it transposed."
        )
    return Stored(
        names or [""] * values.shape[-1],
        lambda indices: values[..., list(indices)],
        notes=notes,
        names_are_fixed=any(names) and len(names) > 3,
    )


def clouds_of(part: Part, columns: Columns, channels: Channels = ()) -> tuple[list[np.ndarray], list[str]]:
    """Each cloud (P, features) of a labelled array without its padding, and notes."""
    table = _table(part.x, part.columns, columns, part.where)
    table = replace(table, extras=channel_arrays(part.others, part.x.shape[:2]))
    x, extras, notes = take_points(table, columns, channels, part.where)
    real = np.ones(x.shape[:2], bool)
    if padding := part.padding:
        if padding.values.shape == part.x.shape:  # a mask for every value
            across = 2 if x.shape[1] == part.x.shape[1] else 1
            padding = padding._replace(values=np.asarray(padding.values.all(axis=across)))
        real = real_rows(x, padding, part.where)
        notes += dropped(int((~real).sum()), f"row(s) that {quoted(padding.key)} marks as padding")
    is_nan = np.isnan(x).all(axis=2) & real
    notes += dropped(int(is_nan.sum()), "row(s) of NaN")
    real &= ~is_nan
    check_values(x if real.all() else np.where(real[:, :, None], x, 0), part.where, "sample")
    clouds = list(x) if real.all() else [cloud[rows] for cloud, rows in zip(x, real, strict=True)]
    for index, cloud in enumerate(clouds):
        if (cloud == cloud[:1]).all():
            raise InputError(
                f"{part.where}: sample {index} (counted from 0) has no two different points. Remove it."
            )
    notes += unmarked_padding_notes(x, real, "points") + precision_notes(clouds)
    if not extras:
        return clouds, [*table.notes, *notes]
    for index in range(len(clouds)):
        own = {channel: values[index, real[index]] for channel, values in extras.items()}
        own, own_notes = finished(own, f"{part.where}, sample {index} (counted from 0)")
        clouds[index] = np.hstack([clouds[index], *own.values()])
        notes += own_notes
    return clouds, [*table.notes, *notes]


def precision_notes(clouds: Sequence[np.ndarray]) -> list[str]:
    """A warning if the type that clouds (P, 3) were saved in is too coarse for their distance from 0."""
    for cloud in clouds:
        if cloud.dtype.kind == "f" and cloud.dtype.itemsize < 8:
            low, high = cloud.min(axis=0), cloud.max(axis=0)
            step = float(np.spacing(np.abs([low, high]).max()))
            if step > (high.astype(float) - low).max() / 200:
                return [
                    f"The coordinates are {cloud.dtype.name} and far from 0, so they are rounded to a coarse "
                    "grid. Export them as float64, or subtract an offset first."
                ]
    return []
