"""The user's own shapes: one folder a class, or labelled arrays."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fsbench.data.cache import cached
from fsbench.data.clouds.columns import Columns, checked_columns
from fsbench.data.clouds.formats import SHAPE_SUFFIXES, unread_format
from fsbench.data.clouds.points import clouds_of, holds_one_shape
from fsbench.data.clouds.shape_files import prepare_files
from fsbench.data.io import limits
from fsbench.data.io.archives import Files, stem_of, suffix_of
from fsbench.data.io.arrays import ARRAY_SUFFIXES, array_files_in, arrays_in
from fsbench.data.labelled import part_notes, read_labelled
from fsbench.data.labels import held_out, number_classes, sample_notes, some, split_of
from fsbench.data.notes import merged
from fsbench.data.types import Samples
from fsbench.errors import InputError

DEFAULT_POINTS = 256  # accuracy gains little from more, and time grows in step with them
_PAPERWORK = ("readme", "license", "licence", "copying", "changelog", "citation")


def read_clouds(
    path: Path | str, points: int | None = None, columns: Sequence[object] | str | None = None
) -> Samples:
    """Clouds of `points` points; by default 256, or as many as the smallest cloud has.

    `columns` are those of x, y and z, by name or by position from 1; by default they are found by name.
    """
    if points is not None and not 1 <= points <= limits.POINTS:
        raise InputError(f"points={points}, but it must be between 1 and {limits.POINTS:,}.")
    files, chosen = Files(path), checked_columns(columns)
    key = ("clouds", files.key, points, chosen)
    return cached(Samples, key, files.stamp, lambda: _read(files, points, chosen))


def _read(files: Files, points: int | None, columns: Columns) -> Samples:
    arrays, shapes = array_files_in(files), shape_names(files)
    other_folders = {name.rpartition("/")[0] for name in set(shapes) - set(arrays)}
    if arrays and len(other_folders) < 2 and not (other_folders and is_one_shape(files, arrays[0])):
        return clouds_from_arrays(files, arrays, points, columns=columns)
    return clouds_from_folders(files, shapes, points, columns)


def is_one_shape(files: Files, name: str) -> bool:
    """Whether a file is one shape, and no data set. A file of arrays may be either."""
    if suffix_of(name) not in ARRAY_SUFFIXES:
        return suffix_of(name) in SHAPE_SUFFIXES and (files.is_single or name not in array_files_in(files))
    [(_, content)] = files.read([name])
    return holds_one_shape(arrays_in(content, files.where(name)))


def shape_names(files: Files) -> list[str]:
    return [
        name
        for name in files.names
        if suffix_of(name) in SHAPE_SUFFIXES and stem_of(name).lower() not in _PAPERWORK
    ]


def clouds_from_arrays(
    files: Files, names: list[str], points: int | None, most: int = DEFAULT_POINTS, columns: Columns = None
) -> Samples:
    from fsbench.data.clouds.sampling import prepare

    parts, y, classes, is_test, notes, used, metadata = read_labelled(files, names)
    by_part = [clouds_of(part, columns) for part in parts]
    clouds = [cloud for own, _ in by_part for cloud in own]
    labels = [f"sample {index}" for index in range(len(clouds))]
    notes += part_notes(parts, [own for _, own in by_part])
    kept, size_notes = _common_size(clouds, labels, points, most, str(files.path))
    notes += size_notes + sample_notes(clouds, labels, y, classes, is_test)
    notes += _skipped(files, used, "beside the arrays")
    x = np.concatenate([prepare(cloud[None], kept) for cloud in clouds])
    return Samples(x, y, classes, is_test, tuple(notes), metadata=metadata)


def clouds_from_folders(
    files: Files, names: list[str], points: int | None, columns: Columns = None
) -> Samples:
    read = prepare_files(files, list(_classes_of(files, names)), points or DEFAULT_POINTS, columns)
    arrays = [name for name in names if suffix_of(name) in ARRAY_SUFFIXES]
    if arrays and not read and not is_one_shape(files, arrays[0]):
        folders = sorted({name.rpartition("/")[0] or "." for name in arrays})
        raise InputError(
            f"{files.path}: there are arrays of many samples in each of {some(folders)}. Which is meant? "
            "Give that folder as the data. In class folders, each file must hold one shape."
        )
    class_of = _classes_of(files, sorted(read))  # again, since a folder of prose is no class
    split_by_name = _splits_of(files, class_of)
    used = sorted(class_of, key=lambda name: (split_by_name[name] == "test", class_of[name], name))
    y, classes = number_classes(np.array([class_of[name] for name in used]), files.path)
    is_test, notes = held_out([split_by_name[name] for name in used])
    clouds, labels = [read[name].points for name in used], [repr(name) for name in used]
    kept, size_notes = _common_size(clouds, labels, points, DEFAULT_POINTS, str(files.path))
    notes += size_notes + _joining_notes(class_of) + merged({name: read[name].notes for name in used})
    buffers = [buffer for name in used for buffer in read[name].buffers]
    notes += _skipped(files, used + buffers, "outside the class folders, or with no single shape")
    notes += sample_notes(clouds, labels, y, classes, is_test)
    return Samples(np.stack([cloud[:kept] for cloud in clouds]), y, classes, is_test, tuple(notes))


def _common_size(
    clouds: list[np.ndarray], labels: list[str], asked: int | None, default: int, where: str
) -> tuple[int, list[str]]:
    """The number of points that every cloud keeps, and a note if the smallest one cuts the others down."""
    sizes = np.array([len(cloud) for cloud in clouds])
    least, smallest = int(sizes.min()), labels[sizes.argmin()]
    if asked is not None and asked > least:
        raise InputError(
            f"{where}: points={asked}, but {smallest} has only {least:,}. Use --set points={least}."
        )
    if asked is None and least < default:
        return least, [f"Every cloud has {least:,} points, since {smallest} has no more."] if np.ptp(
            sizes
        ) else []
    return asked or default, []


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
    for name in files.names:
        if not names and (unread := unread_format(name)):
            raise InputError(f"{files.where(name)}: this is {unread}")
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


def _joining_notes(class_of: dict[str, str]) -> list[str]:
    """Folders and formats within a class may be variants of the same shapes."""
    inner_by_class = defaultdict(set)
    by_stem = defaultdict(list)
    for name, class_name in class_of.items():
        folders = name.split("/")[:-1]
        level = folders.index(class_name)
        inner = [folder for folder in folders[level + 1 :] if not split_of([folder])]
        inner_by_class[class_name].update(inner[:1])
        by_stem[name.rpartition("/")[0], stem_of(name)].append(name)
    notes = []
    if joined := sorted({folder for inner in inner_by_class.values() if len(inner) > 1 for folder in inner}):
        notes.append(
            f"The classes are {some(sorted(inner_by_class))}, and the folders within each are joined: "
            f"{some(joined)}. If those are the classes, give one of the outer folders as the data."
        )
    if repeated := [group for group in by_stem.values() if len(group) > 1]:
        notes.append(
            f"{len(repeated):,} name(s) come in several formats, as {some(repeated[0])} do. Each file counts "
            "as a sample: if they hold the same shape, keep one format, or it may be in both train and test."
        )
    return notes


def _skipped(files: Files, used: list[str], why_shapes: str) -> list[str]:
    by_reason = defaultdict(list)
    shapes = set(shape_names(files))
    for name in sorted(set(files.names) - set(used)):
        by_reason[unread_format(name) or (why_shapes if name in shapes else "")].append(name)
    notes = []
    for reason, names in by_reason.items():
        if unread_format(names[0]):
            notes.append(f"Skipped {len(names):,} file(s): {some(names)}. Each is {reason}")
        else:
            notes.append(f"Skipped {len(names):,} file(s) {reason or 'of no shape format'}: {some(names)}.")
    return notes
