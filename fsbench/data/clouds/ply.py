"""PLY files, text or binary. trimesh cannot read a binary one that mixes triangles and quads."""

import re
from typing import Literal, NamedTuple

import numpy as np

from fsbench.data.clouds.meshes import NO_FACES, Mesh, fans, triangles_of
from fsbench.data.io.archives import reading
from fsbench.data.io.lines import Lines
from fsbench.data.io.text import quoted

_TYPES = {
    "char": "i1",
    "uchar": "u1",
    "short": "i2",
    "ushort": "u2",
    "int": "i4",
    "uint": "u4",
    "float": "f4",
}
_CORNERS = ("vertex_indices", "vertex_index")
_RUN = 4096  # records of one form that are read at once


class _Element(NamedTuple):
    """`types` gives each property's type or, for a list, the types of its length and of its values."""

    size: int
    types: dict[str, list[str]]


def read_ply(content: bytes, where: str) -> Mesh:
    binary = re.match(rb"(?sm)ply\s.*?^format binary_(\w+).*?^end_header *\r?\n", content[:100_000])
    lines = Lines.of(binary[0] if binary else content, where)
    elements, body = _header(lines)
    vertex, face = (elements.get(name, _Element(0, {})) for name in ("vertex", "face"))
    corners = next((name for name in _CORNERS if len(face.types.get(name, ())) == 2), "")
    if not {"x", "y", "z"} <= set(vertex.types) or any(len(types) > 1 for types in vertex.types.values()):
        raise lines.error(body - 1, "the header needs a vertex element with x, y and z, and without lists")
    if face.size and not corners:
        raise lines.error(body - 1, "the header's face element has no list vertex_indices")
    if binary:
        with reading(where, "PLY file"):
            order: Literal["<", ">"] = ">" if binary[1] == b"big_endian" else "<"
            return _binary_mesh(memoryview(content)[binary.end() :], order, elements, corners)
    sizes = [(f"{quoted(name)} lines", element.size) for name, element in elements.items()]
    blocks = dict(zip(elements, lines.blocks(body, sizes), strict=True))
    vertices = blocks["vertex"].table([list(vertex.types).index(axis) for axis in "xyz"])
    if not face.size:
        return vertices, NO_FACES
    before = list(face.types.values())[: list(face.types).index(corners)]
    if any(len(types) > 1 for types in before):
        raise lines.error(body - 1, f"{corners} must be the first list of a face")
    return vertices, triangles_of(blocks["face"], vertex.size, at=len(before))


def _header(lines: Lines) -> tuple[dict[str, _Element], int]:
    """The elements, and the index of the first line after the header."""
    if lines.texts[0].lower() != "ply":
        raise lines.error(0, f"a PLY file starts with 'ply', not {quoted(lines.texts[0])}")
    elements: dict[str, _Element] = {}
    properties: dict[str, list[str]] = {}
    for index, text in enumerate(lines.texts):
        match text.lower().split():
            case ["element", name, size] if name not in elements:
                properties = {}
                elements[name] = _Element(lines.count(index, size, f"{quoted(name)} entries"), properties)
            case ["property", "list", length, kind, name] if name not in properties:
                properties[name] = [length, kind]
            case ["property", kind, name] if name not in properties:
                properties[name] = [kind]
            case ["element" | "property", *_]:
                raise lines.error(index, f"{quoted(text)} is incomplete or repeated")
            case ["end_header"]:
                return elements, index + 1
    raise lines.error(-1, "the file is cut off before 'end_header'")


def _binary_mesh(
    body: memoryview, order: Literal["<", ">"], elements: dict[str, _Element], corners: str
) -> Mesh:
    runs: dict[str, list[np.ndarray]] = {"face": []}
    for name, element in elements.items():
        runs[name], done = [], 0
        while done < element.size and element.types:
            run = _next_run(body, order, element.types, element.size - done)
            if not len(run):
                raise EOFError(f"it ends after {done:,} of {element.size:,} {quoted(name)} entries")
            runs[name].append(run)
            body, done = body[run.nbytes :], done + len(run)
    if bytes(body[:1000]).strip():
        raise ValueError("it goes on after all that its header counts")
    points = [np.stack([run[axis] for axis in "xyz"], axis=1) for run in runs["vertex"]]
    vertices = np.concatenate(points) if points else np.empty((0, 3))
    polygons = sorted((run[corners].astype(np.int64) for run in runs["face"]), key=lambda p: p.shape[1])
    if any(p.shape[1] < 3 or p.min() < 0 or p.max() >= len(vertices) for p in polygons):
        raise ValueError("a face has fewer than three corners, or one that is no vertex")
    return vertices, fans(polygons)


def _next_run(
    body: memoryview, order: Literal["<", ">"], properties: dict[str, list[str]], most: int
) -> np.ndarray:
    """The next records, as far as their lists are as long as those of the first."""
    fields: list[tuple] = []
    lengths = {}
    for name, types in properties.items():
        *length, kind = (np.dtype(_TYPES.get(word, word)).newbyteorder(order) for word in types)
        if kind.kind not in "fiu":
            raise ValueError(f"{quoted(name)} has no numeric type")
        shape: tuple[int, ...] = ()
        if length:
            shape = (int(np.frombuffer(body, length[0], 1, np.dtype(fields).itemsize)[0]),)
            fields.append((f"length of {name}", length[0]))
            lengths[f"length of {name}"] = shape[0]
        fields.append((name, kind, shape))
    record = np.dtype(fields)
    run = np.frombuffer(body, record, min(most, _RUN, len(body) // record.itemsize))
    for field, size in lengths.items():
        if (other := run[field] != size).any():
            run = run[: other.argmax()]
    return run
