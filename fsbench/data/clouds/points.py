"""NPY, PCD and text files of points -> (P, 3)."""

import io
import re
import struct
from itertools import accumulate

import numpy as np

from fsbench.data.io import limits
from fsbench.data.io.archives import reading
from fsbench.data.io.arrays import read_npy
from fsbench.data.io.lines import Lines
from fsbench.data.io.tables import HEAD_ROWS, Row, text_rows
from fsbench.data.io.text import clean, line_error, numeric_text, quoted, to_number
from fsbench.errors import InputError

MAX_COLUMNS = 12  # x, y, z, then normals, colours and the like


class NoPoints(InputError):
    """A text file that is no cloud at all, such as a README."""


class NotClouds(InputError):
    """An array whose shape no cloud has."""


def coordinates(values: np.ndarray, where: str) -> np.ndarray:
    """(..., P, columns) or (..., 3 or 6, P) -> (..., P, 3)."""
    rows, columns = values.shape[-2:]
    if 3 <= columns <= MAX_COLUMNS:
        return values[..., :3]
    if rows in (3, 6) and columns > MAX_COLUMNS:
        return values.swapaxes(-1, -2)[..., :3]
    raise NotClouds(f"{where}: a cloud must be (points, 3), x, y and z first, but this is {(rows, columns)}.")


def read_npy_points(content: bytes, where: str) -> np.ndarray:
    values = read_npy(io.BytesIO(content), where)
    if values.ndim != 2:
        raise InputError(
            f"{where}: a cloud must be (points, 3), but this is {values.shape}. Save one a file."
        )
    return coordinates(values, where)


def read_text_points(content: bytes, where: str) -> np.ndarray:
    header, body = _header_and_body(numeric_text(content), where)
    first, width = body[0][0], len(body[0][1])
    for line, cells in body:
        if len(cells) != width:
            raise line_error(where, line, f"{len(cells)} value(s), but line {first} has {width}. Repair it.")
    if not 3 <= width <= MAX_COLUMNS:
        raise line_error(where, first, "a point needs a line of its own, with x, y and z first.")
    named = len(header) == width and {"x", "y", "z"} <= set(header)
    x, y, z = [header.index(axis) for axis in "xyz"] if named else range(3)
    lines = Lines(
        where, [f"{cells[x]}\x1f{cells[y]}\x1f{cells[z]}" for _, cells in body], [n for n, _ in body]
    )
    points = lines.table(range(3), separator="\x1f")  # ASCII's own separator, which no cell holds
    if not named and width > 3 and len(body) > 3 and (np.diff(points[:, 0]) == 1).all():
        raise line_error(where, first, "the first column counts the rows. Add a header with x, y and z.")
    if len(header) == 1 and header[0].isdecimal() and header[0] != str(len(body)):  # as in PTS files
        raise lines.error(-1, f"the file counts {quoted(header[0])} points, but has {len(body):,}")
    return points


def _header_and_body(text: str, where: str) -> tuple[list[str], list[Row]]:
    """The cells of the last line above the points, in lower case, and the rows of points."""
    rows = [row for row in text_rows(io.StringIO(text), where) if not _is_comment(row[1])]
    if not text.strip():
        raise InputError(f"{where}: the file is empty. Replace or remove it.")
    start = next((i for i, (_, cells) in enumerate(rows[:HEAD_ROWS]) if _is_point(cells)), None)
    if start is None:
        raise NoPoints(f"{where}: found no rows of x, y and z.")
    if start + 1 < len(rows) and _is_pandas_header(rows[start][1], rows[start + 1][1]):
        return [], rows[start + 1 :]
    header = rows[start - 1][1] if start else []
    if len(header) == len(rows[start][1]) > 1 and to_number(header[0]) is not None:
        return [], rows[start - 1 :]  # a broken point, which must be reported
    return [clean(cell).lower().lstrip("/") for cell in header], rows[start:]


def _is_comment(cells: list[str]) -> bool:
    """A spreadsheet's #DIV/0! in the first column makes no comment."""
    return cells[0].startswith("#") and (cells[0][:2] in ("#", "# ") or not _is_point(cells))


def _is_point(cells: list[str]) -> bool:
    """Whether a row is mostly numbers, and so a point, even a broken one, rather than a title."""
    words = cells if len(cells) > 1 else re.split("[,; ]+", cells[0])
    numbers = sum(
        to_number(word) is not None or word.lower().strip("+- ") in ("nan", "inf") for word in words
    )
    return numbers >= 2 and numbers > len(words) / 2


def _is_pandas_header(cells: list[str], below: list[str]) -> bool:
    """A data frame without column names is saved with the header 0,1,2."""
    return [cell for cell in cells if cell][:3] == ["0", "1", "2"] and "." in "".join(below)


def read_pcd(content: bytes, where: str) -> np.ndarray:
    end = content.find(b"\n", at) + 1 if (at := content.find(b"\nDATA binary", 0, 100_000) + 1) else 0
    lines = Lines.of(content[:end] if end else content, where)
    header = {}
    for index, text in enumerate(lines.texts[:HEAD_ROWS]):
        key, *values = text.lower().split()
        header[key] = values
        if key == "points":
            count = lines.count(index, " ".join(values), "points")
        if key == "data":
            break
    fields = header.get("fields", [])
    if not ({"points", "data"} <= set(header) and {"x", "y", "z"} <= set(fields)):
        raise lines.error(index, "the PCD header needs FIELDS with x, y and z, then POINTS and DATA")
    repeats = [lines.count(index, text, "values") for text in header.get("count", ["1"] * len(fields))]
    if len(repeats) != len(fields) or 0 in repeats:
        raise lines.error(index, "the header's COUNT does not fit its FIELDS")
    axes = [fields.index(axis) for axis in "xyz"]
    if not end:
        starts = [0, *accumulate(repeats)]
        return lines.blocks(index + 1, [("points", count)])[0].table([starts[axis] for axis in axes])
    with reading(where, "PCD file"):
        formats = zip(header["type"], header["size"], repeats, strict=True)
        types = [np.dtype((f"<{kind}{size}", (repeat,))) for kind, size, repeat in formats]
        starts = [0, *accumulate(dtype.itemsize for dtype in types)]
        limits.check_limit(where, count * starts[-1], limits.FILE_BYTES, "bytes")
        if header["data"] == ["binary"]:
            records = np.frombuffer(content, [(f"f{i}", dtype) for i, dtype in enumerate(types)], count, end)
            return np.stack([records[f"f{axis}"][:, 0] for axis in axes], axis=1)
        (size,) = struct.unpack_from("<I", content, end)
        by_field = _unpack_lzf(content[end + 8 : end + 8 + size], count * starts[-1])
        return np.stack(
            [np.frombuffer(by_field, types[a], count, count * starts[a])[:, 0] for a in axes], axis=1
        )


def _unpack_lzf(packed: bytes, size: int) -> bytearray:
    """LZF is a series of literal runs and copies of earlier output."""
    out, at = bytearray(), 0
    while at < len(packed) and len(out) <= size:
        control, at = packed[at], at + 1
        if control < 32:
            out += packed[at : at + control + 1]
            at += control + 1
            continue
        length = control >> 5
        if length == 7:
            length, at = length + packed[at], at + 1
        back, at = ((control & 31) << 8) + packed[at] + 1, at + 1
        if back > len(out):
            raise ValueError("its compressed data is damaged")
        source = out[len(out) - back : len(out) - back + length + 2]
        out += (source * (length // back + 3))[: length + 2]  # a copy may overlap its own output
    if len(out) != size:
        raise ValueError(f"it unpacks to {len(out):,} bytes, not {size:,}")
    return out
