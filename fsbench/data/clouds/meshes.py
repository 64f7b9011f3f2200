"""OFF, OBJ, STL and GLB files -> vertices (V, 3) and triangles (F, 3).

trimesh reads the binary formats. The text formats are parsed here, since its loaders accept
files that are cut off and cannot name the line of a fault.
"""

import io
import json
import re
import struct
import warnings

import numpy as np

from fsbench.data.io import limits
from fsbench.data.io.archives import reading
from fsbench.data.io.lines import Lines
from fsbench.data.io.text import marked_encoding, numeric_text, quoted
from fsbench.errors import InputError

Mesh = tuple[np.ndarray, np.ndarray]
NO_FACES = np.empty((0, 3), np.int64)
_MAX_CORNERS = 100_000


def read_off(content: bytes, where: str) -> Mesh:
    lines = Lines.of(content, where)
    header = re.fullmatch(r"(?:ST)?C?N?OFF(.*)", lines.texts[0], re.IGNORECASE)
    if not header:
        raise lines.error(0, f"an OFF file starts with 'OFF', not {quoted(lines.texts[0])}")
    # In much of ModelNet40 the counts are glued to the keyword.
    at, counts = (0, header[1].split()) if header[1] or len(lines) == 1 else (1, lines.texts[1].split())
    if len(counts) < 2:
        raise lines.error(at, "expected the numbers of vertices and faces")
    sizes = [
        (what, lines.count(at, text, what)) for what, text in zip(("vertices", "faces"), counts, strict=False)
    ]
    vertices, faces = lines.blocks(at + 1, sizes)
    return vertices.table(range(3)), triangles_of(faces, len(vertices))


def read_obj(content: bytes, where: str) -> Mesh:
    lines = Lines.of(re.sub(rb"\\\r?\n", b" ", content), where)
    vertices, faces = lines.starting("v"), lines.starting("f")
    polygons = []
    for index, before in enumerate(np.searchsorted(vertices.numbers, faces.numbers).tolist()):
        try:
            corners = [int(cell.partition("/")[0]) for cell in faces.texts[index].split()[1:]]
        except ValueError:
            raise faces.error(
                index, f"the corners in {quoted(faces.texts[index])} are not whole numbers"
            ) from None
        # A negative index counts back from the last vertex so far.
        polygons.append(f"{len(corners)} {' '.join(str(c if c >= 0 else before + 1 + c) for c in corners)}")
    triangles = triangles_of(Lines(where, polygons, faces.numbers), len(vertices), first=1)
    return vertices.table(range(1, 4)), triangles


def read_stl(content: bytes, where: str) -> Mesh:
    # Binary files may start with "solid" too, but their count of triangles has a zero byte.
    claimed = int.from_bytes(content[80:84], "little")
    if len(content) == 84 + 50 * claimed:
        return _read_with_trimesh(content, where, "stl")
    if b"\0" in content[:84] and not _is_wide_text(content):
        raise InputError(
            f"{where}: the header counts {claimed:,} triangles, which take {84 + 50 * claimed:,} bytes, "
            f"but the file has {len(content):,}. It is cut off or damaged: export it again."
        )
    lines = Lines.of(content, where)
    if not lines.texts[-1].lower().startswith("endsolid"):
        raise lines.error(-1, "the file is cut off before 'endsolid'")
    corners, facets = lines.starting("vertex"), lines.starting("facet")
    sizes = np.diff(np.searchsorted(corners.numbers, [0, *facets.numbers, lines.numbers[-1]]))
    if sizes[0]:
        raise corners.error(0, "a vertex stands outside any facet")
    if (odd := sizes[1:] != 3).any():
        raise facets.error(int(odd.argmax()), "this facet does not have three vertices")
    return corners.table(range(1, 4)), np.arange(len(corners)).reshape(-1, 3)


def _is_wide_text(content: bytes) -> bool:
    """Whether an STL file's zero bytes are those of UTF-16."""
    return marked_encoding(content) is not None and numeric_text(content[:84]).lower().startswith("solid")


def read_glb(content: bytes, where: str) -> Mesh:
    with reading(where, "GLB file"):
        magic, _, size, json_size = struct.unpack_from("<4sIII", content)
        if magic != b"glTF" or size != len(content):
            raise ValueError("its header does not fit its content")
        document = json.loads(content[20 : 20 + json_size])
        claimed = sum(accessor["count"] for accessor in document.get("accessors", []))
        limits.check_limit(where, claimed, 3 * limits.VERTICES, "vertices and indices")
        needed = " ".join(document.get("extensionsRequired", []))
    if "draco" in needed or "meshopt" in needed:
        raise InputError(
            f"{where}: the mesh is compressed ({quoted(needed)}). Export it without compression."
        )
    return _read_with_trimesh(content, where, "glb")


def _read_with_trimesh(content: bytes, where: str, kind: str) -> Mesh:
    """All parts of a scene in their places."""
    import trimesh

    parts: list[Mesh] = []
    with reading(where, f"{kind.upper()} file"), warnings.catch_warnings(action="ignore"):
        scene = trimesh.load(io.BytesIO(content), kind, force="scene", process=False, skip_materials=True)
        assert isinstance(scene, trimesh.Scene)
        for node in sorted(scene.graph.nodes_geometry, key=lambda node: scene.graph[node][0].tolist()):
            transform, name = scene.graph[node]
            part = scene.geometry[name]
            triangles = np.asarray(getattr(part, "faces", NO_FACES), np.int64).reshape(-1, 3)
            if ((triangles < 0) | (triangles >= len(part.vertices))).any():
                raise ValueError("a face names a vertex that does not exist")
            offset = sum(len(points) for points, _ in parts)
            limits.check_limit(where, offset + len(part.vertices), limits.VERTICES, "vertices")
            parts.append((trimesh.transform_points(part.vertices, transform), triangles + offset))
    return (
        np.concatenate([np.empty((0, 3))] + [points for points, _ in parts]),
        np.concatenate([NO_FACES] + [triangles for _, triangles in parts]),
    )


def triangles_of(faces: Lines, vertices: int, at: int = 0, first: int = 0) -> np.ndarray:
    """Polygons, given as a size in column `at` and then corners counted from `first`, cut into fans."""
    sizes = faces.whole_numbers([at], 3, _MAX_CORNERS, "the number of corners")[:, 0]
    polygons = []
    for size in np.unique(sizes).tolist():
        alike = faces.pick(np.flatnonzero(sizes == size).tolist())
        columns = range(at + 1, at + 1 + size)
        polygons.append(alike.whole_numbers(columns, first, vertices - 1 + first, "a vertex index") - first)
    return fans(polygons)


def fans(polygons: list[np.ndarray]) -> np.ndarray:
    """Groups (polygons, corners) -> triangles (F, 3) that spread from each polygon's first corner."""
    triangles = [NO_FACES]
    for group in polygons:
        corners = np.broadcast_arrays(group[:, :1], group[:, 1:-1], group[:, 2:])
        triangles.append(np.stack(corners, axis=2).reshape(-1, 3))
    return np.concatenate(triangles)
