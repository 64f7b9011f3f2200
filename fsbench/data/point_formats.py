"""NPY, PCD and text files of points -> (P, 3)."""

import io
import struct
from itertools import accumulate

import numpy as np

from fsbench.data import limits
from fsbench.data.array_files import read_npy
from fsbench.data.files import reading
from fsbench.data.lines import Lines
from fsbench.data.tables import HEAD_ROWS, text_rows
from fsbench.data.text import clean, line_error, numeric_text, quoted, to_number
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
    rows = text_rows(io.StringIO(numeric_text(content)), where)
    rows_left = [(line, cells) for line, cells in rows if not cells[0].startswith("#")]
    start = next((i for i, (_, cells) in enumerate(rows_left[:HEAD_ROWS]) if _has_numbers(cells)), None)
    if start is None:
        raise NoPoints(f"{where}: found no rows of x, y and z.")
    above, body = rows_left[:start], rows_left[start:]
    if len(body) > 1 and _is_pandas_header(body[0][1], body[1][1]):
        body = body[1:]
    width = len(body[0][1])
    for line, cells in body:
        if len(cells) != width:
            cause = f"{len(cells)} values, but line {body[0][0]} has {width}. Repair the file."
            raise line_error(where, line, cause)
    if width > MAX_COLUMNS:
        raise line_error(where, body[0][0], f"{width} values. Write one point a line, with x, y and z first.")
    header = [clean(cell).lower().lstrip("/") for cell in above[-1][1]] if above else []
    named = len(header) == width and {"x", "y", "z"} <= set(header)
    x, y, z = [header.index(axis) for axis in "xyz"] if named else range(3)
    if width < 3:
        raise line_error(where, body[0][0], f"{width} values, but a point needs x, y and z.")
    texts = [f"{_one_word(cells[x])} {_one_word(cells[y])} {_one_word(cells[z])}" for _, cells in body]
    points = Lines(where, texts, [line for line, _ in body]).table(range(3))
    if not named and width > 3 and len(body) > 3 and (np.diff(points[:, 0]) == 1).all():
        raise line_error(where, body[0][0], "the first column counts the rows. Add a header with x, y and z.")
    if len(header) == 1 and header[0].isdecimal() and header[0] != str(len(body)):
        raise line_error(
            where, above[-1][0], f"it counts {quoted(header[0])} points, but {len(body)} follow."
        )
    return points


def _one_word(cell: str) -> str:
    """So that an empty or split cell is reported, and shifts no column."""
    return "_".join(cell.split()) or "(empty)"


def _has_numbers(cells: list[str]) -> bool:
    """Whether a row is a point, even a broken one, rather than a title or a header."""
    numbers = sum(
        to_number(cell) is not None or cell.lower().strip("+- ") in ("nan", "inf") for cell in cells
    )
    return numbers >= 2 and numbers > len(cells) / 2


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
