"""glTF scenes, as .gltf or .glb, flattened into one mesh.

The document is read here because trimesh ignores, without a word, parts of the format that decide the
shape: normalised integers, sparse accessors, triangle fans, morph weights, skins and instances.
"""

import base64
import json
import re
import struct
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any
from urllib.parse import unquote

import numpy as np

from fsbench.data.clouds.meshes import JOINED_PARTS
from fsbench.data.clouds.polygons import fans, strip
from fsbench.data.clouds.stored import Stored, stored_mesh
from fsbench.data.io import limits
from fsbench.data.io.archives import reading
from fsbench.data.io.text import numeric_text, quoted
from fsbench.data.notes import dropped
from fsbench.errors import InputError

Json = dict[str, Any]
# Vertices, any triangles, its place, and the accessor of any colours.
_Primitive = tuple[np.ndarray, np.ndarray | None, np.ndarray, int | None]

_COMPONENTS = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT4": 16}
_TRIANGLES, _STRIP, _FAN = 4, 5, 6  # lower modes are points and lines
_INSTANCING = "EXT_mesh_gpu_instancing"
# Those that are read here, and those that change only the looks.
_KNOWN_EXTENSION = re.compile(
    rf"KHR_mesh_quantization|{_INSTANCING}|[A-Z]+_(materials?|textures?|lights?|techniques?|xmp)(_.*)?"
)


def buffer_files(content: bytes, where: str) -> list[str]:
    """The files that hold the scene's numbers, by their paths from the scene's own folder."""
    with reading(where, "glTF file"):
        uris = [buffer.get("uri", "data:") for buffer in _unpacked(content, where)[0].get("buffers", [])]
        return [unquote(uri) for uri in uris if not uri.startswith("data:")]


def read_gltf(content: bytes, where: str, beside: Mapping[str, bytes]) -> Stored:
    """`beside` has the content of those `buffer_files` that exist."""
    with reading(where, "glTF file"), np.errstate(all="ignore"):
        return _Scene(content, where, beside).flattened()


def _unpacked(content: bytes, where: str) -> tuple[Json, bytes]:
    """The document, and the binary chunk of a GLB file."""
    if content[:4] == b"glTF":
        version, size, json_size = struct.unpack_from("<III", content, 4)
        if size > len(content):
            raise ValueError(f"its header counts {size:,} bytes, but it has {len(content):,}")
        text, chunk = content[20 : 20 + json_size], content[28 + json_size : size]
        document = json.loads(text.rstrip(b"\0"), parse_float=_number)
    else:
        document, chunk = json.loads(numeric_text(content), parse_float=_number), b""
        version = 1 if isinstance(document.get("meshes"), dict) else 2
    if version != 2:
        raise InputError(f"{where}: this is glTF {version}, but only glTF 2 is read. Export it as that.")
    for name in document.get("extensionsRequired", []):
        if re.search("draco|meshopt", name):
            raise InputError(
                f"{where}: the mesh is compressed with {quoted(name)}. Export it without compression."
            )
        if not _KNOWN_EXTENSION.fullmatch(name):
            raise InputError(
                f"{where}: it needs the extension {quoted(name)}, which is not read. "
                "Export it without that, or as PLY."
            )
    return document, chunk


def _number(text: str) -> float | int:
    """The format lets a count or an index be written as 3.0."""
    number = float(text)
    return int(number) if number.is_integer() and abs(number) < 2**53 else number


class _Scene:
    def __init__(self, content: bytes, where: str, beside: Mapping[str, bytes]) -> None:
        self.document, self.chunk = _unpacked(content, where)
        self.where, self.beside = where, beside
        self.buffers: dict[int, bytes] = {}
        self.notes: list[str] = []

    def flattened(self) -> Stored:
        from trimesh import transform_points

        places = dict(self._places(self._roots()))
        parts, size = [], 0
        for index, place in places.items():
            node = self._item("nodes", index)
            for points, triangles, own_place, colours in self._primitives(node, place):
                for instance in self._instances(node):
                    size += max(len(points), 0 if triangles is None else len(triangles))
                    limits.check_limit(self.where, size, limits.VERTICES, "vertices or faces")
                    matrix = own_place @ instance
                    parts.append((matrix.tolist(), transform_points(points, matrix), triangles, colours))
        parts.sort(key=lambda part: part[0])  # so that the sampled points do not follow the order of nodes
        if not parts:
            raise InputError(f"{self.where}: its scene has no mesh. Replace or remove the file.")
        if any(triangles is not None for _, _, triangles, _ in parts):
            thin = sum(len(points) for _, points, triangles, _ in parts if triangles is None)
            self.notes += dropped(thin, "vertices of points and lines, which have no surface")
            parts = [part for part in parts if part[2] is not None]
        polygons, offset = [], 0
        for _, points, triangles, _ in parts:
            if triangles is not None:
                polygons.append(triangles + offset)
            offset += len(points)
        vertices = np.concatenate([points for _, points, _, _ in parts])
        stored = stored_mesh(vertices, polygons, [*dict.fromkeys(self.notes), *self._unused(len(parts))])
        accessors = [colours for _, _, _, colours in parts if colours is not None]
        if len(accessors) == len(parts):
            stored = replace(stored, extras={"colour": partial(self._colours, accessors, len(vertices))})
        if re.search('"(NORMAL|COLOR_0|TEXCOORD_0)"', json.dumps(self.document.get("meshes"))):
            stored = replace(
                stored, notes_without_extras=["Normals, colours and texture coordinates are not used."]
            )
        return stored

    def _colours(self, accessors: list[int], vertices: int) -> np.ndarray:
        with reading(self.where, "glTF file"):
            return np.concatenate([self._accessor(index)[:, :3] for index in accessors]).reshape(vertices, 3)

    def _unused(self, parts: int) -> Iterator[str]:
        if parts > 1:
            yield JOINED_PARTS
        if self.document.get("animations"):
            yield "Animations are not played: the shape is in its starting pose."
        for name in self.document.get("extensionsUsed", []):
            if not _KNOWN_EXTENSION.fullmatch(name):
                yield f"The optional extension {quoted(name)} is not used."

    def _item(self, kind: str, index: int) -> Json:
        items = self.document.get(kind, [])
        if not 0 <= index < len(items):
            raise ValueError(f"it names number {index} of its {len(items)} {kind}")
        return items[index]

    def _roots(self) -> list[int]:
        if scenes := self.document.get("scenes"):
            if len(scenes) > 1:
                self.notes.append("The file has several scenes, and only its default one is read.")
            roots = self._item("scenes", self.document.get("scene", 0)).get("nodes", [])
        else:
            if "nodes" not in self.document:  # a library of meshes
                self.document["nodes"] = [{"mesh": i} for i in range(len(self.document.get("meshes", [])))]
            roots = self._orphans()
        shown = {self._item("nodes", index).get("mesh") for index, _ in self._places(roots)}
        unseen = set(range(len(self.document.get("meshes", [])))) - shown
        self.notes += dropped(len(unseen), "mesh(es) that the scene does not show")
        return roots

    def _orphans(self) -> list[int]:
        nodes = self.document["nodes"]
        children = {child for node in nodes for child in node.get("children", [])}
        return [index for index in range(len(nodes)) if index not in children]

    def _places(self, roots: list[int]) -> Iterator[tuple[int, np.ndarray]]:
        """Each node from `roots` down, with its matrix (4, 4) into the scene's coordinates."""
        from trimesh.transformations import fix_rigid

        pending = [(root, np.eye(4)) for root in dict.fromkeys(roots)]
        seen = set()
        while pending:
            index, above = pending.pop()
            if index in seen:
                raise ValueError(f"node {index} has two parents, or is its own ancestor")
            seen.add(index)
            node = self._item("nodes", index)
            place = above @ _matrix(node)
            yield index, fix_rigid(place, max_deviance=1e-5)  # a rotation that was rounded to float32
            pending += [(child, place) for child in dict.fromkeys(node.get("children", []))]

    def _instances(self, node: Json) -> Iterator[np.ndarray]:
        attributes = node.get("extensions", {}).get(_INSTANCING, {}).get("attributes", {})
        names = [name for name in ("TRANSLATION", "ROTATION", "SCALE") if name in attributes]
        if not names:
            yield np.eye(4)
        for values in zip(*(self._accessor(attributes[name]) for name in names), strict=True):
            yield _matrix(dict(zip(map(str.lower, names), values, strict=True)))

    def _primitives(self, node: Json, place: np.ndarray) -> Iterator[_Primitive]:
        mesh = self._item("meshes", node["mesh"]) if "mesh" in node else {"primitives": []}
        for primitive in mesh["primitives"]:
            attributes = primitive["attributes"]
            if "POSITION" not in attributes:
                self.notes.append("Parts without positions are left out.")
                continue
            points = self._accessor(attributes["POSITION"]).astype(np.float64)
            if points.shape[1] != 3:
                raise ValueError("its positions do not have three coordinates")
            weights = node.get("weights") or mesh.get("weights") or []
            for weight, target in zip(weights, primitive.get("targets", []), strict=False):
                if weight and "POSITION" in target:
                    points += weight * self._accessor(target["POSITION"])
            triangles = self._triangles(primitive, len(points))
            if "skin" in node and "JOINTS_0" in attributes:
                posed = self._skinned(points, attributes, self._item("skins", node["skin"]))
                # Joints alone place a skin. In the pose of its binding, they only add rounding errors.
                at_rest = points @ place[:3, :3].T + place[:3, 3]
                if not np.allclose(posed, at_rest, rtol=0, atol=1e-5 * np.ptp(at_rest, axis=0).max()):
                    yield posed, triangles, np.eye(4), attributes.get("COLOR_0")
                    continue
            yield points, triangles, place, attributes.get("COLOR_0")

    def _triangles(self, primitive: Json, vertices: int) -> np.ndarray | None:
        mode = primitive.get("mode", _TRIANGLES)
        if mode not in (_TRIANGLES, _STRIP, _FAN):
            return None
        indices = np.arange(vertices)
        if "indices" in primitive:
            indices = self._accessor(primitive["indices"]).ravel().astype(np.int64)
        if ((indices < 0) | (indices >= vertices)).any():
            raise ValueError("a face names a vertex that does not exist")
        if mode == _TRIANGLES and len(indices) % 3:
            raise ValueError(f"{len(indices):,} corners make no whole number of triangles")
        if mode == _TRIANGLES:
            return indices.reshape(-1, 3)
        return strip(indices) if mode == _STRIP else fans(indices[None])

    def _skinned(self, points: np.ndarray, attributes: Json, skin: Json) -> np.ndarray:
        """Each vertex where the weighted joints of its skeleton put it."""
        places = dict(self._places(self._orphans()))
        joints = np.array([places[joint] for joint in skin["joints"]])
        if "inverseBindMatrices" in skin:
            by_column = self._accessor(skin["inverseBindMatrices"]).reshape(-1, 4, 4)
            joints = joints @ by_column[: len(joints)].transpose(0, 2, 1)
        moved, total = np.zeros_like(points), np.zeros((len(points), 1))
        for name in attributes:
            if name.startswith("JOINTS_"):
                indices = self._accessor(attributes[name]).astype(np.int64)
                weights = self._accessor(attributes[name.replace("JOINTS", "WEIGHTS")])
                for index, weight in zip(indices.T, weights.T[:, :, None], strict=True):
                    turned = np.einsum("vij,vj->vi", joints[index, :3, :3], points)
                    moved += weight * (turned + joints[index, :3, 3])
                    total += weight
        return np.where(total > 0, moved / total, points)

    def _accessor(self, index: int) -> np.ndarray:
        """(count, components)."""
        accessor = self._item("accessors", index)
        shape = (accessor["count"], _WIDTHS[accessor["type"]])
        limits.check_limit(self.where, shape[0] * shape[1], 3 * limits.VERTICES, "values in one accessor")
        dtype = np.dtype(_COMPONENTS[accessor["componentType"]])
        if "bufferView" not in accessor and "sparse" not in accessor:
            self.notes.append("Some of its values are not stored, and count as zeros.")
        values = self._view(accessor, shape, dtype) if "bufferView" in accessor else np.zeros(shape, dtype)
        if sparse := accessor.get("sparse"):
            index_type = np.dtype(_COMPONENTS[sparse["indices"]["componentType"]])
            rows = self._view(sparse["indices"], (sparse["count"], 1), index_type)[:, 0]
            values = values.copy()
            values[rows] = self._view(sparse["values"], (sparse["count"], shape[1]), dtype)
        if accessor.get("normalized") and dtype.kind in "iu":
            return np.maximum(values / np.iinfo(dtype).max, -1)
        return values

    def _view(self, source: Json, shape: tuple[int, int], dtype: np.dtype) -> np.ndarray:
        view = self._item("bufferViews", source["bufferView"])
        start = view.get("byteOffset", 0)
        content = memoryview(self._buffer(view["buffer"]))[start : start + view["byteLength"]]
        row = shape[1] * dtype.itemsize
        stride, offset = view.get("byteStride") or row, source.get("byteOffset", 0)
        if min(start, offset) < 0 or stride < row or offset + (shape[0] - 1) * stride + row > len(content):
            raise ValueError("an accessor reaches beyond its buffer")
        return np.ndarray(shape, dtype, content, offset, (stride, dtype.itemsize))

    def _buffer(self, index: int) -> bytes:
        if index not in self.buffers:
            uri = self._item("buffers", index).get("uri")
            if uri is None:
                self.buffers[index] = self.chunk
            elif uri.startswith("data:"):
                self.buffers[index] = base64.b64decode(uri.partition(",")[2])
            elif unquote(uri) in self.beside:
                self.buffers[index] = self.beside[unquote(uri)]
            else:
                raise InputError(
                    f"{self.where}: its numbers are in {quoted(unquote(uri))}, which is not among the data. "
                    "Copy that file along with it, or export the scene as one GLB file."
                )
        return self.buffers[index]


def _matrix(node: Json) -> np.ndarray:
    """(4, 4), from a node's coordinates into its parent's."""
    from trimesh.transformations import quaternion_matrix, translation_matrix

    matrix = np.array(node["matrix"], float).reshape(4, 4).T if "matrix" in node else np.eye(4)
    x, y, z, w = node.get("rotation", (0, 0, 0, 1))
    moved = matrix @ translation_matrix(node.get("translation", (0, 0, 0)))
    return moved @ quaternion_matrix([w, x, y, z]) @ np.diag([*node.get("scale", (1, 1, 1)), 1.0])
