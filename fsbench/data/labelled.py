"""Labelled samples in arrays: which array is what, and how several files make one data set."""

import io
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from fsbench.data.io import limits
from fsbench.data.io.archives import Files, stem_of, suffix_of
from fsbench.data.io.arrays import (
    LABEL_NAMES,
    Array,
    arrays_in,
    as_columns,
    as_records,
    check_values,
    listing,
    npy_array,
    plain_name,
    words_of,
)
from fsbench.data.io.text import clean, numeric_text, quoted
from fsbench.data.labels import held_out, number_classes, some, split_of
from fsbench.data.notes import merged
from fsbench.data.padding import Padding, find_padding, names_padding
from fsbench.data.variants import check_one_variant
from fsbench.errors import InputError

_NAMES = {
    "samples": ("x", "data", "points", "clouds", "pos", "xyz", "signals", "samples"),
    "labels": LABEL_NAMES,
    "split": ("split", "is_test"),
    "classes": ("classes", "class_names", "label_names", "shape_names"),
    "columns": ("feature_names", "columns", "column_names"),
}
_CLASS_LIST = "shape_names.txt"  # in PointNet's layout


class Part(NamedTuple):
    """The samples of one file, or of one split within it.

    x: (samples, rows, columns) as stored, padding included. Its values are not yet checked.
    columns: the names along the last axis, or [] if it has none.
    others: the arrays beside the samples that have no role.
    """

    name: str
    where: str
    x: np.ndarray
    columns: list[str]
    padding: Padding | None
    labels: np.ndarray
    splits: list[str | None]
    notes: list[str]
    others: Mapping[str, Array] = MappingProxyType({})


class Labelled(NamedTuple):
    """`parts` has the training data first, and `used` names the files read. The rest is as in `Samples`."""

    parts: list[Part]
    y: np.ndarray
    classes: tuple[str, ...]
    is_test: np.ndarray | None
    notes: list[str]
    used: list[str]
    metadata: dict[str, np.ndarray]


class Joined(NamedTuple):
    """What the parts say together, with one of `splits` for each sample. `used` names the files read."""

    splits: list[str | None]
    metadata: dict[str, np.ndarray]
    class_names: list[str]
    notes: list[str]
    used: list[str]

    def named(self, classes: tuple[str, ...]) -> tuple[tuple[str, ...], list[str]]:
        """The classes by the names that the files list for them, and a note if those do not fit."""
        named = _named(classes, self.class_names)
        if self.class_names and not set(named) <= set(self.class_names):
            return named, [
                f"The {len(self.class_names):,} class names do not fit the labels, and are not used."
            ]
        return named, []


def read_labelled(files: Files, names: list[str]) -> Labelled:
    """The samples of files of arrays, in classes."""
    parts, class_lists = read_parts(files, names)
    joined = join_parts(files, names, parts, class_lists)
    y, classes = number_classes(np.concatenate([part.labels for part in parts]), files.path)
    is_test, notes = held_out(joined.splits)
    classes, name_notes = joined.named(classes)
    return Labelled(
        parts, y, classes, is_test, [*joined.notes, *notes, *name_notes], joined.used, joined.metadata
    )


def read_parts(
    files: Files, names: list[str], may_be_numbers: bool = False
) -> tuple[list[Part], dict[str, list[str]]]:
    """The parts with the training data first, and each file's list of class names, if it has one.

    Names of arrays or files give the split. With `may_be_numbers`, labels may have fractions.
    """
    parts: list[Part] = []
    class_lists: dict[str, list[str]] = {}
    for name, where, arrays in _containers(files, names):
        if key := _pick(arrays, "classes", where):
            class_lists[where] = _texts(arrays.pop(key).load().ravel()).tolist()
        by_name = split_of(words_of(name)) if len(names) > 1 else None
        parts += _parts(arrays, name, where, by_name, may_be_numbers)
    parts.sort(key=lambda part: (part.splits[0] == "test", part.splits[0] == "validation"))
    return parts, class_lists


def join_parts(
    files: Files, names: list[str], parts: list[Part], class_lists: dict[str, list[str]]
) -> Joined:
    check_one_variant(files.path, {part.name: (part.splits[0], part.labels) for part in parts})
    _check_alike(parts, class_lists)
    limits.check_limit(files.path, sum(part.x.size for part in parts), limits.ARRAY_VALUES, "values")
    used, class_names = list(names), next(iter(class_lists.values()), [])
    beside = "".join(names[0].rpartition("/")[:2]) + _CLASS_LIST
    if not class_names and beside in files.names:
        [(_, content)] = files.read([beside])
        class_names = [line.strip() for line in numeric_text(content).splitlines() if line.strip()]
        used.append(beside)
    by_part = [metadata_of(part) for part in parts]
    shared = [key for key in by_part[0] if all(key in own for own in by_part)]
    metadata = {key: np.concatenate([own[key] for own in by_part]) for key in shared}
    splits = [split for part in parts for split in part.splits]
    return Joined(splits, metadata, class_names, _joining_notes(parts, names), used)


def unlabelled_parts(arrays: dict[str, Array], where: str) -> list[Part]:
    """The samples of a file, whatever else it holds. A part is named after its array, such as x_test."""
    arrays = _with_axes_joined(arrays)
    keys = [key for key, array in arrays.items() if array.axes == 3 and not names_padding(key, array)]
    named = [key for key in keys if _is_named(key, "samples")]
    if not named and len(keys) != 1:
        raise InputError(
            f"{where}: cannot tell which array holds the samples. Name it 'x'. {listing(arrays)}"
        )
    parts = []
    for key in named or keys:
        x = arrays[key].load()
        x, columns = as_columns(x) if x.dtype.names else (x, [])
        if not x.size or x.dtype.kind not in "fiub":
            raise InputError(f"{where}: the samples must be real numbers, but are {x.dtype} {x.shape}.")
        split = split_of(words_of(key))
        beside = {k: v for k, v in arrays.items() if k != key and split in (None, split_of(words_of(k)))}
        parts.append(
            Part(key, where, x, columns, find_padding(beside, x, where), np.zeros(0), [], [], beside)
        )
    return parts


def part_notes(parts: list[Part], more: list[list[str]]) -> list[str]:
    """The notes of all parts, with `more` for each from the caller."""
    by_file: dict[str, list[str]] = {}
    for part, notes in zip(parts, more, strict=True):
        by_file.setdefault(part.name, []).extend([*part.notes, *notes])
    return merged(by_file)


def _containers(files: Files, names: list[str]) -> Iterator[tuple[str, str, dict[str, Array]]]:
    """The name, the name for messages and the arrays of each file. NPY files together count as one."""
    contents = sorted(files.read(names))
    if suffix_of(names[0]) != ".npy":
        for name, content in contents:
            yield name, files.where(name), arrays_in(content, files.where(name))
        return
    arrays = {}
    for name, content in contents:
        key = "".join(name.rpartition("/")[:2]) + stem_of(name)
        arrays[key] = npy_array(io.BytesIO(content), files.where(name))
    yield "*.npy", str(files.path), arrays


def _check_alike(parts: list[Part], class_lists: dict[str, list[str]]) -> None:
    first = parts[0]
    is_padded = any(part.padding for part in parts)  # then each part may be padded to a size of its own
    for part in parts:
        shapes_fit = is_padded or part.x.shape[1:] == first.x.shape[1:]
        if not shapes_fit or part.labels.dtype.kind != first.labels.dtype.kind:
            raise InputError(
                f"{part.where}: samples of shape {part.x.shape[1:]} with {part.labels.dtype.name} labels do "
                f"not fit the {first.x.shape[1:]} and {first.labels.dtype.name} in {first.where}. "
                "Save all parts alike."
            )
        if (part.splits[0] is None) != (first.splits[0] is None):
            raise InputError(f"{part.where}: only some of the data is named train or test. Name all or none.")
    first_list = next(iter(class_lists), "")
    for where, class_names in class_lists.items():
        if class_names != class_lists[first_list]:
            raise InputError(
                f"{where}: its class names are not those of {first_list}, so equal labels may mean different "
                "classes. Save the same list in each file, or the names themselves as labels."
            )


def _joining_notes(parts: list[Part], names: list[str]) -> list[str]:
    if len(names) == 1:
        return []
    if suffix_of(names[0]) == ".npy":
        return [f"Joined {len(names):,} files as the arrays of one data set: {some(names, 8)}."]
    by_role: dict[str, list[str]] = {}
    for part in parts:
        role = f" as {part.splits[0]}" if len(set(part.splits)) == 1 and part.splits[0] else ""
        by_role.setdefault(role, []).append(part.name)
    roles = "; ".join(some(list(dict.fromkeys(own)), 8) + role for role, own in by_role.items())
    return [f"Joined {len(names):,} files: {roles}."]


def _parts(
    arrays: dict[str, Array], name: str, where: str, by_name: str | None, may_be_numbers: bool
) -> list[Part]:
    """Group `x_train`, `train/label` and the like. Each group has samples."""
    names = {key: arrays.pop(key) for key in list(arrays) if may_be_numbers and _is_named(key, "columns")}
    groups: dict[str | None, dict[str, Array]] = {}
    has_valid_part = any(array.axes == 3 and "valid" in words_of(key) for key, array in arrays.items())
    for key, array in arrays.items():
        words = words_of(key)
        if names_padding(key, array) and not has_valid_part:  # as in 'valid_mask'
            words = [word for word in words if word != "valid"]
        is_general = _is_named(key, "split") or not array.shape
        groups.setdefault(None if is_general else split_of(words), {})[key] = array
    groups = {split: _with_axes_joined(group) for split, group in groups.items()}
    filled = [split for split, group in groups.items() if any(array.axes == 3 for array in group.values())]
    if not filled:
        raise InputError(
            f"{where}: samples must be one array with three axes. {listing(arrays)} "
            "Pad samples of different sizes and add a mask, or give each cloud a file in its class's folder."
        )
    if unused := [key for split in groups if split and split not in filled for key in groups[split]]:
        raise InputError(
            f"{where}: cannot use {some(unused)}. Give the split as a boolean array is_test, "
            "or as x_train, y_train, x_test and y_test."
        )
    parts = [_read_group(groups[split], name, where, split or by_name, may_be_numbers) for split in filled]
    parts = [with_column_names(part, names) for part in parts]
    if None in groups and None not in filled:
        parts[0].notes.append(f"Arrays that are not used: {some(list(groups[None]), 8)}.")
    return parts


def with_column_names(part: Part, arrays: Mapping[str, Array]) -> Part:
    """With the names that an array such as 'feature_names' gives its columns, if there is one."""
    if not (key := _pick(dict(arrays), "columns", part.where)):
        return part
    columns = _texts(arrays[key].load().ravel()).tolist()
    if not len(set(columns)) == len(columns) == part.x.shape[2]:
        raise InputError(
            f"{part.where}: {some(columns)} are not one name for each of the {part.x.shape[2]} features. "
            "Save the values as (sets, elements, features), and each feature's name once."
        )
    return part._replace(columns=columns)


def _with_axes_joined(group: dict[str, Array]) -> dict[str, Array]:
    """Arrays x, y and z, each (samples, points), become one structured array."""
    keys = {plain_name(key): key for key, array in group.items() if array.axes == 2}
    if not set("xyz") <= set(keys) or len({group[keys[axis]].shape for axis in "xyz"}) > 1:
        return group
    rest = {key: array for key, array in group.items() if key not in [keys[axis] for axis in "xyz"]}
    return {"xyz": as_records({axis: group[keys[axis]] for axis in "xyz"}), **rest}


def _is_named(key: str, role: str) -> bool:
    return plain_name(key) in _NAMES[role] or "_".join(words_of(key.rpartition("/")[2])) in _NAMES[role]


def _pick(arrays: dict[str, Array], role: str, where: str) -> str | None:
    """The array with a usual name for its role."""
    keys = [key for key, array in arrays.items() if array.shape and _is_named(key, role)]
    if len(keys) > 1:
        raise InputError(f"{where}: {some(keys)} could each be the {role}. Keep one, or rename the others.")
    return keys[0] if keys else None


def _read_group(
    group: dict[str, Array], name: str, where: str, split: str | None, may_be_numbers: bool
) -> Part:
    split_key = _pick(group, "split", where)
    unused = {key: array for key, array in group.items() if key != split_key}

    def take(role: str, axes: tuple[int, ...]) -> str:
        fitting = {key: array for key, array in unused.items() if array.axes in axes}
        likely = [key for key, array in fitting.items() if not names_padding(key, array)] or list(fitting)
        key = likely[0] if len(likely) == 1 else _pick(fitting, role, where)
        if key is None:
            raise InputError(f"{where}: found no {role}. Name them {_NAMES[role][0]!r}. {listing(group)}")
        del unused[key]
        return key

    samples_key = take("samples", (3,))
    x = group[samples_key].load()
    x, columns = as_columns(x) if x.dtype.names else (x, [])
    if x.dtype.kind not in "fiub":
        check_values(x, where, "sample")
    if padding := find_padding(unused, x, where):
        del unused[padding.key]
    labels_key = take("labels", (1, 2))
    labels = _plain_labels(group[labels_key].load(), where, may_be_numbers)
    splits = _splits(group[split_key].load().ravel(), split_key, where) if split_key else [split] * len(x)
    if not x.size or len(labels) != len(x) or len(splits) != len(x):
        raise InputError(
            f"{where}: every array needs one row a sample, and none may be empty. {listing(group)}"
        )
    notes = []
    if unused or not (_is_named(samples_key, "samples") and _is_named(labels_key, "labels")):
        rest = f"; not used: {some(list(unused), 8)}" if unused else ""
        notes.append(f"The samples are {quoted(samples_key)} and the labels {quoted(labels_key)}{rest}.")
    return Part(name, where, x, columns, padding, labels, splits, notes, unused)


def metadata_of(part: Part) -> dict[str, np.ndarray]:
    """The other arrays with one value a sample, as text. Both 'site_train' and 'site_test' give 'site'."""
    metadata, samples = {}, len(part.x)
    for key, array in part.others.items():
        is_plain = array.dtype.kind in "fiubSUM" or bool(array.dtype.metadata)  # by which h5py marks text
        if is_plain and array.shape in ((samples,), (samples, 1)):
            words = re.split("([_ -])", key.rpartition("/")[2])
            name = "".join(word for word in words if not split_of([word])).strip("_ -")
            with suppress(InputError):  # an array that may never be needed is no reason to refuse the file
                values = array.load().ravel()
                metadata[name] = _texts(values.astype(str) if values.dtype.kind == "M" else values)
    return metadata


def _plain_labels(labels: np.ndarray, where: str, may_be_numbers: bool) -> np.ndarray:
    """A vector, a column, a row or one-hot rows -> int64, text or perhaps float64 (samples,)."""
    if labels.ndim == 2 and 1 not in labels.shape:
        if not (np.isin(labels, (0, 1)).all() and (labels.sum(axis=1) == 1).all()):
            raise InputError(f"{where}: labels of shape {labels.shape} are not one-hot. Give one a sample.")
        return labels.argmax(axis=1)
    labels = labels.ravel()
    if labels.dtype.kind in "SUO":
        return _texts(labels)
    if may_be_numbers and labels.dtype.kind == "f":
        check_values(np.where(np.isnan(labels), 0, labels), f"{where}, labels", "sample")
        return labels.astype(str).astype(np.float64)  # so that a float32 of 0.1 stays 0.1
    check_values(labels, f"{where}, labels", "sample")
    if (odd := (labels % 1 != 0) | (np.abs(labels.astype(float)) > 2**53)).any():
        raise InputError(
            f"{where}: the label of sample {odd.argmax()} (counted from 0) is {labels[odd.argmax()]}. "
            "Labels name classes: use whole numbers or text."
        )
    return labels.astype(np.int64)


def _texts(values: np.ndarray) -> np.ndarray:
    texts = (v.decode(errors="backslashreplace") if isinstance(v, bytes) else str(v) for v in values.tolist())
    return np.array([clean(text) for text in texts], str)


def _splits(values: np.ndarray, key: str, where: str) -> list[str | None]:
    if "test" in words_of(key) and np.isin(values, (0, 1)).all():
        return ["test" if value else "train" for value in values]
    splits = [split_of([text]) for text in _texts(values)]
    if None in splits:
        raise InputError(
            f"{where}: {key!r} has the value {values.tolist()[splits.index(None)]!r}. "
            "Use is_test with true and false, or split with 'train' and 'test'."
        )
    return splits


def _named(classes: tuple[str, ...], names: list[str]) -> tuple[str, ...]:
    """Replace numeric labels by their names, where the list has one for each."""
    if not all(label.isascii() and label.isdigit() for label in classes) or len(set(names)) < len(names):
        return classes
    numbers = [int(label) for label in classes]  # labels that were stored as text are in the order of text
    if len(names) == len(classes):  # also when counted from 1
        return tuple(names[rank] for rank in np.argsort(np.argsort(numbers)))
    return tuple(names[number] for number in numbers) if max(numbers) < len(names) else classes
