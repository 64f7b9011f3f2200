import io
import struct
import sys

import lzf
import numpy as np
import pytest

from fsbench.data.check import check
from fsbench.data.clouds.formats import read_shape
from fsbench.data.clouds.reading import read_clouds
from fsbench.data.clouds.sampling import prepare
from fsbench.errors import InputError

LOCAL = np.random.default_rng(0).integers(0, 2000, (40, 3)) / 1000
ON_THE_MAP = np.array([512_345.0, 5_412_345, 300])


@pytest.mark.parametrize("storage", ["ascii", "binary", "binary_compressed"])
def test_a_depth_cameras_grid(storage):
    grid = np.vstack([LOCAL, np.full((59, 3), np.nan), [[0, 0, np.inf]]]).astype("f4")
    header = f"FIELDS x y z\nSIZE 4 4 4\nTYPE F F F\nWIDTH 10\nHEIGHT 10\nDATA {storage}\n"
    np.savetxt(text := io.BytesIO(), grid)
    packed = lzf.compress(grid.T.tobytes())
    body = {
        "ascii": text.getvalue(),
        "binary": grid.tobytes() + bytes(99),
        "binary_compressed": struct.pack("<II", len(packed), grid.nbytes) + packed,
    }[storage]
    shape = read_shape(header.encode() + body, "a.pcd")
    assert np.array_equal(shape.vertices, grid[:40])
    assert shape.notes == ("Dropped 60 point(s) without finite coordinates (NaN).",)


def las(points, compress=False, point_format=3, **fields):
    laspy = pytest.importorskip("laspy")
    data = laspy.create(point_format=point_format)
    data.header.offsets, data.header.scales = ON_THE_MAP, [0.001] * 3
    data.x, data.y, data.z = (points + ON_THE_MAP).T
    for name, values in fields.items():
        data[name] = values
    data.write(file := io.BytesIO(), do_compress=compress)
    return file.getvalue()


def test_las_and_laz_keep_millimetres_at_map_coordinates(write, tmp_path):
    path = write("pole/a.las", las(LOCAL))
    write("tree/a.LAZ", las(-LOCAL, compress=True, point_format=6))
    data = read_clouds(tmp_path)
    assert np.allclose(data.x, prepare(np.stack([LOCAL, -LOCAL]), 40), atol=1e-6) and not data.notes
    centre = dict(check(path, None, {}))["centre"].split(", ")
    assert np.allclose(np.array(centre, float) - ON_THE_MAP, LOCAL.mean(axis=0), atol=1e-4)


def test_withheld_points_and_filled_channels_are_noted():
    shape = read_shape(las(LOCAL, withheld=np.arange(40) < 3, intensity=np.arange(40)), "a.las")
    assert np.allclose(shape.vertices - ON_THE_MAP, LOCAL[3:], atol=1e-6)
    assert "Dropped 3 point(s)" in shape.notes[0] and "not used: 'intensity'." in shape.notes[1]


@pytest.mark.parametrize("compress", [False, True])
def test_a_cut_scan_is_refused(compress):
    with pytest.raises(InputError, match="cut off"):
        read_shape(las(LOCAL, compress)[:-68], "a.las")


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "laspy", None)
    with pytest.raises(InputError, match=r"fsbench\[formats\]"):
        read_shape(b"LASF", "a.las")


@pytest.mark.parametrize(("dtype", "notes"), [("f4", 1), ("f8", 0)])
def test_float32_at_map_coordinates_is_noted(dtype, notes):
    np.save(file := io.BytesIO(), (LOCAL + ON_THE_MAP).astype(dtype))
    assert sum("coarse grid" in note for note in read_shape(file.getvalue(), "a.npy").notes) == notes


def test_formats_without_a_reader_are_named(write, box_off, tmp_path):
    path = write("a/1.e57", b"ASTM-E57\0")
    write("b/1.e57", b"ASTM-E57\0")
    for given in (path, tmp_path):
        with pytest.raises(InputError, match=r"1\.e57: this is a scan .* Export it as LAS"):
            list(check(given, None, {}))
    write("a/2.off", box_off(1, 2, 3))
    write("b/2.off", box_off(1, 2, 4))
    assert "Skipped 2 file(s): 'a/1.e57', 'b/1.e57'. Each is a scan" in read_clouds(tmp_path).notes[0]
    with pytest.raises(InputError, match="git lfs pull"):
        read_shape(b"version https://git-lfs.github.com/spec/v1\nsize 12\n", "a.ply")
