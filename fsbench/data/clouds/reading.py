"""The user's own shapes: one folder a class, or arrays in NPZ or HDF5."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from fsbench.data.cache import cached
from fsbench.data.clouds.points import coordinates
from fsbench.data.clouds.shape_files import SHAPE_SUFFIXES, prepare_files
from fsbench.data.io import limits
from fsbench.data.io.archives import Files, suffix_of
from fsbench.data.io.arrays import array_files_in, read_labelled
from fsbench.data.labels import held_out, number_classes, sample_notes, some, split_of
from fsbench.data.types import Samples
from fsbench.errors import InputError

DEFAULT_POINTS = 256  # accuracy gains little from more, and time grows in step with them
_PAPERWORK = ("readme", "license", "licence", "copying", "changelog", "citation")


def read_clouds(path: Path | str, points: int | None = None) -> Samples:
    """Clouds of `points` points; by default 256, or as many as the smallest cloud has."""
    if points is not None and not 1 <= points <= limits.POINTS:
        raise InputError(f"points={points}, but it must be between 1 and {limits.POINTS:,}.")
    files = Files(path)
    return cached(Samples, ("clouds", files.key, points), files.stamp, lambda: _read(files, points))


def _read(files: Files, points: int | None) -> Samples:
    arrays = array_files_in(files)
    if arrays and len({name.rpartition("/")[0] for name in shape_names(files)}) < 2:
        samples = clouds_from_arrays(files, arrays, points)
        return replace(samples, notes=(*samples.notes, *_skipped(files, shape_names(files), arrays)))
    return clouds_from_folders(files, shape_names(files), points)


def shape_names(files: Files) -> list[str]:
    return [
        name
        for name in files.names
        if suffix_of(name) in SHAPE_SUFFIXES and Path(name).stem.lower() not in _PAPERWORK
    ]


def clouds_from_arrays(
    files: Files, names: list[str], points: int | None, most: int = DEFAULT_POINTS
) -> Samples:
    from fsbench.data.clouds.sampling import prepare

    x, y, classes, is_test, notes = read_labelled(files, names)
    x = coordinates(x, str(files.path))
    points = _points_to_keep(points, most, x.shape[1], str(files.path))
    if (flat := (x == x[:, :1]).all(axis=(1, 2))).any():
        raise InputError(
            f"{files.path}: sample {flat.argmax()} (counted from 0) is one point repeated. Remove it."
        )
    notes += sample_notes(x, [f"sample {index}" for index in range(len(x))], y, classes, is_test)
    return Samples(prepare(x, points), y, classes, is_test, tuple(notes))


def clouds_from_folders(files: Files, names: list[str], points: int | None) -> Samples:
    clouds = prepare_files(files, list(_classes_of(files, names)), points or DEFAULT_POINTS)
    class_of = _classes_of(files, sorted(clouds))  # again, since a folder of prose is no class
    split_by_name = _splits_of(files, class_of)
    used = sorted(class_of, key=lambda name: (split_by_name[name] == "test", class_of[name], name))
    y, classes = number_classes(np.array([class_of[name] for name in used]), files.path)
    is_test, notes = held_out([split_by_name[name] for name in used])
    smallest = min(used, key=lambda name: len(clouds[name]))
    kept = _points_to_keep(points, DEFAULT_POINTS, len(clouds[smallest]), files.where(smallest))
    if points is None and kept < DEFAULT_POINTS:
        notes.append(f"Every cloud has {kept:,} points, since {smallest!r} has no more.")
    notes += _skipped(files, names, used)
    notes += sample_notes((clouds[name] for name in used), [repr(name) for name in used], y, classes, is_test)
    return Samples(np.stack([clouds[name][:kept] for name in used]), y, classes, is_test, tuple(notes))


def _points_to_keep(asked: int | None, default: int, available: int, where: str) -> int:
    if asked is not None and asked > available:
        raise InputError(
            f"{where}: points={asked}, but it has only {available:,}. Use --set points={available}."
        )
    return asked or min(default, available)


def _classes_of(files: Files, names: Sequence[str]) -> dict[str, str]:
    """The classes are the first folders that differ, other than as train and test do."""
    folders = {name: name.split("/")[:-1] for name in names}
    for level in range(max(map(len, folders.values()), default=0)):
        class_of = {name: parts[level] for name, parts in folders.items() if len(parts) > level}
        found = sorted(set(class_of.values()))
        splits = {split_of([folder]) for folder in found}
        if len(found) < 2 or None not in splits:
            continue
        if len(splits) > 2:  # a single one may be a class: trains have a shape too
            others = [folder for folder in found if not split_of([folder])]
            raise InputError(
                f"{files.path}: {some(others)} lies beside train and test. Move it into one, or away."
            )
        return class_of
    raise InputError(
        f"{files.path}: found {len(names):,} shape file(s), but not in two or more class folders. Expected "
        f"CLASS/FILE, CLASS/train/FILE or train/CLASS/FILE with {' '.join(SHAPE_SUFFIXES)}, "
        "or an NPZ or HDF5 file."
    )


def _splits_of(files: Files, class_of: dict[str, str]) -> dict[str, str | None]:
    splits = {}
    for name, class_name in class_of.items():
        folders = name.split("/")[:-1]
        folders.remove(class_name)
        splits[name] = split_of(folders)
    outside = [name for name, split in splits.items() if split is None]
    if 0 < len(outside) < len(splits):
        raise InputError(
            f"{files.path}: {some(outside)} is in neither train nor test. Move it into one, or away."
        )
    return splits


def _skipped(files: Files, shapes: list[str], used: list[str]) -> list[str]:
    by_reason = defaultdict(list)
    candidates = set(shapes)
    for name in sorted(set(files.names) - set(used)):
        reason = (
            "outside the class folders, or with no points" if name in candidates else "of no shape format"
        )
        by_reason[reason].append(name)
    return [f"Skipped {len(names):,} file(s) {reason}: {some(names)}." for reason, names in by_reason.items()]
