import io

import numpy as np
import pytest
import trimesh
from hypothesis import given
from hypothesis import strategies as st

from fsbench.data.check import check
from fsbench.data.clouds.formats import read_shape
from fsbench.data.clouds.reading import read_cloud_sets, read_clouds
from fsbench.data.clouds.sampling import content_hash, sample_mesh
from fsbench.data.metadata import values_of
from fsbench.errors import InputError

ALL = ("normals", "colour", "intensity")
# Each channel follows from the position, so that it can be checked after the points have been reordered.
HALF = np.random.default_rng(0).normal(size=(15, 3))
XYZ = np.vstack([HALF, -HALF]) / np.linalg.norm(np.vstack([HALF, HALF]), axis=1, keepdims=True)
RGB = np.where(XYZ > 0, 255, 51)
INTENSITY = 100 * XYZ[:, :1]


def text(*columns, header="", delimiter=" "):
    file = io.StringIO()
    np.savetxt(file, np.hstack(columns), "%.9g", delimiter, header=header, comments="")
    return file.getvalue().encode()


def npz(**arrays):
    file = io.BytesIO()
    np.savez(file, **arrays)
    return file.getvalue()


def pcd():
    records = np.hstack([XYZ, XYZ, XYZ[:, :1], INTENSITY]).astype("<f4")
    records[:, 6] = (RGB @ [2**16, 2**8, 1] + 255 * 2**24).astype("<u4").view("<f4")
    fields = "FIELDS x y z normal_x normal_y normal_z rgb intensity"
    return f"{fields}\nSIZE{' 4' * 8}\nTYPE{' F' * 8}\nPOINTS 30\nDATA binary\n".encode() + records.tobytes()


SCANS = {
    "a.csv": (text(INTENSITY, RGB * 257, XYZ, 2 * XYZ, header="I,R,G,B,x,y,z,nx,ny,nz", delimiter=","), ALL),
    "a.xyz": (text(XYZ, RGB, XYZ), ALL[:2]),
    "a.pts": (b"30\n" + text(XYZ, INTENSITY, RGB), ALL[1:]),
    "a.xyzi": (text(XYZ, INTENSITY), ALL[2:]),
    "a.pcd": (pcd(), ALL),
    "a.ply": (trimesh.PointCloud(XYZ, colors=RGB).export(file_type="ply"), ALL[1:2]),
    "a.off": (b"CNOFF\n30 0 0\n" + text(XYZ, XYZ, RGB), ALL[:2]),
    "a.npz": (npz(points=XYZ, normals=XYZ, colors=RGB / 255, intensity=INTENSITY[:, 0]), ALL),
}


def assert_channels_follow(cloud, channels):
    xyz = cloud[:, :3]
    expected = {"normals": xyz, "colour": np.where(xyz > 0, 1, 0.2), "intensity": 100 * xyz[:, :1]}
    np.testing.assert_allclose(cloud[:, 3:], np.hstack([expected[name] for name in channels]), atol=1e-4)


@pytest.mark.parametrize("name", SCANS)
def test_channels_stay_with_their_points(write, tmp_path, name):
    content, channels = SCANS[name]
    write(f"a/{name}", content)
    write(f"b/{name}", content)
    data = read_cloud_sets(tmp_path, 20, channels=channels[::-1])
    assert_channels_follow(data.rows, channels)
    np.testing.assert_array_equal(data.each()[0][:, :3], read_clouds(tmp_path, 20).x[0])
    assert not any("not used" in note for note in data.notes if name != "a.ply")


def test_labelled_arrays_with_channels_and_a_mask(tmp_path):
    def padded(values):
        return np.stack([np.vstack([values, 0 * values[:2]])] * 2)

    mask = np.tile(np.arange(32) < 30, (2, 1))
    np.savez(
        tmp_path / "a.npz", data=padded(np.hstack([XYZ, RGB])), normal=padded(XYZ), mask=mask, label=[0, 1]
    )
    data = read_cloud_sets(tmp_path / "a.npz", channels=["color", "normals"], own_sizes=True)
    assert data.sizes.tolist() == [30, 30] and data.features[3::3] == ("nx", "red")
    assert_channels_follow(data.rows, ALL[:2])


def test_channels_that_are_missing_or_chosen(write, tmp_path):
    for folder in "ab":
        write(f"{folder}/a.csv", text(INTENSITY, XYZ, header="echo,x,y,z", delimiter=","))
    with pytest.raises(InputError, match=r"a.csv: found no intensity.*columns=\[x,y,z,intensity\]"):
        read_cloud_sets(tmp_path, channels=["intensity"])
    assert_channels_follow(read_cloud_sets(tmp_path, None, "x,y,z,echo", "intensity").rows, ["intensity"])
    with pytest.raises(InputError, match="Did you mean 'normals'"):
        read_cloud_sets(tmp_path, channels=["normls"])


@pytest.mark.parametrize("kind", ["ply", "obj", "glb"])
def test_a_mesh_has_the_normals_of_its_faces_and_colours_between_its_vertices(kind):
    box = trimesh.creation.box((2, 2, 2))
    box.visual.vertex_colors = np.where(box.vertices > 0, 255, 0)
    content = box.export(file_type=kind)
    shape = read_shape(content.encode() if kind == "obj" else content, f"a.{kind}", channels=ALL[:2])
    xyz, normals, colours = np.hsplit(sample_mesh(shape, ALL[:2], 200), 3)
    np.testing.assert_allclose(normals, np.where(np.abs(xyz) > 1 - 1e-9, xyz, 0), atol=1e-6)
    np.testing.assert_allclose(colours, (xyz + 1) / 2, atol=1e-6)


@pytest.mark.parametrize("face, side", [("1 2 3 4 5 6", 1), ("1 6 5 4 3 2", -1)])
def test_a_concave_face_keeps_its_side(face, side):
    corners = "".join(f"v {x} {y} 0\n" for x, y in [(2, 0), (2, 1), (1, 1), (1, 2), (0, 2), (0, 0)])
    shape = read_shape(f"{corners}f {face}\n".encode(), "a.obj", channels=ALL[:1])
    assert (sample_mesh(shape, ALL[:1], 50)[:, 3:] == [0, 0, side]).all()


def test_own_sizes(write, box_off, tmp_path):
    write("a/small.xyz", text(XYZ))
    write("a/large.xyz", text(np.random.default_rng(0).normal(size=(2100, 3))))
    write("b/box.off", box_off(1, 2, 3))
    own, same = read_cloud_sets(tmp_path, own_sizes=True), read_clouds(tmp_path)
    assert own.sizes.tolist() == [2100, 30, 256] and len(np.unique(own.each()[0], axis=0)) == 2100
    np.testing.assert_array_equal([cloud[:30] for cloud in own.each()], same.x)
    assert read_cloud_sets(tmp_path, 100, own_sizes=True).sizes.tolist() == [100, 30, 100]
    assert "3 clouds of 30 to 2,100 points" in dict(check(tmp_path, None, {"own_sizes": True}))["samples"]


@given(st.permutations(range(8)), st.permutations(range(12)), st.permutations(range(3)))
def test_a_copy_is_known_in_any_order(vertices, faces, corners):
    box = trimesh.creation.box((1, 2, 3))
    moved, renumbered = box.vertices[vertices], np.argsort(vertices)[box.faces][faces][:, corners]
    assert content_hash(moved) == content_hash(box.vertices) != content_hash(moved[:, ::-1])
    assert content_hash(moved, renumbered) == content_hash(box.vertices, box.faces)
    assert content_hash(moved, renumbered[1:]) != content_hash(box.vertices, box.faces)


def test_a_labels_file_gives_groups_and_leaves_the_clouds_as_they_are(write, tmp_path):
    for index, name in enumerate(["b/test/p1.xyz", "a/train/p2.xyz", "b/train/p3.xyz"]):
        write(name, text(XYZ * [1, 2, 3 + index]))
    before = read_clouds(tmp_path)
    write("labels.csv", "scan,site\np3,south\np1,north\np2,east\n")
    data = read_clouds(tmp_path)
    assert data.fingerprint == before.fingerprint and values_of(data, r"p(\d)").tolist() == ["2", "3", "1"]
    assert values_of(data, "site").tolist() == ["east", "south", "north"]
    write("labels.csv", "one,two\nthree,four\n")
    assert any("A labels file is not used" in note for note in read_clouds(tmp_path).notes)


def test_a_labels_file_gives_the_classes_of_one_folder(write, box_off, tmp_path):
    for index in range(4):
        write(f"meshes/{index}.off", box_off(1, 2, 3 + index))
    write("labels.csv", "name,label,split\n0,tall,test\n1,flat,train\n2,tall,train\n")
    data = read_clouds(tmp_path, 16)
    assert data.ids == ("meshes/1.off", "meshes/2.off", "meshes/0.off") and data.classes == ("flat", "tall")
    assert data.y.tolist() == [0, 1, 1] and data.is_test.tolist() == [False, False, True]
    assert any("without a label" in note and "3.off" in note for note in data.notes)


def test_real_scans_at_their_own_sizes(real_data):
    data = read_cloud_sets(real_data / "lidar", own_sizes=True)
    lines = [len((real_data / "lidar" / name).read_text().splitlines()) - 1 for name in data.ids]
    assert data.sizes.tolist() == lines and len(set(data.contents)) < len(lines) == 180
