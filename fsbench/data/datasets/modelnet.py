"""ModelNet40 in each layout that users hold: PointNet's HDF5, OFF meshes, or resampled text clouds."""

from dataclasses import replace
from fnmatch import fnmatch
from pathlib import Path, PurePosixPath

import numpy as np

from fsbench.data.cache import cached
from fsbench.data.clouds.reading import Options, clouds_from_arrays, clouds_from_folders, stacked
from fsbench.data.clouds.shape_files import STORED_POINTS, prepare_files
from fsbench.data.datasets.locating import find, require
from fsbench.data.io.archives import Files, suffix_of
from fsbench.data.io.text import numeric_text
from fsbench.data.labels import number_classes, some
from fsbench.data.types import Samples
from fsbench.errors import InputError

_SPLITS = ("train", "test")


def load_modelnet40(root: Path | None, points: int) -> Samples:
    """The first `points` of each cloud. The notes say how this copy departs from PointNet's archive."""
    only_standard = not find("modelnet40", root) and find("modelnet40-standard", root)
    files = require("modelnet40-standard" if only_standard else "modelnet40", root)

    def first_points() -> Samples:
        stored = cached(Samples, ("modelnet40", files.key), files.stamp, lambda: _read(files))
        if not 1 <= points <= stored.x.shape[1]:
            raise InputError(
                f"points={points}, but {files.path} has {stored.x.shape[1]:,} points a cloud. "
                f"Use --set points={stored.x.shape[1]} or fewer."
            )
        return replace(stored, x=stored.x[:, :points].copy())

    # An entry of its own spares every worker from reading all points to keep a few.
    return cached(Samples, ("modelnet40", files.key, points), files.stamp, first_points)


def _read(files: Files) -> Samples:
    def called(pattern: str) -> list[str]:
        return [name for name in files.names if fnmatch(PurePosixPath(name).name, pattern)]

    if arrays := called("ply_data_*.h5"):
        listed = _listed_arrays(files, arrays)
        samples, origin = stacked(clouds_from_arrays(files, listed, Options(), most=STORED_POINTS)), []
        if unlisted := sorted(set(arrays) - set(listed)):
            origin.append(f"Skipped what train_files.txt and test_files.txt do not list: {some(unlisted)}.")
    elif lists := called("modelnet40_train.txt"):
        samples = _from_resampled(files, PurePosixPath(lists[0]).parent)
        origin = ["The points come from the resampled clouds of PointNet++."]
    elif meshes := [name for name in files.names if suffix_of(name) == ".off"]:
        samples = stacked(clouds_from_folders(files, meshes, Options(STORED_POINTS)))
        origin = ["The points were sampled from the meshes by fsbench."]
    else:
        raise _incomplete(files, "ply_data_*.h5, modelnet40_train.txt or any OFF mesh")
    if samples.is_test is None:
        raise _incomplete(files, "its train or its test part")
    # The layouts fix what is read, so of the readers' notes only those on damage are news.
    damage = [note for note in samples.notes if "NaN" in note]
    return replace(samples, notes=(*origin, *damage, *_departures(samples, samples.is_test)))


def _incomplete(files: Files, what: str) -> InputError:
    return InputError(
        f"{files.path} is no complete ModelNet40: it lacks {what}. "
        "Unpack it again, or move it away and run `fsbench data fetch modelnet40`."
    )


def _listed(files: Files, lists: list[PurePosixPath]) -> dict[str, list[str]]:
    """The entries of each list that exists, by their base names: users edit the folders in front."""
    contents = dict(files.read(set(map(str, lists)) & set(files.names)))
    return {
        split: [line.replace("\\", "/").rpartition("/")[2].strip() for line in lines if line.strip()]
        for split, name in zip(_SPLITS, lists, strict=True)
        if (lines := numeric_text(contents.get(str(name), b"")).splitlines())
    }


def _listed_arrays(files: Files, present: list[str]) -> list[str]:
    folder = PurePosixPath(present[0]).parent
    listed = _listed(files, [folder / f"{split}_files.txt" for split in _SPLITS])
    names = [str(folder / name) for split in listed for name in listed[split]]
    if missing := sorted(set(names) - set(present)):
        raise _incomplete(files, some(missing))
    return names if len(listed) == 2 else present


def _from_resampled(files: Files, folder: PurePosixPath) -> Samples:
    listed = _listed(files, [folder / f"modelnet40_{split}.txt" for split in _SPLITS])
    if len(listed) < 2:
        raise _incomplete(files, "the ids in modelnet40_train.txt or modelnet40_test.txt")
    rows = [(split, id_.rpartition("_")[0], id_) for split in _SPLITS for id_ in sorted(listed[split])]
    names = [str(folder / class_name / f"{id_}.txt") for _, class_name, id_ in rows]
    clouds = {} if set(names) - set(files.names) else prepare_files(files, names, STORED_POINTS)
    if missing := sorted(set(names) - set(clouds or files.names)) or ([] if clouds else names):
        raise _incomplete(files, f"the points of {some(missing)}")
    points = min(len(cloud.points) for cloud in clouds.values())
    y, classes = number_classes(np.array([class_name for _, class_name, _ in rows]), files.path)
    is_test = np.array([split == "test" for split, _, _ in rows])
    return Samples(np.stack([clouds[name].points[:points] for name in names]), y, classes, is_test)


def _departures(samples: Samples, is_test: np.ndarray) -> list[str]:
    counts = [
        ("classes", len(samples.classes), 40),
        ("training clouds", (~is_test).sum(), 9840),
        ("test clouds", is_test.sum(), 2468),
        ("points a cloud", samples.x.shape[1], STORED_POINTS),
    ]
    notes = [
        f"This copy has {count:,} {what}, where PointNet's archive has {usual:,}."
        for what, count, usual in counts
        if count != usual
    ]
    if "bottle" in samples.classes:  # bottles stand upright
        up = "xyz"[samples.x[samples.y == samples.classes.index("bottle")].var(axis=1).mean(axis=0).argmax()]
        if up != "y":
            notes.append(f"Its up axis is {up}, where PointNet's archive has y.")
    return notes
