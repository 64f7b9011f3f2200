import base64
import json

import numpy as np
import pytest
import trimesh

from fsbench.data.check import check
from fsbench.data.clouds.formats import read_shape
from fsbench.data.clouds.reading import read_clouds
from fsbench.errors import InputError

SQUARE = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]], "f4")
CORNERS = np.array([[0], [1], [2], [0], [2], [3]], "u2")
COMPONENTS = {"i1": 5120, "u1": 5121, "i2": 5122, "u2": 5123, "f4": 5126}


def scene(*arrays, primitive=None, **parts):
    """One node with one mesh. Accessors 0 and 1 are its positions and indices."""
    arrays = arrays or (SQUARE, CORNERS)
    return {
        "asset": {"version": "2.0"},
        "scenes": [{"nodes": [0]}],
        "nodes": [{"mesh": 0}],
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}, "indices": 1, **(primitive or {})}]}],
        "accessors": [
            {
                "bufferView": index,
                "componentType": COMPONENTS[array.dtype.str[1:]],
                "count": len(array),
                "type": {1: "SCALAR", 16: "MAT4"}.get(array.shape[1], f"VEC{array.shape[1]}"),
            }
            for index, array in enumerate(arrays)
        ],
        "bufferViews": [{"buffer": index, "byteLength": array.nbytes} for index, array in enumerate(arrays)],
        "buffers": [
            {"uri": f"data:;base64,{base64.b64encode(array.tobytes()).decode()}"} for array in arrays
        ],
        **parts,
    }


def read(document):
    return read_shape(json.dumps(document).encode(), "a.gltf")


def bounds_and_area(document):
    mesh = trimesh.Trimesh(*read(document)[:2], process=False)
    return pytest.approx([*mesh.bounds.ravel(), mesh.area], abs=1e-6)


@pytest.mark.parametrize("dtype", ["i1", "u1", "i2", "u2"])
def test_quantised_positions_with_a_stride(dtype):
    padded = (np.c_[SQUARE, np.ones(4)] * np.iinfo(dtype).max).astype(dtype)
    document = scene(padded, CORNERS, extensionsRequired=["KHR_mesh_quantization"])
    document["accessors"][0].update(type="VEC3", normalized=True)
    document["bufferViews"][0]["byteStride"] = padded[0].nbytes
    document["nodes"][0]["translation"] = [5, 0, 0]
    assert bounds_and_area(document) == [5, 0, 0, 6, 1, 0, 1]


def test_nested_transforms_under_a_camera():
    quarter_turn = [0, 0, 0.5**0.5, 0.5**0.5]
    nodes = [
        {"matrix": [1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 7, 1], "children": [1], "camera": 0},
        {"mesh": 0, "scale": [2, 3, 1], "rotation": quarter_turn, "translation": [10, 0, 0]},
    ]
    assert bounds_and_area(scene(nodes=nodes)) == [7, 0, 7, 10, 2, 7, 6]


@pytest.mark.parametrize(("mode", "order"), [(5, [0, 1, 3, 2]), (6, [0, 1, 2, 3])])
def test_strips_and_fans(mode, order):
    document = scene(SQUARE, np.array(order, "u1")[:, None], primitive={"mode": mode, "indices": 1.0})
    assert bounds_and_area(document) == [0, 0, 0, 1, 1, 0, 1]
    assert trimesh.Trimesh(*read(document)[:2]).face_normals.tolist() == [[0, 0, 1]] * 2


def test_a_sparse_accessor():
    document = scene(SQUARE, CORNERS, np.array([[2], [3]], "u1"), np.array([[1, 4, 0], [0, 4, 0]], "f4"))
    indices = {"bufferView": 2, "componentType": 5121}
    document["accessors"][0]["sparse"] = {"count": 2, "indices": indices, "values": {"bufferView": 3}}
    assert bounds_and_area(document) == [0, 0, 0, 1, 4, 0, 4]


def test_morph_weights():
    document = scene(SQUARE, CORNERS, 4 * SQUARE, primitive={"targets": [{"POSITION": 2}]})
    document["meshes"][0]["weights"] = [0.5]
    assert bounds_and_area(document) == [0, 0, 0, 3, 3, 0, 9]


def test_instances():
    extension = {"EXT_mesh_gpu_instancing": {"attributes": {"TRANSLATION": 2}}}
    moves = np.array([[0, 0, 0], [0, 0, 2], [4, 0, 0]], "f4")
    document = scene(SQUARE, CORNERS, moves, nodes=[{"mesh": 0, "extensions": extension, "scale": [2, 1, 1]}])
    assert bounds_and_area(document) == [0, 0, 0, 10, 1, 2, 6]


def test_a_skin_follows_its_joints_and_not_its_node():
    joints, weights = np.zeros((4, 4), "u1"), np.eye(4, dtype="f4")[[0, 0, 0, 0]]
    joints[2:, 0] = 1
    document = scene(
        *(SQUARE, CORNERS, joints, weights),
        primitive={"attributes": {"POSITION": 0, "JOINTS_0": 2, "WEIGHTS_0": 3}},
        nodes=[{"mesh": 0, "skin": 0, "scale": [9, 9, 9]}, {"children": [2]}, {"translation": [0, 2, 0]}],
        skins=[{"joints": [1, 2]}],
    )
    assert bounds_and_area(document) == [0, 0, 0, 1, 3, 0, 3]


def test_what_a_scene_leaves_out_is_noted():
    document = scene(
        scenes=[{"nodes": [1]}, {"nodes": [0]}], scene=1, animations=[{}], extensionsUsed=["A_b"]
    )
    document["nodes"].append({"mesh": 1})
    document["meshes"].append(document["meshes"][0].copy())
    document["meshes"][0]["primitives"] = [
        *document["meshes"][0]["primitives"],
        {"attributes": {"POSITION": 0}, "mode": 1},
    ]
    notes = " ".join(read(document).notes)
    for said in ("several scenes", "1 mesh(es)", "4 vertices of points and lines", "Animations", "'A_b'"):
        assert said in notes


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"extensionsRequired": ["KHR_draco_mesh_compression"]}, "compressed with 'KHR_draco"),
        ({"extensionsRequired": ["EXT_meshopt_compression"]}, "compressed with 'EXT_meshopt"),
        ({"extensionsRequired": ["KHR_materials_unlit", "NEW_shapes"]}, "extension 'NEW_shapes'"),
        ({"meshes": {"box": {}}}, "glTF 1"),
        ({"nodes": [{"mesh": 0, "children": [0]}]}, "its own ancestor"),
        ({"buffers": [{"uri": "lost.bin"}] * 2}, "'lost.bin', which is not among the data"),
        ({"bufferViews": [{"buffer": 0, "byteLength": 47}] * 2}, "beyond its buffer"),
    ],
)
def test_scenes_that_are_refused(parts, message):
    with pytest.raises(InputError, match=message):
        read(scene(**parts))


def test_buffers_beside_a_scene_in_a_folder_an_archive_and_the_cache(write, pack, tmp_path):
    document = scene()
    document["buffers"][0]["uri"] = "my%20points.bin"
    for name, width in (("narrow", 2), ("wide", 4)):
        path = write(f"set/{name}/scene.gltf", json.dumps(document))
        write(f"set/{name}/my points.bin", (SQUARE * np.float32([width, 1, 1])).tobytes())
    data = read_clouds(tmp_path / "set")
    sides = np.ptp(data.x, axis=1)
    assert sides[:, 0] / sides[:, 1] == pytest.approx([2, 4], rel=0.02) and not data.notes
    assert read_clouds(pack(tmp_path / "set", "gztar")).fingerprint == data.fingerprint
    assert ("extent", "4 x 1 x 0") in check(path, None, {})
