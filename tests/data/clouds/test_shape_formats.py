import csv
import io
import struct

import numpy as np
import pytest
import trimesh
from hypothesis import given
from hypothesis import strategies as st

from fsbench.data.clouds.formats import read_shape
from fsbench.errors import InputError

MESH = trimesh.creation.icosahedron().apply_scale((1, 2, 3))
POINTS = np.array([[0.5, 1.25, -2], [3, 4.5, 5], [-6, 7, 8.75], [1, 1, 0]], np.float32)
ROWS = "".join(f"{x} {y} {z}\n" for x, y, z in POINTS)
PCD = "# .PCD\nFIELDS rgb x y z\nSIZE 4 4 4 4\nTYPE U F F F\nCOUNT 1 1 1 1\nPOINTS 4\nDATA "
COLOURED = np.hstack([np.zeros((4, 1), np.float32), POINTS])
TRIANGLE = "0 0 0\n1 0 0\n0 1 0\n"
PLY = (
    "ply\nformat ascii 1.0\nelement vertex 3\nproperty float x\nproperty float y\nproperty float z\n"
    "element face 1\nproperty list uchar int vertex_indices\nend_header\n"
)


def as_bytes(content):
    return content.encode() if isinstance(content, str) else content


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def compressed_pcd():
    # LZF: one zero, copied 15 times, is the colours; two literal runs are x, y and z.
    xyz = POINTS.T.tobytes()
    packed = b"\x00\x00\xe0\x06\x00" + b"\x1f" + xyz[:32] + b"\x0f" + xyz[32:]
    return f"{PCD}binary_compressed\n".encode() + struct.pack("<II", len(packed), 64) + packed


MESHES = {
    **{f"a.{kind}": as_bytes(MESH.export(file_type=kind)) for kind in ("off", "obj", "ply", "stl", "glb")},
    "text.ply": MESH.export(file_type="ply", encoding="ascii"),
    "text.stl": MESH.export(file_type="stl_ascii").encode(),
}
CLOUDS = {
    "a.npy": npy(POINTS),
    "normals.npy": npy(np.hstack([POINTS, POINTS]).astype(">f8")),
    "fields.npy": npy(np.rec.fromarrays(POINTS.T[::-1], names="z,y,x")),
    "a.xyz": ROWS,
    "a.xyzn": ROWS.replace("\n", " 0 0 1\n"),
    "a.pts": f"4\n{ROWS}",
    "commas.txt": "# scanner 7\n" + ROWS.replace(" ", ", "),
    "german.csv": "Scan 12\n\nX;Y;Z\n" + ROWS.replace(" ", ";").replace(".", ","),
    "indexed.csv": ",x,y,z\n" + "".join(f"{i},{x},{y},{z}\n" for i, (x, y, z) in enumerate(POINTS)),
    "unnamed.csv": "0,1,2\n" + ROWS.replace(" ", ","),
    "text.pcd": f"{PCD}ascii\n" + "".join(f"0 {row}\n" for row in ROWS.splitlines()),
    "binary.pcd": f"{PCD}binary\n".encode() + COLOURED.tobytes(),
    "compressed.pcd": compressed_pcd(),
    "cloud.ply": trimesh.PointCloud(POINTS).export(file_type="ply"),
}
ALL = {name: as_bytes(content) for name, content in (MESHES | CLOUDS).items()}


@pytest.mark.parametrize("name", MESHES)
def test_meshes_that_trimesh_wrote(name):
    vertices, faces, _, _ = read_shape(ALL[name], name.upper())
    assert np.allclose(vertices[faces], MESH.triangles, atol=1e-6)


@pytest.mark.parametrize("name", CLOUDS)
def test_clouds(name):
    vertices, faces, _, _ = read_shape(ALL[name], name)
    assert np.array_equal(vertices, POINTS) and not len(faces)


@pytest.mark.parametrize("name", ["a.off", "a.obj", "text.ply", "text.stl", "text.pcd", "german.csv"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_text_as_windows_saves_it(name, encoding):
    text = ALL[name].decode().replace("\n", "  \r\n\r\n") + "# Zoë\r\n"
    for got, expected in zip(
        read_shape(text.encode(encoding), name), read_shape(ALL[name], name), strict=True
    ):
        assert np.array_equal(got, expected)


def test_glued_header_polygons_and_relative_indices(box_off):
    glued = box_off(1, 2, 3).replace("OFF\n", "OFF")
    assert trimesh.Trimesh(*read_shape(glued.encode(), "a.off")[:2]).area == pytest.approx(22)
    square = b"v 0 0 0\nv 2 0 0\nv 2 2 0\nv 0 2 0\nf -4/1/1 -3//1 \\\n -2 -1\nv 9 9 9\n"
    assert trimesh.Trimesh(*read_shape(square, "a.obj")[:2]).area == pytest.approx(4)


@pytest.mark.parametrize(("order", "endian"), [("<", "little"), (">", "big")])
def test_a_binary_ply_that_mixes_triangles_and_quads(order, endian):
    header = PLY.replace("ascii", f"binary_{endian}_endian").replace("x 3", "x 4").replace("ce 1", "ce 3")
    faces = struct.pack(f"{order}B3iB4iB3i", 3, 0, 1, 2, 4, 0, 1, 2, 3, 3, 3, 2, 1)
    square = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0.5]], f"{order}f4")
    vertices, triangles, _, _ = read_shape(header.encode() + square.tobytes() + faces, "a.ply")
    assert np.array_equal(vertices, square)
    assert triangles.tolist() == [[0, 1, 2], [3, 2, 1], [0, 1, 2], [0, 2, 3]]


def test_parts_of_a_scene_stand_in_their_places():
    scene = trimesh.Scene(trimesh.creation.box())
    scene.add_geometry(
        trimesh.creation.box(), transform=trimesh.transformations.translation_matrix([9, 0, 0])
    )
    mesh = trimesh.Trimesh(*read_shape(scene.export(file_type="glb"), "a.glb")[:2])
    assert np.allclose([*mesh.extents, mesh.area], [10, 1, 1, 12])


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.off", "", "empty"),
        ("a.off", "<html>", "line 1: an OFF file starts"),
        ("a.off", "OFF\n1000000000 1 0\n", "line 2: 1,000,000,000 vertices, but the limit"),
        ("a.off", f"OFF\n3 2 0\n{TRIANGLE}3 0 1 2\n", "line 6: the file is cut off after 1 of 2 faces"),
        ("a.off", f"OFF\n3 1 0\n{TRIANGLE}3 0 1", "line 6: expected 4 values"),
        ("a.off", f"OFF\n3 1 0\n{TRIANGLE}3 0 1 3\n", "line 6: a vertex index is 3"),
        ("a.off", f"OFF\n3 1 0\n{TRIANGLE}3 0 1 2\n3 0 1 2", "line 7: the file goes on"),
        ("a.off", "OFF\n3 1 0\n0 0 0\n\n1 nan 0\n0 1 0\n3 0 1 2\n", "line 5: 'nan' is not a finite"),
        ("a.ply", PLY + TRIANGLE, "line 12: the file is cut off"),
        ("a.ply", ALL["a.ply"][:-20], "cut off"),
        ("a.ply", ALL["a.ply"].replace(b"vertex 12", b"vertex 1000000000"), "the limit"),
        ("a.obj", "v 0 0 0\nv 1 0 0\nv 0 1 0\nf 0 1 2\n", "line 4: a vertex index is 0"),
        ("a.stl", ALL["a.stl"][:-1], "counts 20 triangles"),
        ("a.stl", ALL["text.stl"][:900], "cut off before 'endsolid'"),
        ("a.glb", ALL["a.glb"][:-8], "cut off"),
        ("a.pcd", ALL["binary.pcd"][:-1], "cut off"),
        ("a.pcd", ALL["compressed.pcd"][:-1], "does not hold the 4 points"),
        ("a.pts", f"5\n{ROWS}", "counts '5' points"),
        ("a.csv", "1,2,3\n4,,6\n", "line 2: the point has no number for y"),
        ("a.csv", "#DIV/0!,2,3\n4,5,6\n7,8,9\n", "line 1: '#DIV/0!'"),
        ("a.csv", "1,a,b\n4,5,6\n7,8,9\n", "line 1: 'a'"),
        ("a.csv", "1.5,2.5\n3.5,4.5\n", "line 1: a point needs"),
        ("a.xyz", "1 2 3\n1 2 3\n", "two different points"),
        ("a.npy", npy(np.array([[0, 0, 0], [1, np.inf, 1]])), "point 1 .* inf"),
        ("a.npy", npy(np.array([{}], object)), "pickled"),
        ("a.npy", npy(POINTS).replace(b"(4, 3), }" + b" " * 9, b"(1000000000, 3), }"), "the limit"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 8 else "",
)
def test_broken_files(name, content, message):
    with pytest.raises(InputError, match=f"^{name}.*{message}"):
        read_shape(as_bytes(content), name)


@pytest.mark.parametrize("name", ALL)
@given(
    st.floats(0, 1),
    st.integers(0, 40) | st.just(10**6),
    st.binary(max_size=4) | st.sampled_from([b"\n", b" ", b"-1", b"nan", b"9" * 12, b'"', b"1e999"]),
)
def test_any_damage_gives_a_valid_shape_or_an_error_with_the_file(name, place, cut, insert):
    at = int(place * len(ALL[name]))
    try:
        vertices, faces, _, _ = read_shape(ALL[name][:at] + insert + ALL[name][at + cut :], name)
    except InputError as error:
        assert str(error).startswith(name)
    else:
        assert np.isfinite(vertices[faces]).all() and np.isfinite(vertices).all() and vertices.shape[1] == 3


def test_real_files_have_the_counts_of_their_manifest(real_data):
    manifest = real_data / "shapes" / "MANIFEST.tsv"
    if not manifest.exists():
        pytest.skip("needs shape files with a manifest of their counts")
    for row in csv.DictReader(manifest.read_text().splitlines(), delimiter="\t"):
        vertices, faces, _, _ = read_shape((manifest.parent / row["file"]).read_bytes(), row["file"])
        assert (len(vertices), len(faces)) == (int(row["vertices"]), int(row["faces"])), row["file"]
