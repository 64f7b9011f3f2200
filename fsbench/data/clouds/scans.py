"""The formats of scanners and depth cameras: PCD, LAS and LAZ.

PCD's short header is parsed here, so that a fault is named by its line and a claimed size is checked first.
"""

import io
import struct
from collections.abc import Sequence
from functools import partial
from itertools import accumulate

import numpy as np

from fsbench.data.clouds.stored import AXES, Stored, loader
from fsbench.data.io import limits
from fsbench.data.io.archives import reading
from fsbench.data.io.lines import Lines
from fsbench.data.io.tables import HEAD_ROWS
from fsbench.data.io.text import quoted
from fsbench.data.notes import dropped
from fsbench.errors import InputError

_PCD_STORAGE = ("ascii", "binary", "binary_compressed")


def read_pcd(content: bytes, where: str) -> Stored:
    binary_at = content.find(b"\nDATA binary", 0, 100_000)
    body_at = content.find(b"\n", binary_at + 1) + 1 if binary_at >= 0 else 0
    lines = Lines.of(content[:body_at] if body_at else content, where)
    header, count, last = _pcd_header(lines)
    fields = header["fields"]
    repeats = [lines.count(last, text, "values") for text in header.get("count", ["1"] * len(fields))]
    if len(repeats) != len(fields) or 0 in repeats:
        raise lines.error(last, "the header's COUNT does not fit its FIELDS")
    kept = [index for index, name in enumerate(fields) if name != "_"]  # PCL's name for padding
    names = [fields[index] for index in kept]
    if body_at:
        with reading(where, "PCD file"):
            columns, notes = _pcd_columns(content[body_at:], header, repeats, count, where)
        load = loader([columns[index] for index in kept])
        return Stored(names, load, notes=notes, names_are_fixed=True, has_gaps=True)
    [rows] = lines.blocks(last + 1, [("points", count)])
    if rows.width() == sum(repeats[index] for index in kept):  # PCL writes no padding in text
        repeats = [repeat if index in kept else 0 for index, repeat in enumerate(repeats)]
    notes = []
    if rows and rows.width() != sum(repeats):
        notes.append(f"The header lists {sum(repeats)} values a point, but the lines have {rows.width()}.")
    starts = [0, *accumulate(repeats)]

    def load_text(indices: Sequence[int]) -> np.ndarray:
        return rows.table([starts[kept[index]] for index in indices], gaps=True)

    return Stored(names, load_text, notes=notes, lines=rows.numbers, names_are_fixed=True, has_gaps=True)


def _pcd_header(lines: Lines) -> tuple[dict[str, list[str]], int, int]:
    """The values of each keyword, the number of points, and the index of the header's last line."""
    header: dict[str, list[str]] = {}
    sizes = {}
    for index, text in enumerate(lines.texts[:HEAD_ROWS]):
        key, *values = text.lower().split()
        header["fields" if key == "columns" else key] = values  # as before version 0.6
        if key in ("points", "width", "height"):
            sizes[key] = lines.count(index, " ".join(values), "points")
        if key == "data":
            break
    if not ({"fields", "data"} <= set(header) and {"points", "width"} & set(sizes)):
        raise lines.error(index, "the PCD header needs FIELDS with x, y and z, then POINTS and DATA")
    if " ".join(header["data"]) not in _PCD_STORAGE:
        raise lines.error(index, f"{quoted(text)} is none of DATA {', '.join(_PCD_STORAGE)}")
    return header, sizes["points"] if "points" in sizes else sizes["width"] * sizes.get("height", 1), index


def _pcd_columns(
    body: bytes, header: dict[str, list[str]], repeats: list[int], count: int, where: str
) -> tuple[list[np.ndarray], list[str]]:
    """The first value (count,) of each field of a binary body, and notes."""
    import lzf

    formats = zip(header["type"], header["size"], repeats, strict=True)
    types = [np.dtype((f"<{kind}{size}", (repeat,))) for kind, size, repeat in formats]
    starts = [0, *accumulate(dtype.itemsize for dtype in types)]
    size = count * starts[-1]
    limits.check_limit(where, size, limits.FILE_BYTES, "bytes")
    if header["data"] == ["binary"]:
        if len(body) < size:
            raise EOFError(f"it ends after {len(body) // starts[-1]:,} of {count:,} points")
        records = np.frombuffer(body, [(f"f{index}", dtype) for index, dtype in enumerate(types)], count)
        columns, rest = [records[f"f{index}"][:, 0] for index in range(len(types))], body[size:]
    else:
        packed_size, claimed = struct.unpack_from("<II", body)
        packed, rest = body[8 : 8 + packed_size], body[8 + packed_size :]
        if claimed != size or len(packed) < packed_size:
            raise ValueError(f"its compressed data does not hold the {count:,} points that its header counts")
        by_field = lzf.decompress(packed, size) if size else b""
        if by_field is None or len(by_field) != size:
            raise ValueError(f"its compressed data does not unpack to {size:,} bytes")
        unpack = partial(np.frombuffer, by_field, count=count)
        columns = [unpack(dtype, offset=count * at)[:, 0] for dtype, at in zip(types, starts, strict=False)]
    # PCL fills its files up with zeros.
    return columns, dropped(len(rest.rstrip(b"\0\r\n")), "byte(s) after the points that the header counts")


def read_las(content: bytes, where: str) -> Stored:
    """x, y and z are scaled and offset in float64, which keeps millimetres at map coordinates."""
    needs_extra = InputError(
        f"{where}: LAS and LAZ files need laspy with lazrs. "
        'Install the extra \'formats\': pip install "fsbench[formats]", or pip install "laspy[lazrs]".'
    )
    try:
        import laspy
    except ImportError:
        raise needs_extra from None
    # The threads of the parallel decoder would compete with the processes that read files side by side.
    decoders = [backend for backend in laspy.LazBackend.detect_available() if backend.name != "LazrsParallel"]
    with reading(where, "LAS or LAZ file"):
        _check_record_count(content)
        with laspy.open(io.BytesIO(content), laz_backend=decoders, read_evlrs=False) as file:
            header = file.header
            if header.are_points_compressed and not decoders:
                raise needs_extra
            limits.check_limit(where, header.point_count, limits.VERTICES, "points")
            size = header.point_count * header.point_format.size
            limits.check_limit(where, size, limits.FILE_BYTES, "bytes")
            if not header.are_points_compressed and header.offset_to_point_data + size > len(content):
                raise EOFError(f"it ends before the {header.point_count:,} points that its header counts")
            try:
                points = file.read_points(-1)
            except BaseException as error:
                if type(error).__name__ != "PanicException":  # from lazrs; no Exception, and not importable
                    raise
                raise InputError(
                    f"{where}: lazrs cannot unpack it ({error}). It is damaged, or from before LASzip 2: "
                    "convert it to LAS, for example with laszip."
                ) from None
        is_kept = ~np.asarray(points["withheld"], bool)  # LAS's mark for a deleted point
        others = [name for name in points.point_format.dimension_names if name not in ("X", "Y", "Z")]
        stored = {name: np.asarray(points[name]) for name in (*AXES, *others)}
        stored = {
            name: values.reshape(len(values), -1)[is_kept, 0] if len(values) else values
            for name, values in stored.items()
            if name in AXES or (values.any() and name != "withheld")
        }
    notes = dropped(int((~is_kept).sum()), "point(s) marked as withheld")
    is_fine_grid = header.scales[0] < header.scales[2] / 100
    if is_fine_grid and np.abs([stored["x"], stored["y"]]).max(initial=0) <= 360:
        notes.append("x and y look like degrees, which distorts the shape. Project the scan to metres.")
    return Stored(list(stored), loader(list(stored.values())), notes=notes, names_are_fixed=True)


def _check_record_count(content: bytes) -> None:
    """laspy would try to read as many variable-length records as a damaged header claims."""
    if content[:4] != b"LASF":
        raise ValueError("it does not start with 'LASF'")
    points_at, records = struct.unpack_from("<II", content, 96)
    if points_at > len(content) or records * 54 > len(content):  # the bytes of a record's own header
        raise ValueError("its header does not fit its content")
