"""NPY, NPZ and HDF5 files. Shapes are checked before values are loaded, and nothing is unpickled."""

import io
import math
import re
import zipfile
from collections.abc import Callable
from functools import partial
from typing import IO, Any, NamedTuple

import numpy as np

from fsbench.data.io import limits
from fsbench.data.io.archives import Files, reading, suffix_of
from fsbench.data.io.text import clean, numeric_text
from fsbench.data.labels import SPLIT_WORDS, held_out, number_classes, some, split_of
from fsbench.errors import InputError

ARRAY_SUFFIXES = (".npz", ".h5", ".hdf5", ".hdf")
_NAMES = {
    "samples": ("x", "data", "points", "clouds", "pos", "xyz", "signals", "samples"),
    "labels": ("y", "label", "labels", "target", "targets", "class"),
    "split": ("split", "is_test"),
    "classes": ("classes", "class_names", "label_names", "shape_names"),
}


class _Stored(NamedTuple):
    shape: tuple[int, ...]
    load: Callable[[], np.ndarray]


class Labelled(NamedTuple):
    """x: float (samples, rows, columns), as stored. The rest as in `Samples`."""

    x: np.ndarray
    y: np.ndarray
    classes: tuple[str, ...]
    is_test: np.ndarray | None
    notes: list[str]


def read_npy(file: IO[bytes], where: str) -> np.ndarray:
    with reading(where, "NumPy array"):
        shape, dtype = _npy_header(file)
        if dtype.hasobject:
            raise InputError(
                f"{where}: it holds pickled Python objects, which could run code and are never loaded. "
                "Save plain arrays of one shape, with labels as numbers or as dtype=str."
            )
        _check_size(where, shape, dtype)
        file.seek(0)
        return np.lib.format.read_array(file, allow_pickle=False)


def check_values(values: np.ndarray, where: str, row: str) -> None:
    """Refuse all but finite real numbers. `row` is what the first axis counts."""
    if values.dtype.kind not in "fiub":
        raise InputError(f"{where}: the values must be real numbers, but their type is {values.dtype}.")
    with np.errstate(all="ignore"):
        bad = ~(np.abs(values) < np.float32(limits.MAGNITUDE))
    if bad.any():
        index = np.unravel_index(bad.argmax(), bad.shape)
        raise InputError(
            f"{where}: {row} {index[0]} (counted from 0) has the value {values[index]}. "
            f"Values must be finite and below {limits.MAGNITUDE:g}: repair or remove it."
        )


def read_labelled(files: Files, names: list[str]) -> Labelled:
    """The samples of NPZ or HDF5 files, training part first. Names of arrays or files give the split."""
    parts: list[tuple[str, np.ndarray, np.ndarray, list[str | None]]] = []
    class_names: list[str] = []
    for name, content in sorted(files.read(names)):
        where = files.where(name)
        with reading(where, "NPZ or HDF5 file"):
            arrays = _npz_arrays(content, where) if content[:2] == b"PK" else _hdf5_arrays(content, where)
            if key := _pick(arrays, "classes", where):
                class_names = _texts(arrays.pop(key).load().ravel()).tolist()
            by_name = split_of(re.findall("[a-zA-Z]+", name)) if len(names) > 1 else None
            for split, group in _by_split(arrays, where).items():
                x, labels, splits = _read_group(group, where)
                parts.append((where, x, labels, splits or [split or by_name] * len(x)))
    parts.sort(key=lambda part: (part[3][0] == "test", part[3][0] == "validation"))
    first, first_x, first_labels, first_splits = parts[0]
    for where, x, labels, splits in parts:
        if x.shape[1:] != first_x.shape[1:] or labels.dtype.kind != first_labels.dtype.kind:
            raise InputError(
                f"{where}: samples of shape {x.shape[1:]} with {labels.dtype.name} labels do not fit the "
                f"{first_x.shape[1:]} and {first_labels.dtype.name} in {first}. Save all parts alike."
            )
        if (splits[0] is None) != (first_splits[0] is None):
            raise InputError(f"{where}: only some of the data is named train or test. Name all or none.")
    limits.check_limit(files.path, sum(part[1].size for part in parts), limits.ARRAY_VALUES, "values")
    y, classes = number_classes(np.concatenate([part[2] for part in parts]), files.path)
    is_test, notes = held_out([split for part in parts for split in part[3]])
    classes = _named(classes, class_names or _listed_classes(files, names[0]))
    return Labelled(np.concatenate([part[1] for part in parts]), y, classes, is_test, notes)


def array_files_in(files: Files) -> list[str]:
    """The NPZ and HDF5 files, if they are the data set: all in one folder, or in train and test."""
    if files.is_single:
        return files.names if suffix_of(files.path.name) in ARRAY_SUFFIXES else []
    names = [name for name in files.names if suffix_of(name) in ARRAY_SUFFIXES]
    folders = {tuple(part for part in name.split("/")[:-1] if not split_of([part])) for name in names}
    return names if len(folders) == 1 else []


def _npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    npy = np.lib.format
    read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    return shape, dtype


def _check_size(where: str, shape: tuple[int, ...], dtype: np.dtype) -> None:
    limits.check_limit(where, math.prod(shape), limits.ARRAY_VALUES, "values")
    limits.check_limit(where, math.prod(shape) * dtype.itemsize, limits.FILE_BYTES, "bytes")


def _npz_arrays(content: bytes, where: str) -> dict[str, _Stored]:
    archive = zipfile.ZipFile(io.BytesIO(content))
    return {
        name[:-4]: _Stored(
            _npy_header(archive.open(name))[0],
            partial(read_npy, archive.open(name), f"{where}, array {name[:-4]!r}"),
        )
        for name in archive.namelist()
        if name.endswith(".npy")
    }


def _hdf5_arrays(content: bytes, where: str) -> dict[str, _Stored]:
    import h5py

    def load(name: str, dataset: Any) -> np.ndarray:
        _check_size(f"{where}, array {name!r}", dataset.shape, dataset.dtype)
        if dataset.external or dataset.is_virtual or (dataset.size and not dataset.id.get_storage_size()):
            raise InputError(f"{where}: the values of array {name!r} are not in the file. Save it again.")
        return np.asarray(dataset[()])

    def collect(name: str, node: Any) -> None:
        if isinstance(node, h5py.Dataset) and node.shape:
            arrays[name] = _Stored(node.shape, partial(load, name, node))

    arrays: dict[str, _Stored] = {}
    h5py.File(io.BytesIO(content)).visititems(collect)
    return arrays


def _words(key: str) -> list[str]:
    return re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", "_", key).lower())


def _by_split(arrays: dict[str, _Stored], where: str) -> dict[str | None, dict[str, _Stored]]:
    """Group `x_train`, `train/label` and the like. Each group has samples."""
    groups: dict[str | None, dict[str, _Stored]] = {}
    for key, array in arrays.items():
        groups.setdefault(None if _is_named(key, "split") else split_of(_words(key)), {})[key] = array
    filled = {
        split: group for split, group in groups.items() if any(len(a.shape) == 3 for a in group.values())
    }
    if not filled:
        raise InputError(f"{where}: samples must be one array with three axes. {_listing(arrays)}")
    if unused := [key for split in groups if split and split not in filled for key in groups[split]]:
        raise InputError(
            f"{where}: cannot use {some(unused)}. Give the split as a boolean array is_test, "
            "or as x_train, y_train, x_test and y_test."
        )
    return filled


def _is_named(key: str, role: str) -> bool:
    words = _words(key.rpartition("/")[2])
    return bool({"_".join(words), "_".join(w for w in words if w not in SPLIT_WORDS)} & set(_NAMES[role]))


def _pick(arrays: dict[str, _Stored], role: str, where: str) -> str | None:
    """The array with a usual name for its role."""
    keys = [key for key in arrays if _is_named(key, role)]
    if len(keys) > 1:
        raise InputError(f"{where}: {some(keys)} could each be the {role}. Keep one, or rename the others.")
    return keys[0] if keys else None


def _listing(arrays: dict[str, _Stored]) -> str:
    return (
        f"The file has {some([f'{key} {array.shape}' for key, array in arrays.items()], 8) or 'no arrays'}."
    )


def _read_group(group: dict[str, _Stored], where: str) -> tuple[np.ndarray, np.ndarray, list[str | None]]:
    split_key = _pick(group, "split", where)

    def load(role: str, axes: tuple[int, ...]) -> np.ndarray:
        fitting = {key: a for key, a in group.items() if len(a.shape) in axes and key != split_key}
        key = next(iter(fitting)) if len(fitting) == 1 else _pick(fitting, role, where)
        if key is None:
            raise InputError(f"{where}: found no {role}. Name them {_NAMES[role][0]!r}. {_listing(group)}")
        return fitting[key].load()

    x, labels = load("samples", (3,)), _plain_labels(load("labels", (1, 2)), where)
    splits = _splits(group[split_key].load().ravel(), split_key, where) if split_key else []
    if not x.size or len(labels) != len(x) or len(splits or x) != len(x):
        raise InputError(
            f"{where}: every array needs one row a sample, and none may be empty. {_listing(group)}"
        )
    check_values(x, where, "sample")
    return x, labels, splits


def _plain_labels(labels: np.ndarray, where: str) -> np.ndarray:
    """A vector, a column, a row or one-hot rows -> int64 or text (samples,)."""
    if labels.ndim == 2 and 1 not in labels.shape:
        if not (np.isin(labels, (0, 1)).all() and (labels.sum(axis=1) == 1).all()):
            raise InputError(f"{where}: labels of shape {labels.shape} are not one-hot. Give one a sample.")
        return labels.argmax(axis=1)
    labels = labels.ravel()
    if labels.dtype.kind in "SUO":
        return _texts(labels)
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
    if "test" in _words(key) and np.isin(values, (0, 1)).all():
        return ["test" if value else "train" for value in values]
    splits = [split_of([text]) for text in _texts(values)]
    if None in splits:
        raise InputError(
            f"{where}: {key!r} has the value {values[splits.index(None)]!r}. "
            "Use is_test with true and false, or split with 'train' and 'test'."
        )
    return splits


def _listed_classes(files: Files, beside: str) -> list[str]:
    """The class names in PointNet's layout."""
    listing = "".join(beside.rpartition("/")[:2]) + "shape_names.txt"
    texts = [numeric_text(content) for _, content in files.read({listing} & set(files.names))]
    return [line.strip() for text in texts for line in text.splitlines() if line.strip()]


def _named(classes: tuple[str, ...], names: list[str]) -> tuple[str, ...]:
    """Replace numeric labels by their names, where the list has one for each."""
    if not all(label.isascii() and label.isdigit() for label in classes) or len(set(names)) < len(names):
        return classes
    if len(names) == len(classes):  # also when counted from 1
        return tuple(names)
    return tuple(names[int(label)] for label in classes) if int(classes[-1]) < len(names) else classes
