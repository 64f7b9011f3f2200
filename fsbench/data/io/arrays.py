"""NPY, NPZ and HDF5 files. Shapes are checked before values are loaded, and nothing is unpickled."""

import io
import math
import re
import zipfile
from collections.abc import Callable, Mapping
from functools import partial
from typing import IO, Any, NamedTuple

import numpy as np

from fsbench.data.io import limits
from fsbench.data.io.archives import Files, reading, stem_of, suffix_of
from fsbench.data.labels import some, split_of
from fsbench.errors import InputError

ARRAY_SUFFIXES = (".npz", ".h5", ".hdf5", ".hdf")
LABEL_NAMES = ("y", "label", "labels", "target", "targets", "class")


class Array(NamedTuple):
    """An array in a file, of which only the header has been read."""

    shape: tuple[int, ...]
    dtype: np.dtype
    load: Callable[[], np.ndarray]

    @property
    def axes(self) -> int:
        """The fields of a structured array count as its last axis."""
        return len(self.shape) + bool(self.dtype.names)

    def as_batch(self) -> "Array":
        """As the only sample of many."""
        return Array((1, *self.shape), self.dtype, lambda: self.load()[None])


def arrays_in(content: bytes, where: str) -> dict[str, Array]:
    """The arrays of an NPZ or HDF5 file by their names."""
    with reading(where, "NPZ or HDF5 file"):
        return _npz_arrays(content, where) if content[:2] == b"PK" else _hdf5_arrays(content, where)


def npy_array(file: IO[bytes], where: str) -> Array:
    with reading(where, "NumPy array"):
        return Array(*_npy_header(file), partial(read_npy, file, where))


def read_npy(file: IO[bytes], where: str) -> np.ndarray:
    with reading(where, "NumPy array"):
        file.seek(0)
        shape, dtype = _npy_header(file)
        if dtype.hasobject:
            raise InputError(
                f"{where}: it holds pickled Python objects, which could run code and are never loaded. "
                "Save plain arrays, with labels as numbers or as dtype=str. "
                "Give clouds of different sizes a file each, or pad them and add a mask."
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


def as_columns(values: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """A structured array (...) -> a plain one (..., columns), and the names of its columns.

    A field of three values, such as 'pos', gives 'pos_x', 'pos_y' and 'pos_z'. One of text gives NaN.
    """
    names, columns = [], []
    for name in values.dtype.names or ():
        field = values[name]
        if field.dtype.names:
            field, ends = as_columns(field)
        else:
            field = field.reshape(*values.shape, math.prod(field.shape[values.ndim :]))
            ends = list("xyz") if field.shape[-1] == 3 else [str(i) for i in range(field.shape[-1])]
        if field.dtype.kind not in "fiub":
            field = np.full(field.shape, np.nan, np.float32)
        if len(ends) > 1:
            names += [f"{name}_{end}" for end in ends]
        else:
            names += ["" if re.fullmatch("f[0-9]+", name) else name] * len(ends)  # NumPy's default names
        columns.append(field)
    return np.concatenate(columns, axis=-1), names


def as_records(arrays: Mapping[str, Array]) -> Array:
    """Arrays of one shape as the fields of one structured array."""
    dtype = np.dtype([(name, array.dtype) for name, array in arrays.items()])

    def load() -> np.ndarray:
        return np.rec.fromarrays([array.load() for array in arrays.values()], dtype=dtype)

    return Array(next(iter(arrays.values())).shape, dtype, load)


def words_of(key: str) -> list[str]:
    """'train/numPoints' -> ['train', 'num', 'points']."""
    return re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", "_", key).lower())


def plain_name(key: str) -> str:
    """An array's name without its group and its split: 'a/X_train' -> 'x'."""
    return "_".join(word for word in words_of(key.rpartition("/")[2]) if not split_of([word]))


def listing(arrays: Mapping[str, Array]) -> str:
    """For a message."""
    shapes = [f"{key} {array.shape}" for key, array in arrays.items()]
    return f"The file has {some(shapes, 8) or 'no arrays'}."


def array_files_in(files: Files) -> list[str]:
    """The files of arrays, if they are the data set: all in one folder, or in train and test.

    They are NPZ or HDF5 files, or else NPY files of which one is named as labels are.
    """
    if files.is_single:
        return files.names if suffix_of(files.path.name) in ARRAY_SUFFIXES else []
    names = [name for name in files.names if suffix_of(name) in ARRAY_SUFFIXES]
    singles = [name for name in files.names if suffix_of(name) == ".npy"]
    if not names and any(plain_name(stem_of(name)) in LABEL_NAMES for name in singles):
        names = singles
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


def _npz_arrays(content: bytes, where: str) -> dict[str, Array]:
    archive = zipfile.ZipFile(io.BytesIO(content))
    return {
        name[:-4]: npy_array(archive.open(name), f"{where}, array {name[:-4]!r}")
        for name in archive.namelist()
        if name.endswith(".npy")
    }


def _hdf5_arrays(content: bytes, where: str) -> dict[str, Array]:
    import h5py

    def load(name: str, dataset: Any) -> np.ndarray:
        _check_size(f"{where}, array {name!r}", dataset.shape, dataset.dtype)
        with reading(where, "HDF5 file"):
            if dataset.external or dataset.is_virtual or (dataset.size and not dataset.id.get_storage_size()):
                raise InputError(f"{where}: the values of array {name!r} are not in the file. Save it again.")
            return np.asarray(dataset[()])

    def collect(name: str, node: Any) -> None:
        if isinstance(node, h5py.Dataset) and node.shape is not None:
            arrays[name] = Array(node.shape, node.dtype, partial(load, name, node))

    arrays: dict[str, Array] = {}
    h5py.File(io.BytesIO(content)).visititems(collect)
    return arrays
