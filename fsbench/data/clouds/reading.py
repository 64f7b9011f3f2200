"""The user's own shapes: one folder a class, a folder with a labels file, or labelled arrays."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fsbench.data.cache import cached
from fsbench.data.clouds.channels import Channels, checked_channels, feature_names
from fsbench.data.clouds.columns import Columns, checked_columns
from fsbench.data.clouds.formats import SHAPE_SUFFIXES, unread_format
from fsbench.data.clouds.points import clouds_of, holds_one_shape
from fsbench.data.clouds.shape_files import DEFAULT_POINTS, prepare_files
from fsbench.data.folders import class_folders, split_folders
from fsbench.data.io import limits
from fsbench.data.io.archives import Files, stem_of, suffix_of
from fsbench.data.io.arrays import ARRAY_SUFFIXES, array_files_in, arrays_in
from fsbench.data.labelled import part_notes, read_labelled
from fsbench.data.labels import held_out, number_classes, sample_notes, some, split_of
from fsbench.data.metadata import NOT_GIVEN, Listed, labels_files, listed, read_labels_files
from fsbench.data.notes import merged
from fsbench.data.types import Samples, Sets
from fsbench.errors import InputError

_PAPERWORK = ("readme", "license", "licence", "copying", "changelog", "citation")


class Options(NamedTuple):
    """How clouds are read: see `read_cloud_sets`."""

    points: int | None = None
    columns: Columns = None
    channels: Channels = ()
    own_sizes: bool = False


def read_clouds(
    path: Path | str, points: int | None = None, columns: Sequence[object] | str | None = None
) -> Samples:
    """Clouds of `points` points; by default 256, or as many as the smallest cloud has.

    `columns` are those of x, y and z, by name or by position from 1; by default they are found by name.
    """
    options = _checked(points, columns, (), own_sizes=False)
    files = Files(path)
    return cached(
        Samples, ("clouds", files.key, options), files.stamp, lambda: stacked(_read(files, options))
    )


def read_cloud_sets(
    path: Path | str,
    points: int | None = None,
    columns: Sequence[object] | str | None = None,
    channels: Sequence[str] | str | None = (),
    own_sizes: bool = False,
) -> Sets:
    """The same clouds as `read_clouds` gives, but with further channels or at their own sizes.

    channels: any of "normals", "colour" and "intensity", which follow x, y and z in that order. `columns`
        may list theirs too. Normals have length 1, and colours run from 0 to 1.
    own_sizes: `points` is only the most that a cloud keeps. Without it, a scan keeps all and a mesh gets 256.
    """
    options = _checked(points, columns, channels, own_sizes)
    files = Files(path)
    return cached(Sets, ("cloud sets", files.key, options), files.stamp, lambda: _read(files, options))


def _checked(
    points: int | None,
    columns: Sequence[object] | str | None,
    channels: Sequence[str] | str | None,
    own_sizes: bool,
) -> Options:
    if points is not None and not 1 <= points <= limits.POINTS:
        raise InputError(f"points={points}, but it must be between 1 and {limits.POINTS:,}.")
    chosen = checked_channels(channels)
    return Options(points, checked_columns(columns, len(feature_names(chosen))), chosen, own_sizes)


def stacked(data: Sets) -> Samples:
    """Clouds of one size as one array."""
    x = data.rows.reshape(len(data.y), -1, data.rows.shape[1])
    return Samples(x, data.y, data.classes, data.is_test, data.notes, data.ids, data.metadata, data.contents)


def _read(files: Files, options: Options) -> Sets:
    arrays, shapes = array_files_in(files), shape_names(files)
    other_folders = {name.rpartition("/")[0] for name in set(shapes) - set(arrays)}
    if arrays and len(other_folders) < 2 and not (other_folders and is_one_shape(files, arrays[0])):
        return clouds_from_arrays(files, arrays, options)
    return clouds_from_folders(files, shapes, options)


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


def clouds_from_arrays(files: Files, names: list[str], options: Options, most: int = DEFAULT_POINTS) -> Sets:
    from fsbench.data.clouds.sampling import content_hash, prepare_cloud

    parts, y, classes, is_test, notes, used, metadata = read_labelled(files, names)
    by_part = [clouds_of(part, options.columns, options.channels) for part in parts]
    clouds = [cloud for own, _ in by_part for cloud in own]
    labels = [f"sample {index}" for index in range(len(clouds))]
    notes += part_notes(parts, [own for _, own in by_part])
    kept, size_notes = _common_size(clouds, labels, options, most, str(files.path))
    notes += size_notes + sample_notes(clouds, labels, y, classes, is_test)
    notes += _skipped(files, used, "beside the arrays")
    data = _joined([prepare_cloud(cloud, kept) for cloud in clouds], y, classes, options)
    contents = tuple(map(content_hash, clouds))
    return replace(data, is_test=is_test, notes=tuple(notes), metadata=metadata, contents=contents)


def clouds_from_folders(files: Files, names: list[str], options: Options) -> Sets:
    lists = labels_files(files)
    is_listed = bool(lists) and not class_folders(files, names)
    wanted = [name for name in names if name not in lists] if is_listed else list(_classes_of(files, names))
    points = options.points if options.own_sizes else options.points or DEFAULT_POINTS
    read = prepare_files(files, wanted, points, options.columns, options.channels)
    arrays = [name for name in names if suffix_of(name) in ARRAY_SUFFIXES]
    if arrays and not read and not is_one_shape(files, arrays[0]):
        folders = sorted({name.rpartition("/")[0] or "." for name in arrays})
        raise InputError(
            f"{files.path}: there are arrays of many samples in each of {some(folders)}. Which is meant? "
            "Give that folder as the data. In class folders, each file must hold one shape."
        )
    found = sorted(read)
    by_list = is_listed and bool(found)
    class_of, split_by_name, listing = (_by_labels_file if by_list else _by_folders)(files, found, lists)
    used = sorted(class_of, key=lambda name: (split_by_name[name] == "test", class_of[name], name))
    y, classes = number_classes(np.array([class_of[name] for name in used]), files.path)
    is_test, notes = held_out([split_by_name[name] for name in used])
    clouds, labels = [read[name].points for name in used], [repr(name) for name in used]
    kept, size_notes = _common_size(clouds, labels, options, DEFAULT_POINTS, str(files.path))
    notes += size_notes + listing.notes + merged({name: read[name].notes for name in used})
    buffers = [buffer for name in used for buffer in read[name].buffers]
    why = (
        "without a label, or with no single shape"
        if by_list
        else "outside the class folders, or with no single shape"
    )
    notes += _skipped(files, used + buffers + lists, why)
    notes += sample_notes(clouds, labels, y, classes, is_test)
    order = np.searchsorted(found, used)
    return replace(
        _joined([cloud[:kept] for cloud in clouds], y, classes, options),
        ids=tuple(used),
        is_test=is_test,
        notes=tuple(notes),
        metadata={name: values[order] for name, values in listing.columns.items()},
        contents=tuple(read[name].content for name in used),
    )


_Labelling = tuple[dict[str, str], dict[str, str | None], Listed]  # each file's class and split


def _by_folders(files: Files, names: list[str], lists: list[str]) -> _Labelling:
    class_of = _classes_of(files, names)  # again, since a folder of prose is no class
    splits = split_folders(files, list(class_of), class_of)
    try:
        listing = listed(read_labels_files(files, lists), names)
    except InputError as error:  # the folders say all that a run needs
        listing = Listed({}, [f"A labels file is not used. {error}"], [])
    if listing.has_label:
        listing.notes.append("The classes are the folders, whatever labels that file gives.")
    return class_of, splits, listing._replace(notes=_joining_notes(class_of) + listing.notes)


def _by_labels_file(files: Files, names: list[str], lists: list[str]) -> _Labelling:
    listing = listed(read_labels_files(files, lists), names)
    labels = listing.columns[listing.label(None)]
    is_labelled = ~np.isin(labels, list(NOT_GIVEN))
    kept = [name for name, own in zip(names, is_labelled, strict=True) if own]
    class_of = dict(zip(kept, labels[is_labelled].tolist(), strict=True))
    if splits := listing.splits(is_labelled):
        return class_of, dict(zip(kept, splits, strict=True)), listing
    return class_of, split_folders(files, kept, {}), listing


def _joined(clouds: list[np.ndarray], y: np.ndarray, classes: tuple[str, ...], options: Options) -> Sets:
    offsets = np.cumsum([0, *map(len, clouds)], dtype=np.int64)
    return Sets(np.concatenate(clouds), offsets, y, classes, feature_names(options.channels))


def _common_size(
    clouds: list[np.ndarray], labels: list[str], options: Options, default: int, where: str
) -> tuple[int | None, list[str]]:
    """The most points that a cloud keeps, and a note if the smallest one cuts the others down."""
    asked = options.points
    if options.own_sizes:
        return asked, []
    sizes = np.array([len(cloud) for cloud in clouds])
    least, smallest = int(sizes.min()), labels[sizes.argmin()]
    if asked is not None and asked > least:
        raise InputError(
            f"{where}: points={asked}, but {smallest} has only {least:,}. Use --set points={least}."
        )
    if asked is not None or least >= default:
        return asked or default, []
    note = (
        f"Every cloud has {least:,} points, since {smallest} has no more. "
        "To keep each at its own size, use --set own_sizes=true."
    )
    return least, [note] if np.ptp(sizes) else []


def _classes_of(files: Files, names: Sequence[str]) -> dict[str, str]:
    if class_of := class_folders(files, names):
        return class_of
    for name in files.names:
        if not names and (unread := unread_format(name)):
            raise InputError(f"{files.where(name)}: this is {unread}")
    raise InputError(
        f"{files.path}: found {len(names):,} shape file(s), but not in two or more class folders. Expected "
        f"CLASS/FILE, CLASS/train/FILE or train/CLASS/FILE with {' '.join(SHAPE_SUFFIXES)}, "
        "or such files beside a labels.csv, or an NPZ or HDF5 file."
    )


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
