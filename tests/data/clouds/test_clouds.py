import os
import shutil
import subprocess
import sys
import tarfile

import numpy as np
import pytest

from fsbench.data.clouds import shape_files
from fsbench.data.clouds.reading import read_clouds
from fsbench.errors import InputError


@pytest.fixture
def tree(write, box_off, tmp_path):
    for i, split in enumerate(("train", "train", "test")):
        write(f"shapes/plate/{split}/{i}.off", box_off(9 + i, 9, 1))
        write(f"shapes/stäb/{split}/{i}.OFF", box_off(1, 1, 9 + i))
    return tmp_path / "shapes"


def test_folders_give_classes_split_and_points_on_the_surface(tree):
    data = read_clouds(tree, None)
    assert (data.x.shape, data.x.dtype, data.classes, data.notes) == (
        (6, 256, 3),
        "f4",
        ("plate", "stäb"),
        (),
    )
    assert data.y.tolist() == [0, 0, 1, 1, 0, 1] and data.is_test.tolist() == [False] * 4 + [True] * 2
    sides = np.ptp(data.x[0], axis=0)
    assert np.allclose(sides / sides[2], [9, 9, 1], atol=1e-4)
    assert np.array_equal(read_clouds(tree, 16).x, data.x[:, :16])


@pytest.mark.parametrize(("kind", "top"), [("zip", True), ("zip", False), ("gztar", True), ("gztar", False)])
def test_an_archive_with_litter_equals_its_folder(tree, write, pack, kind, top, monkeypatch, tmp_path):
    expected = read_clouds(tree, 32)
    for litter in (".DS_Store", "__MACOSX/plate/train/._0.off", "plate/train/._0.off", "plate/Thumbs.db"):
        write(f"shapes/{litter}", b"\0\5\x16")
    write("shapes/README.txt", "1 2 3")
    write("shapes/docs/notes.txt", "Scanned by us.\n1. Unpack")
    monkeypatch.setenv("FSBENCH_CACHE", str(tmp_path / "other cache"))
    data = read_clouds(pack(tree, kind, top), 32)
    assert (data.fingerprint, data.classes) == (expected.fingerprint, expected.classes)
    assert ["README.txt" in data.notes[0], "notes.txt" in data.notes[1], len(data.notes)] == [True, True, 2]


def test_splits_above_the_classes_and_another_listing_order(tree, tmp_path, monkeypatch, empty_cache):
    expected = read_clouds(tree, 32).fingerprint
    for folder in tree.glob("*/*"):
        shutil.copytree(folder, tmp_path / "turned" / folder.name.title() / folder.parent.name)
    shutil.rmtree(empty_cache)
    scandir = os.scandir
    monkeypatch.setattr(os, "scandir", lambda path: reversed(list(scandir(path))))
    assert read_clouds(tmp_path / "turned", 32).fingerprint == expected


def test_the_cache_goes_by_content_and_sees_an_edit(tree, write, box_off, tmp_path, monkeypatch):
    before = read_clouds(tree, 32)
    read, read_shape = [], shape_files.read_shape
    monkeypatch.setattr(shape_files, "read_shape", lambda *file: read.append(file) or read_shape(*file))
    assert read_clouds(shutil.copytree(tree, tmp_path / "moved"), 32).fingerprint == before.fingerprint
    write("shapes/plate/train/0.off", box_off(8, 7, 1))
    assert (read_clouds(tree, 32).x != before.x).any(axis=(1, 2)).tolist() == [True] + [False] * 5
    assert len(read) == 1


def test_no_split_small_clouds_and_a_class_called_train(tmp_path):
    for name, count in (("car", 50), ("train", 40)):
        (tmp_path / name).mkdir()
        np.save(tmp_path / name / "a.npy", np.random.default_rng(0).normal(size=(3, count)))
    data = read_clouds(tmp_path, None)
    assert (data.x.shape, data.classes, data.is_test) == ((2, 40, 3), ("car", "train"), None)
    with pytest.raises(InputError, match=r"points=45, but 'train/a\.npy' has only 40"):
        read_clouds(tmp_path, 45)


def test_a_sample_in_train_and_test_is_noted(tree):
    shutil.copy(tree / "plate/train/1.off", tree / "plate/test/copy.off")
    [note] = read_clouds(tree, 8).notes
    assert "both train and test" in note and "test/copy.off' equals 'plate/train/1.off" in note


def test_joined_folders_and_formats_are_noted(write, box_off, tmp_path):
    for size, name in enumerate(("clean/cup/1", "clean/vase/1", "noisy/cup/1", "noisy/vase/1"), 2):
        write(f"{name}.off", box_off(1, 1, size))
    write("clean/cup/1.xyz", "0 0 1\n1 0 0\n0 1 0")
    _, folders, formats = read_clouds(tmp_path).notes
    assert "classes are 'clean', 'noisy'" in folders and "joined: 'cup', 'vase'" in folders
    assert "'clean/cup/1.off', 'clean/cup/1.xyz'" in formats


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("plate/loose.off", None, "'plate/loose.off' is in neither train nor test"),
        (
            "plate/test/flat.off",
            "OFF\n3 1 0\n0 0 0\n1 0 0\n2 0 0\n3 0 1 2",
            "flat.off: the mesh has no surface",
        ),
        ("plate/test/empty.txt", "", "empty.txt: the file is empty"),
    ],
)
def test_faults_in_a_tree(tree, write, box_off, name, content, message):
    write(f"shapes/{name}", box_off(1, 2, 3) if content is None else content)
    with pytest.raises(InputError, match=message):
        read_clouds(tree, 8)


def test_one_class_and_a_missing_path(tree):
    with pytest.raises(InputError, match="two or more class folders"):
        read_clouds(tree / "plate", 8)
    with pytest.raises(InputError, match="nothing: No such file"):
        read_clouds(tree / "nothing", 8)


@pytest.mark.parametrize("kind", ["zip", "gztar", "tar"])
def test_a_cut_archive_is_refused(tree, pack, kind):
    archive = pack(tree, kind)
    size = archive.stat().st_size // 2
    if kind == "tar":  # exactly between two files, where tarfile sees no fault
        with tarfile.open(archive) as opened:
            size = opened.getmembers()[-1].offset
    archive.write_bytes(archive.read_bytes()[:size])
    with pytest.raises(InputError, match="not a readable archive"):
        read_clouds(archive, 8)


def test_workers_from_an_unguarded_script_agree_report_faults_and_end(tree, write, tmp_path):
    write("broken/a/1.off", "OFF\n1 0 0")
    write("broken/b/1.off", "OFF\n1 0 0")
    script = f"""
import multiprocessing, sys
from fsbench.data.clouds import reading as clouds
from fsbench.data.clouds import shape_files
shape_files.SERIAL_SECONDS, shape_files.MAX_WORKERS = 0, 2
print(clouds.read_clouds({str(tree)!r}, 32).fingerprint)
try:
    clouds.read_clouds({str(tmp_path / "broken")!r}, 32)
except ValueError as error:
    print(type(error).__name__)
print(len(multiprocessing.active_children()), "trimesh" in sys.modules, "torch" in sys.modules)
"""
    env = os.environ | {"FSBENCH_CACHE": str(tmp_path / "cache")}
    done = subprocess.run(
        [sys.executable, write("script.py", script)], env=env, capture_output=True, text=True
    )
    assert done.stderr == ""
    assert done.stdout.split() == [read_clouds(tree, 32).fingerprint, "InputError", "0", "False", "False"]
