import struct

import numpy as np
import pytest
import trimesh
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from fsbench.data.clouds.formats import read_shape
from fsbench.data.clouds.polygons import triangulate
from fsbench.errors import InputError

ELL = np.array([[3, 0, 0], [3, 1, 0], [1, 1, 0], [1, 4, 0], [0, 4, 0], [0, 0, 0.0]])  # of area 6
STL = trimesh.creation.box((1, 2, 3)).export(file_type="stl")  # of area 22


def area(shape):
    return trimesh.Trimesh(shape.vertices, shape.faces, process=False).area


def one_face(corners, kind):
    count, rows = len(corners), [" ".join(map(str, corner)) for corner in corners]
    face = f"{count} {' '.join(map(str, range(count)))}"
    if kind == "obj":
        return "\n".join(
            [*(f"v {row}" for row in rows), f"f {' '.join(map(str, range(-count, 0)))}"]
        ).encode()
    if kind == "off":
        return "\n".join(["OFF", f"{count} 1 0", *rows, face]).encode()
    header = (
        f"ply\nformat ascii 1.0\nelement vertex {count}\nproperty double x\nproperty double y\n"
        "property double z\nelement face 1\nproperty list uchar int vertex_indices\nend_header\n"
    )
    if kind == "ply":
        return (header + "\n".join([*rows, face])).encode()
    body = corners.tobytes() + struct.pack(f"<B{count}i", count, *range(count))
    return header.replace("ascii", "binary_little_endian").encode() + body


@pytest.mark.parametrize("kind", ["obj", "off", "ply", "binary.ply"])
def test_a_concave_face_keeps_its_area_from_any_corner(kind):
    for start in range(6):
        for corners in (ELL, ELL[::-1] + 1e6):
            shape = read_shape(one_face(np.roll(corners, start, axis=0), kind), f"a.{kind}")
            assert area(shape) == pytest.approx(6) and not shape.notes


@given(st.integers(0, 1000), st.integers(4, 30))
def test_a_star_in_any_plane_has_the_area_of_its_wedges(seed, count):
    random = np.random.default_rng(seed)
    radii, angles = random.uniform(0.1, 1, count), np.arange(count) * 2 * np.pi / count
    flat = np.c_[radii * np.cos(angles), radii * np.sin(angles), np.zeros(count)]
    corners = Rotation.from_rotvec(random.normal(size=3)).apply(flat)
    faces, notes = triangulate(corners, [np.arange(count)[None]])
    wedges = (radii * np.roll(radii, 1)).sum() * np.sin(angles[1]) / 2
    assert (
        trimesh.Trimesh(corners, faces, process=False).area == pytest.approx(wedges, rel=3e-4) and not notes
    )


@pytest.mark.parametrize("top", [1, 2])
def test_a_face_that_crosses_itself_is_noted(top):
    bow = np.array([[0, 0, 0], [1, top, 0], [1, 0, 0], [0, 1, 0.0]])
    assert "cross" in read_shape(one_face(bow, "obj"), "a.obj").notes[-1]


@pytest.mark.parametrize("line", ["# from C:\\models\\", "mtllib C:\\models\\", "v 0 0 0 # origin \\"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_backslash_after_a_comment_or_a_path_swallows_nothing(line, encoding):
    text = f"{line}\r\nv 0 0 0\r\nv 2 0 \\\r\n0\r\nv 0 2 0\r\nf -3 -2 -1\r\n"
    assert area(read_shape(text.encode(encoding), "a.obj")) == 2


def test_faces_of_an_off_file_may_wrap():
    text = b"OFF\n4 2 0\n0 0 0\n2 0 0\n2 2 0\n0 2 0\n4 0\n1\n2 3\n3 0 1 2 255 0 0\n"
    assert area(read_shape(text, "a.off")) == 6


def test_parts_of_an_obj_file_that_are_left_out_or_joined():
    text = (
        b"o a\nv 0 0 0 1 0 0\nv 2 0 0 1 0 0\nv 0 2 0 1 0 0\nf 1 2\nf 1 2 3\no b\nv 9 9 9\nl 1 4\nvn 0 0 1\n"
    )
    notes = " ".join(read_shape(text, "a.obj").notes)
    for said in ("colours", "1 line(s)", "Normals", "joined", "1 vertices of no face", "1 face(s) of fewer"):
        assert said in notes
    with pytest.raises(InputError, match="NURBS"):
        read_shape(b"v 0 0 0\nv 1 0 0\nv 0 1 0\nv 1 1 0\nsurf 0 1 0 1 1 2 3 4\n", "a.obj")


@pytest.mark.parametrize("binary", [False, True])
def test_strips_of_a_ply_file_are_surface_and_its_edges_are_noted(binary):
    header = (
        f"ply\nformat {'binary_little_endian' if binary else 'ascii'} 1.0\nelement vertex 4\n"
        "property int x\nproperty int y\nproperty int z\nelement tristrips 1\n"
        "property list int int vertex_indices\nelement edge 1\nproperty int a\nproperty int b\nend_header\n"
    )
    body = "0 0 0\n2 0 0\n0 3 0\n2 3 0\n9 0 1 2 3 -1 0 1 2 -1\n0 1\n"
    content = np.array(body.split(), "<i4").tobytes() if binary else body.encode()
    shape = read_shape(header.encode() + content, "a.ply")
    assert area(shape) == 9 and shape.notes == ("Dropped 1 'edge' element(s).",)


@pytest.mark.parametrize("rest", [b"\n", bytes(100), b"Exported by a CAD program. " * 9, bytes(range(256))])
def test_bytes_after_a_binary_stl_are_noted(rest):
    shape = read_shape(b"solid" + STL[5:] + rest, "a.stl")
    assert area(shape) == 22 and shape.notes == (f"Dropped {len(rest)} byte(s) after the last triangle.",)


@pytest.mark.parametrize(
    "content", [STL + STL, *(STL[:80] + struct.pack("<I", n) + STL[84:] for n in (0, 7))], ids=len
)
def test_triangles_after_the_end_of_an_stl_are_refused(content):
    with pytest.raises(InputError, match="more triangles follow"):
        read_shape(content, "a.stl")
