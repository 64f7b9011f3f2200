"""OFF, OBJ and STL files.

They are parsed here because trimesh's loaders accept files that are cut off, and cannot name the line
of a fault.
"""

import re
from dataclasses import replace
from functools import partial

import numpy as np

from fsbench.data.clouds.stored import Stored, stored_mesh
from fsbench.data.io import limits
from fsbench.data.io.lines import Lines
from fsbench.data.io.text import marked_encoding, numeric_text, quoted, to_number
from fsbench.data.notes import dropped
from fsbench.errors import InputError

JOINED_PARTS = "All objects of the file are joined into one shape."
_MAX_CORNERS = 100_000
_OBJ_STATEMENT = re.compile(
    "v[tnp]?|[flpogs]|mg|(mtl|map)lib|use(mtl|map)|cstype|deg|bmat|step|curv2?|surf|parm|trim|hole|scrv|sp|end"
    "|con|bevel|[cd]_interp|lod|(shadow|trace)_obj|[cs]tech"
)
_STL_HEADER = 84  # bytes; the last four count the triangles
_STL_TRIANGLE = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("colour", "<u2")])


def read_off(content: bytes, where: str) -> Stored:
    lines = Lines.of(content, where)
    if re.match(r"(?i)(ST)?C?N?(4n?OFF|OFF\s+BINARY)", lines.texts[0]):
        raise lines.error(0, f"only text OFF in three dimensions is read, not {quoted(lines.texts[0][:12])}")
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
    first_face = at + 1 + sizes[0][1]
    if len(lines) > first_face + sizes[1][1]:
        lines = _with_whole_faces(lines, first_face)
    vertices, faces = lines.blocks(at + 1, sizes)
    stored = stored_mesh(vertices.table(range(3)), polygons_of(faces, len(vertices)), [])
    letters = lines.texts[0].upper().partition("OFF")[0]
    extras = {"normals": partial(vertices.table, range(3, 6))} if "N" in letters else {}
    if "C" in letters:
        extras["colour"] = partial(vertices.table, range(6, 9) if "N" in letters else range(3, 6))
    return replace(stored, extras=extras, notes_without_extras=_more_values(vertices, 3))


def _with_whole_faces(lines: Lines, first_face: int) -> Lines:
    """Join the lines of each face that is wrapped over several."""
    texts, numbers = lines.texts[:first_face], lines.numbers[:first_face]
    missing = 0.0
    for text, number in zip(lines.texts[first_face:], lines.numbers[first_face:], strict=True):
        cells = text.split()
        if missing >= len(cells):
            texts[-1] += f" {text}"
        else:
            texts.append(text)
            numbers.append(number)
            missing = 1 + (to_number(cells[0]) or 0)
        missing -= len(cells)
    return Lines(lines.where, texts, numbers)


def read_obj(content: bytes, where: str) -> Stored:
    statements = Lines.of(content, where).continued().by_keyword()
    none = Lines(where, [], [])
    vertices, faces = statements.get("v", none), statements.get("f", none)
    if not vertices:
        raise InputError(f"{where}: it has no 'v' lines, so it is no OBJ shape. Replace or remove the file.")
    if "surf" in statements and not faces:
        raise InputError(f"{where}: it holds free-form (NURBS) surfaces, not faces. Export it as a mesh.")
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
    groups = polygons_of(Lines(where, polygons, faces.numbers), len(vertices), first=1)
    extras, unused = {}, _more_values(vertices, 4)
    if len(vertices.texts[0].split()) >= 7:
        extras["colour"] = partial(vertices.table, range(4, 7))
    if not faces and len(statements.get("vn", none)) == len(vertices):
        extras["normals"] = partial(statements["vn"].table, range(1, 4))
    if "vn" in statements or "vt" in statements:
        unused.append("Normals and texture coordinates are not used.")
    stored = stored_mesh(vertices.table(range(1, 4)), groups, _obj_notes(statements))
    return replace(stored, extras=extras, notes_without_extras=unused)


def _obj_notes(statements: dict[str, Lines]) -> list[str]:
    def count(*keywords: str) -> int:
        return sum(len(statements.get(keyword, ())) for keyword in keywords)

    notes = dropped(count("l", "curv", "surf"), "line(s), curve(s) or free-form surface(s)")
    if unknown := [keyword for keyword in statements if not _OBJ_STATEMENT.fullmatch(keyword)]:
        notes += dropped(count(*unknown), f"line(s) of no OBJ statement, such as {quoted(unknown[0])}")
    if count("o") > 1:
        notes.append(JOINED_PARTS)
    return notes


def _more_values(vertices: Lines, used: int) -> list[str]:
    if vertices and len(vertices.texts[0].split()) > used:
        return ["The values after a vertex's x, y and z, such as colours or normals, are not used."]
    return []


def polygons_of(faces: Lines, vertices: int, at: int = 0, first: int = 0) -> list[np.ndarray]:
    """Lines with a size in column `at`, then corners counted from `first` -> groups (faces, corners)."""
    sizes = faces.whole_numbers([at], 1, _MAX_CORNERS, "the number of corners")[:, 0]
    if len(faces) and sizes[-1] < 3 and sizes[:-1].min(initial=3) >= 3:
        raise faces.error(-1, "the last face has fewer than three corners, as if the file were cut off")
    polygons = []
    for size in np.unique(sizes).tolist():
        alike = faces.pick(np.flatnonzero(sizes == size).tolist())
        columns = range(at + 1, at + 1 + size)
        polygons.append(alike.whole_numbers(columns, first, vertices - 1 + first, "a vertex index") - first)
    return polygons


def read_stl(content: bytes, where: str) -> Stored:
    # Binary files may start with "solid" too, but their count of triangles has a zero byte.
    has_zero = b"\0" in content[:_STL_HEADER]
    if len(content) == _stl_size(content) or (has_zero and not _is_wide_text(content)):
        corners, notes = _binary_stl(content, where)
    else:
        corners, notes = _text_stl(Lines.of(content, where))
    return stored_mesh(corners, [np.arange(len(corners)).reshape(-1, 3)], notes)


def _stl_size(content: bytes) -> int:
    """The bytes that a binary file's header promises."""
    return _STL_HEADER + _STL_TRIANGLE.itemsize * int.from_bytes(content[80:_STL_HEADER], "little")


def _is_wide_text(content: bytes) -> bool:
    """Whether an STL file's zero bytes are those of UTF-16."""
    start = numeric_text(content[:_STL_HEADER])
    return marked_encoding(content) is not None and start.lstrip().lower().startswith("solid")


def _binary_stl(content: bytes, where: str) -> tuple[np.ndarray, list[str]]:
    size = _stl_size(content)
    claimed = (size - _STL_HEADER) // _STL_TRIANGLE.itemsize
    promise = f"{where}: the header counts {claimed:,} triangles, which take {size:,} bytes"
    if len(content) < size:
        raise InputError(
            f"{promise}, but the file has {len(content):,}. It is cut off or damaged: export it again."
        )
    limits.check_limit(where, claimed, limits.VERTICES, "faces")
    corners = np.frombuffer(content, _STL_TRIANGLE, claimed, _STL_HEADER)["corners"].reshape(-1, 3)
    rest = content[size:]
    if _holds_triangles(rest, corners):
        raise InputError(f"{promise}, but more triangles follow. Export it again, as one mesh.")
    return corners, dropped(len(rest), "byte(s) after the last triangle")


def _holds_triangles(rest: bytes, corners: np.ndarray) -> bool:
    """Whether the bytes after an STL file's end are more surface, rather than padding or a comment."""
    if len(rest) > _STL_HEADER and len(rest) == _stl_size(rest):
        return True
    more = np.frombuffer(rest, _STL_TRIANGLE, len(rest) // _STL_TRIANGLE.itemsize)["corners"]
    if not len(more) or (more == more[:, :1]).all():
        return False
    if not len(corners):
        return True
    with np.errstate(all="ignore"):
        is_near = (np.abs(more) <= 100 * np.abs(corners).max()).all()
    return bool(is_near) and not rest.isascii()


def _text_stl(lines: Lines) -> tuple[np.ndarray, list[str]]:
    statements, none = lines.by_keyword(), lines[:0]
    corners, facets = statements.get("vertex", none), statements.get("facet", none)
    ends = [at for at, text in enumerate(lines.texts) if re.match("(?i)end ?solid", text)]
    if not ends or max(corners.numbers[-1:] + facets.numbers[-1:], default=0) > lines.numbers[ends[-1]]:
        raise lines.error(-1, "the file is cut off before 'endsolid'")
    sizes = np.diff(np.searchsorted(corners.numbers, [0, *facets.numbers, lines.numbers[-1]]))
    if sizes[0]:
        raise corners.error(0, "a vertex stands outside any facet")
    if (odd := sizes[1:] != 3).any():
        raise facets.error(int(odd.argmax()), "this facet does not have three vertices")
    notes = dropped(len(lines) - ends[-1] - 1, "line(s) after 'endsolid'")
    if len(ends) > 1:
        notes.append(JOINED_PARTS)
    return corners.table(range(1, 4)), notes
