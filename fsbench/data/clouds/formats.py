"""One file of any shape format -> its points or triangles, and all that was chosen or dropped."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from fsbench.data.clouds import gltf, meshes, ply, points, scans, tables
from fsbench.data.clouds.channels import Channels, finished, take_points
from fsbench.data.clouds.columns import Columns
from fsbench.data.clouds.polygons import triangulate
from fsbench.data.clouds.stored import Stored
from fsbench.data.io import limits
from fsbench.data.io.archives import suffix_of
from fsbench.data.io.arrays import ARRAY_SUFFIXES
from fsbench.data.notes import dropped
from fsbench.data.padding import unmarked_padding_notes
from fsbench.errors import InputError

SCENE_SUFFIXES = (".glb", ".gltf")
TEXT_SUFFIXES = (".txt", ".xyz", ".xyzn", ".xyzi", ".xyzrgb", ".xyzrgba", ".pts", ".csv", ".tsv", ".asc")
_READERS: dict[str, Callable[[bytes, str], Stored]] = {
    ".off": meshes.read_off,
    ".ply": ply.read_ply,
    ".obj": meshes.read_obj,
    ".stl": meshes.read_stl,
    ".pcd": scans.read_pcd,
    ".las": scans.read_las,
    ".laz": scans.read_las,
    ".parquet": tables.read_parquet_points,
}
# These need the setting to find a header or an axis.
_READERS_WITH_COLUMNS: dict[str, Callable[[bytes, str, Columns], Stored]] = {
    ".npy": points.read_npy_points,
    **dict.fromkeys(ARRAY_SUFFIXES, points.read_array_points),
    **dict.fromkeys(TEXT_SUFFIXES, tables.read_text_points),
}
SHAPE_SUFFIXES = (*_READERS, *SCENE_SUFFIXES, *_READERS_WITH_COLUMNS)

_UNREAD = {
    "a CAD model, which is not read. Export it as a mesh: STL, OBJ or PLY.": (
        ".step .stp .iges .igs .brep .sldprt .ipt .dxf .dwg .ifc"
    ),
    "a mesh or scene in a format that is not read. Export it as PLY, OBJ, STL or GLB.": (
        ".fbx .dae .3ds .3mf .blend .usd .usda .usdc .usdz .wrl .x3d .vtk .vtp .vtu .msh .drc"
    ),
    "a scan in a format that is not read. Export it as LAS, PLY or XYZ.": ".e57 .ptx .rcp .rcs .fls",
}
# These may hold any kind of data.
_UNREAD_CONTAINERS = {
    "a pickle, which could run code and is never loaded. Save its arrays with np.savez.": (
        ".pkl .pickle .pt .pth"
    ),
    "a MATLAB file. Load it with scipy.io.loadmat, and save its arrays with np.savez.": ".mat",
    "a file of raw numbers in an unknown layout. For a KITTI scan, np.save the result of "
    "np.fromfile(path, 'float32').reshape(-1, 4).": ".bin",
}


class Shape(NamedTuple):
    """vertices: float64 (V, 3). faces: triangles (F, 3), of which a cloud has none.

    extras: each channel's values at the vertices. A mesh's normals follow its faces, unless they are here.
    """

    vertices: np.ndarray
    faces: np.ndarray
    notes: tuple[str, ...]
    extras: dict[str, np.ndarray]


def unread_format(name: str) -> str | None:
    """What a file is and what to do, if it has a well-known format that has no reader."""
    for text, suffixes in (_UNREAD | _UNREAD_CONTAINERS).items():
        if suffix_of(name) in suffixes.split():
            return text
    return None


def is_unread_shape(name: str) -> bool:
    return unread_format(name) in _UNREAD


def read_shape(
    content: bytes,
    where: str,
    columns: Columns = None,
    beside: Mapping[str, bytes] | None = None,
    channels: Channels = (),
) -> Shape:
    """Read by the file's extension. `beside` has the buffers of a glTF scene."""
    stored = _read(content, where, columns, beside or {})
    is_mesh = any(len(group) and group.shape[1] >= 3 for group in stored.polygons)
    by_faces = is_mesh and "normals" in channels and len(columns or ()) <= 3
    vertices, extras, notes = take_points(stored, columns, channels[1:] if by_faces else channels, where)
    limits.check_limit(where, len(vertices), limits.VERTICES, "points or vertices")
    is_gap = np.zeros(len(vertices), bool)
    if stored.has_gaps:
        is_gap = ~np.isfinite(vertices).all(axis=1)
    elif not is_mesh:
        is_gap = np.isnan(vertices).all(axis=1)
    _check_finite(vertices, is_gap, stored, where)
    vertices = vertices[~is_gap]
    notes += dropped(int(is_gap.sum()), "point(s) without finite coordinates (NaN)")
    if (vertices == vertices[:1]).all():
        raise InputError(f"{where}: a shape needs at least two different points. Replace or remove the file.")
    extras, channel_notes = finished({name: values[~is_gap] for name, values in extras.items()}, where)
    notes += channel_notes + points.precision_notes([vertices])
    vertices = vertices.astype(np.float64)
    faces, face_notes = triangulate(vertices, stored.polygons, keep_sides=by_faces)
    limits.check_limit(where, len(faces), limits.VERTICES, "faces")
    if is_mesh and not len(faces):
        raise InputError(f"{where}: none of its faces has a surface. Replace or remove the file.")
    if is_mesh:
        unused = int((np.bincount(faces.ravel(), minlength=len(vertices)) == 0).sum())
        notes += dropped(unused, "vertices of no face, since a mesh is sampled on its surface")
    else:
        notes += unmarked_padding_notes(vertices[None], np.ones((1, len(vertices)), bool), "points")
    return Shape(vertices, faces, (*stored.notes, *notes, *face_notes), extras)


def _read(content: bytes, where: str, columns: Columns, beside: Mapping[str, bytes]) -> Stored:
    suffix = suffix_of(where)
    if content.startswith(b"version https://git-lfs"):
        raise InputError(f"{where}: this is a Git LFS pointer, not the shape. Get that with `git lfs pull`.")
    if suffix in SCENE_SUFFIXES:
        return gltf.read_gltf(content, where, beside)
    if suffix in _READERS:
        return _READERS[suffix](content, where)
    return _READERS_WITH_COLUMNS[suffix](content, where, columns)


def _check_finite(vertices: np.ndarray, is_gap: np.ndarray, stored: Stored, where: str) -> None:
    with np.errstate(all="ignore"):
        bad = ~(np.abs(vertices) < np.float32(limits.MAGNITUDE)) & ~is_gap[:, None]
    if bad.any():
        row, axis = np.argwhere(bad)[0]
        point = (
            f", line {stored.lines[row]}: the point" if stored.lines else f": point {row} (counted from 0)"
        )
        value = "no number" if np.isnan(vertices[row, axis]) else f"the value {vertices[row, axis]}"
        raise InputError(
            f"{where}{point} has {value} for {'xyz'[axis]}. "
            f"Coordinates must be finite and below {limits.MAGNITUDE:g}: repair or remove it."
        )
