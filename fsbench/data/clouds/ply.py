"""PLY files, text or binary.

They are parsed here because trimesh cannot read a binary one that mixes triangles and quads, and accepts
a text one that is cut off.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import takewhile
from typing import Literal, NamedTuple

import numpy as np

from fsbench.data.clouds.meshes import polygons_of
from fsbench.data.clouds.polygons import strip
from fsbench.data.clouds.stored import Stored
from fsbench.data.io.archives import reading
from fsbench.data.io.lines import Lines
from fsbench.data.io.text import quoted
from fsbench.data.labels import some
from fsbench.data.notes import dropped

_TYPES = {
    "bool": "u1",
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

    @property
    def scalars(self) -> list[str]:
        """The properties before the first list, which have the same place in each entry."""
        return list(takewhile(lambda name: len(self.types[name]) == 1, self.types))


def read_ply(content: bytes, where: str) -> Stored:
    binary = re.match(rb"(?smi)ply\s.*?^format binary_(\w+).*?^end_header *\r?\n", content[:100_000])
    lines = Lines.of(binary[0] if binary else content, where)
    elements, body = _header(lines)
    vertex = elements.get("vertex", _Element(0, {}))
    if not vertex.scalars:
        raise lines.error(body - 1, "the header needs a vertex element that starts with x, y and z")
    surfaces = {}  # the list of corners of each element that makes surface
    notes = []
    if rest := list(vertex.types)[len(vertex.scalars) :]:
        notes.append(f"A vertex's lists, and what follows them, are not used: {some(rest)}.")
    for name, element in elements.items():
        if name in ("face", "tristrips") and element.size:
            surfaces[name] = next((key for key in _CORNERS if len(element.types.get(key, ())) == 2), "")
            if not surfaces[name]:
                raise lines.error(body - 1, f"the header's {name} element has no list vertex_indices")
        elif name != "vertex":
            notes += dropped(element.size, f"{quoted(name)} element(s)")
    if binary:
        with reading(where, "PLY file"):
            order: Literal["<", ">"] = ">" if binary[1].lower() == b"big_endian" else "<"
            stored = _binary_body(memoryview(content)[binary.end() :], order, elements, surfaces)
    else:
        stored = _text_body(lines, body, elements, surfaces)
    return replace(stored, notes=[*notes, *stored.notes], names_are_fixed=True)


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


def _text_body(lines: Lines, body: int, elements: dict[str, _Element], surfaces: dict[str, str]) -> Stored:
    filled = {name: element for name, element in elements.items() if element.types}
    sizes = [(f"{quoted(name)} lines", element.size) for name, element in filled.items()]
    blocks = dict(zip(filled, lines.blocks(body, sizes), strict=True))
    vertices, polygons = blocks["vertex"], []
    for name, corners in surfaces.items():
        at = list(elements[name].types).index(corners)
        if at > len(elements[name].scalars):
            raise lines.error(body - 1, f"{corners} must be the first list of a face")
        if name == "face":
            polygons += polygons_of(blocks[name], len(vertices), at)
            continue
        for index in range(len(blocks[name])):
            row = blocks[name][index : index + 1]
            length = int(row.whole_numbers([at], 1, row.width(), "the length of the strip")[0, 0])
            columns = range(at + 1, at + 1 + length)
            polygons += _strips(row.whole_numbers(columns, -1, len(vertices) - 1, "a vertex index")[0])
    names = elements["vertex"].scalars
    notes = []
    if vertices and len(names) == len(elements["vertex"].types) and vertices.width() != len(names):
        notes.append(f"The header lists {len(names)} values a vertex, but the lines have {vertices.width()}.")
    return Stored(names, partial(vertices.table, gaps=True), polygons, notes, vertices.numbers)


def _binary_body(
    body: memoryview, order: Literal["<", ">"], elements: dict[str, _Element], surfaces: dict[str, str]
) -> Stored:
    runs: dict[str, list[np.ndarray]] = {}
    for name, element in elements.items():
        runs[name], done = [], 0
        while done < element.size and element.types:
            run = _next_run(body, order, element.types, element.size - done)
            if not len(run):
                raise EOFError(f"it ends after {done:,} of {element.size:,} {quoted(name)} entries")
            runs[name].append(run)
            body, done = body[run.nbytes :], done + len(run)
    if bytes(body).strip(b" \t\r\n\0"):
        raise ValueError("it goes on after all that its header counts")
    lists = {name: [run[key].astype(np.int64) for run in runs[name]] for name, key in surfaces.items()}
    polygons = sorted(lists.get("face", []), key=lambda group: group.shape[1])
    for group in lists.get("tristrips", []):
        polygons += [triangles for row in group for triangles in _strips(row)]
    if any(((group < 0) | (group >= elements["vertex"].size)).any() for group in polygons):
        raise ValueError("a face has a corner that is no vertex")
    names = elements["vertex"].scalars

    def load(indices: Sequence[int]) -> np.ndarray:
        parts = [np.stack([run[names[index]] for index in indices], axis=1) for run in runs["vertex"]]
        return np.concatenate(parts) if parts else np.empty((0, len(indices)))

    return Stored(names, load, polygons)


def _strips(indices: np.ndarray) -> list[np.ndarray]:
    """The triangles of each strip. An index of -1 ends one."""
    return [strip(part[part != -1]) for part in np.split(indices, np.flatnonzero(indices == -1))]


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
