import gzip
import io
import sys

import h5py
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fsbench.data.check import check
from fsbench.data.clouds.formats import read_shape
from fsbench.data.clouds.reading import read_clouds
from fsbench.errors import InputError

POINTS = np.array([[0.5, 0.25, -1], [1.5, 0.25, -1], [0.5, 2.25, -1], [0.75, 0.5, 2], [1, 1.5, 0.5]])
OTHER = np.array([70.0, 10, 40, 20, 90])


def saved(table, suffix):
    """A table of named columns in each format that has names."""
    frame, file = pd.DataFrame(table), io.BytesIO()
    records, rows = frame.to_records(index=False), frame.to_csv(sep=" ", header=False, index=False)
    kind, _, storage = suffix.partition("-")
    body = records.tobytes() if storage else rows.encode()
    if kind == "csv":
        frame.to_csv(file, index=False)
    elif kind == "parquet":
        pytest.importorskip("pyarrow")
        frame.to_parquet(file)
    elif kind == "npy":
        np.save(file, np.asarray(records).view(np.dtype(records.dtype.descr)))
    elif kind == "npz":
        np.savez(file, **table)
    elif kind == "h5":
        with h5py.File(file, "w") as opened:
            opened["scan"] = records
    elif kind == "ply":
        names = "".join(f"property double {name}\n" for name in table)
        form = "binary_little_endian" if storage else "ascii"
        file.write(
            f"ply\nformat {form} 1.0\nelement vertex {len(frame)}\n{names}end_header\n".encode() + body
        )
    else:
        types = f"SIZE{' 8' * len(table)}\nTYPE{' F' * len(table)}"
        header = f"FIELDS {' '.join(table)}\n{types}\nPOINTS {len(frame)}\nDATA {storage or 'ascii'}\n"
        file.write(header.encode() + body)
    return file.getvalue(), f"a.{kind}"


FORMATS = ["csv", "parquet", "npy", "npz", "h5", "ply", "ply-binary", "pcd", "pcd-binary"]


@pytest.mark.parametrize("suffix", FORMATS)
@settings(max_examples=5)
@given(order=st.permutations(range(7)))
def test_names_decide_in_every_format_and_order(suffix, order):
    names = ["sensor", "pos_x", "pos_y", "pos_z", "nx", "ny", "nz"]
    values = [OTHER, *POINTS.T, *-POINTS.T]
    file = saved({names[i]: values[i] for i in order}, suffix)
    shape = read_shape(*file)
    assert np.array_equal(shape.vertices, POINTS)
    [note] = shape.notes
    assert "'pos_x', 'pos_y', 'pos_z'; not used" in note and "'sensor'" in note and "'nz'" in note
    assert np.array_equal(read_shape(*file, ["NX", "ny", "nz"]).vertices, -POINTS)
    positions = [str(order.index(i) + 1) for i in (3, 1, 0)]
    assert np.array_equal(read_shape(*file, positions).vertices, np.c_[POINTS[:, [2, 0]], OTHER])


@pytest.mark.parametrize("suffix", FORMATS)
def test_rows_of_nan_are_dropped_and_rows_of_zeros_noted(suffix):
    padded = np.vstack([POINTS, np.zeros((2, 3)), np.full((3, 3), np.nan)])
    content, name = saved({"id": np.arange(10.0), **dict(zip("xyz", padded.T, strict=True))}, suffix)
    if suffix in ("ply", "pcd"):
        content = content.replace(b"   \n", b" nan nan nan\n")
    shape = read_shape(content, name)
    assert np.array_equal(shape.vertices, padded[:7])
    assert "Dropped 3 point(s)" in shape.notes[1] and "rows of zeros" in shape.notes[2]


@pytest.mark.parametrize("suffix", ["parquet", "npy", "h5", "ply", "pcd"])
def test_other_named_fields_are_not_taken_for_a_position(suffix):
    file = saved(dict(zip(["returns", "flags", "angle", "source"], [OTHER, *POINTS.T], strict=True)), suffix)
    with pytest.raises(InputError, match="found no x, y and z: the columns are 'returns'"):
        read_shape(*file)


def text(header, separator=",", first=OTHER):
    rows = [separator.join(map(str, [other, *point])) for other, point in zip(first, POINTS, strict=True)]
    return "\n".join([header, *rows]).encode()


@pytest.mark.parametrize(
    "content",
    [
        text("t,X (m),Y (m),Z (m)"),
        text("t X [mm] Y [mm] Z [mm]", " "),
        text("t,x_m,y_m,z_m"),
        text("t,PosX,PosY,PosZ"),
        text("t,xcoord,ycoord,zcoord"),
        text("t,px,py,pz"),
        text('"t","Points:0","Points:1","Points:2"'),
        text("Point,Easting,Northing,Elevation"),
        text("t,x,y,depth"),
        text("id,u,v,w"),
        text("station,east,north,up"),
        text("eye_x,eye_y,eye_z,hit_x,hit_y,hit_z", first=["1,2,3"] * 5),
        text("# t x y z", " "),
        text("# t x y z", ","),
        text("#t,x,y,z"),
        text("id,x,y,z") + b"\nTotal,4.25,4.75,-0.5",
        text("#,x,y,z", first=range(5)),
        text("//t,X,Y,Z"),
        text("t,x,y,z\ns,m,m,m"),
        text('"x" "y" "z"', " ", first=['"1"', '"2"', '"4"', '"7"', '"8"']),
        text(",0,1,2", first=range(5)),
        text("", " ", first="CHHOH"),
        text("a,b,c,d,x,y,z", first=["oak,tall,old,green"] * 5),
        b"x,y,z,remark\n" + b"".join(b"%g,%g,%g,\n" % tuple(point) for point in POINTS),
    ],
    ids=lambda content: content.split(b"\n")[0].decode(),
)
def test_headers_as_programs_write_them(content):
    shape = read_shape(content, "a.txt")
    assert np.array_equal(shape.vertices, POINTS) and any("not used" in note for note in shape.notes)


def test_the_advice_of_a_note_or_an_error_works():
    two = saved(
        {
            f"{a}_{b}": v
            for a, p in (("map", POINTS), ("car", -POINTS))
            for b, v in zip("xyz", p.T, strict=True)
        },
        "csv",
    )
    shape = read_shape(*two)
    assert np.array_equal(shape.vertices, POINTS) and "--set columns=[car_x,car_y,car_z]" in shape.notes[1]
    assert np.array_equal(read_shape(*two, ["car_x", "car_y", "car_z"]).vertices, -POINTS)
    assert "use --set columns=[2,3,4]" in read_shape(text(""), "a.txt").notes[1]
    for ids in (range(5), sorted(OTHER)):
        np.save(file := io.BytesIO(), np.c_[ids, POINTS])
        for counted in ((text("", first=ids), "a.txt"), (file.getvalue(), "a.npy")):
            with pytest.raises(InputError, match=r"counts the rows.*columns=\[2,3,4\]"):
                read_shape(*counted)
            assert np.array_equal(read_shape(*counted, ["2", "3", "4"]).vertices, POINTS)


@pytest.mark.parametrize("header", ["t,x (m),y (m),z (mm)", "t,lon,lat,alt"])
def test_mixed_units_are_noted(header):
    assert "differ in their units" in read_shape(text(header), "a.csv").notes[-1]


@pytest.mark.parametrize(
    ("content", "columns", "message"),
    [
        (text("id,x,y,intensity"), None, "found no x, y and z"),
        (text("id,nx,ny,nz"), None, "found no x, y and z"),
        (text("t,x,y,z"), ["x", "y", "w"], "'t', 'x', 'y', 'z', so 'x', 'y', 'w' do not fit"),
        (b"\n".join([text("")] * 4), None, r"alone has whole numbers.*columns=\[2,3,4\]"),
        (text(""), ["1", "2", "5"], "4 unnamed columns"),
        (b"x y z i\n1 2 3 4\n5 6 7\n", None, "line 3: 3 value"),
        (b'5,1,2\n3,"1,234",5\n', None, "line 2: .*'1,234' is ambiguous"),
        (b"0.5;1;2\n3;1,234;5\n", None, "line 2: .*'1,234' is ambiguous"),
    ],
)
def test_columns_that_cannot_be_told(content, columns, message):
    with pytest.raises(InputError, match=message):
        read_shape(content, "a.csv", columns)


def test_notes_are_merged_and_come_from_both_caches(write, tmp_path):
    from fsbench.tasks.own_clouds import OwnClouds

    for name, gaps in (("a/1.csv.gz", 1), ("b/1.csv.gz", 2)):
        write(name, gzip.compress(text("t,x,y,z") + b"\n0,nan,nan,nan" * gaps))
    first = read_clouds(tmp_path)
    assert first.notes[:2] == (
        "In 'a/1.csv.gz' and 1 more file(s): x, y and z are the columns 'x', 'y', 'z'; not used: 't'.",
        "In 'a/1.csv.gz' and 1 more file(s): Dropped 3 point(s) without finite coordinates (NaN).",
    )
    assert OwnClouds(data=tmp_path).load().notes == read_clouds(tmp_path, 4).notes == first.notes
    turned = OwnClouds(data=tmp_path, columns=["z", "y", "x"]).load()
    assert np.allclose(turned.x, first.x[..., ::-1])
    assert ("fingerprint", turned.fingerprint) in check(tmp_path, None, {"columns": ["4", "3", "2"]})
    with pytest.raises(InputError, match="three different columns"):
        read_clouds(tmp_path, columns=["x", "y"])


@pytest.mark.parametrize("suffix", ["csv", "parquet", "npz"])
def test_check_knows_one_table_of_points(write, suffix):
    content, name = saved({"id": OTHER, **dict(zip("xyz", POINTS.T, strict=True))}, suffix)
    found = dict(check(write(name, content), None, {}))
    assert found["extent"] == "1 x 2 x 3" and "not used: 'id'" in found["note"]


def test_check_takes_chosen_columns_of_fractions_for_points(write):
    path = write("a.csv", text("a,b,c,d") + b"\n")
    assert ("extent", "3 x 2 x 1") in check(path, None, {"columns": ["d", "c", "b"]})


def test_parquet_with_positions_as_lists_and_without_its_library(monkeypatch):
    file = saved({"position": POINTS.tolist(), "kind": list("abcde")}, "parquet")
    assert np.array_equal(read_shape(*file).vertices, POINTS)
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match=r"fsbench\[formats\]"):
        read_shape(*file)
