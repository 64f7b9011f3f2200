"""New samples along the first axis of an array, in a file or in memory. Labels beside them are ignored."""

import io
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fsbench.data.io.archives import suffix_of
from fsbench.data.io.arrays import ARRAY_SUFFIXES, Array, arrays_in, check_values, npy_array
from fsbench.data.labelled import Part, unlabelled_parts
from fsbench.data.unlabelled.inputs import InputFile, Inputs, Source, files_of
from fsbench.errors import InputError

ReadPart = Callable[[Part], tuple[Sequence[np.ndarray], list[str]]]  # its samples, and notes
IdsOf = Callable[[Part], list[str]]  # the names of its samples, or [] to have them counted


def is_array_file(name: str) -> bool:
    return suffix_of(name) in (".npy", *ARRAY_SUFFIXES)


def read_arrays(sources: Sequence[Source], read: ReadPart) -> Inputs:
    """Each file or array holds one sample (rows, columns), or many (samples, rows, columns)."""
    inputs = Inputs()
    for source in sources:
        if not source.is_path:
            add_array(source, read, inputs)
            continue
        for file in files_of(source, is_array_file, inputs):
            add_file(file, read, inputs)
    return inputs


def as_stored(part: Part) -> tuple[list[np.ndarray], list[str]]:
    check_values(part.x, part.where, "sample")
    return list(part.x), []


def open_arrays(file: InputFile) -> dict[str, Array]:
    if not is_array_file(file.member):
        formats = " ".join([".npy", *ARRAY_SUFFIXES])
        raise InputError(f"{file.where}: this model reads arrays ({formats}). Save the samples with np.save.")
    if suffix_of(file.member) == ".npy":
        return {"x": npy_array(io.BytesIO(file.content()), file.where)}
    return arrays_in(file.content(), file.where)


def add_file(file: InputFile, read: ReadPart, inputs: Inputs, ids_of: IdsOf | None = None) -> None:
    try:
        _add(open_arrays(file), file.name, file.where, read, inputs, ids_of)
    except InputError as error:
        inputs.add(file.name, error)


def add_array(source: Source, read: ReadPart, inputs: Inputs) -> None:
    where = source.where
    try:
        values = as_array(source.data, where)
        _add({"x": Array(values.shape, values.dtype, lambda: values)}, source.name, where, read, inputs)
    except InputError as error:
        inputs.add(source.name or "0", error)


def as_array(data: Any, where: str) -> np.ndarray:
    try:
        values = np.asarray(data.detach().cpu() if hasattr(data, "detach") else data)
    except (TypeError, ValueError):
        values = np.empty(0, object)
    if values.dtype.hasobject:
        raise InputError(
            f"{where}: this {type(data).__name__} is no array of numbers. Give the path of a file, an array, "
            "or a list of arrays that differ in size."
        )
    return values


def _add(
    arrays: dict[str, Array],
    name: str,
    where: str,
    read: ReadPart,
    inputs: Inputs,
    ids_of: IdsOf | None = None,
) -> None:
    if not any(array.axes == 3 for array in arrays.values()):
        if not any(array.axes == 2 for array in arrays.values()):
            shapes = ", ".join(str(array.shape) for array in arrays.values())
            raise InputError(f"{where}: one sample has two axes and many have three, but this is {shapes}.")
        [part] = unlabelled_parts({key: array.as_batch() for key, array in arrays.items()}, where)[:1]
        inputs.add(name or "0", *_read_one(part, 0, where, read))
        return
    parts = unlabelled_parts(arrays, where)
    for part in parts:
        prefix = "".join(f"{each}:" for each in (name, part.name if len(parts) > 1 else "") if each)
        names = (ids_of and ids_of(part)) or [f"{prefix}{index}" for index in range(len(part.x))]
        try:
            samples, notes = read(part)
        except InputError:  # so find out which samples are at fault
            for index in range(len(part.x)):
                inputs.add(names[index], *_read_one(part, index, f"{where}, sample {index}", read))
            continue
        inputs.note(name, notes)
        for index, sample in enumerate(samples):
            inputs.add(names[index], sample)


def _read_one(part: Part, index: int, where: str, read: ReadPart) -> tuple[Any, list[str]]:
    own = slice(index, index + 1)
    padding = part.padding and part.padding._replace(values=part.padding.values[own])
    others = {
        key: _of_one(array, own) if array.shape[:2] == part.x.shape[:2] else array
        for key, array in part.others.items()
    }
    try:
        [sample], notes = read(part._replace(x=part.x[own], padding=padding, where=where, others=others))
    except InputError as error:
        cause = str(error).replace(", sample 0 (counted from 0):", ":")
        return InputError(cause.replace("sample 0 (counted from 0)", "it")), []
    return sample, notes


def _of_one(array: Array, own: slice) -> Array:
    """One sample's part of an array with values for each row, such as normals."""
    return Array((1, *array.shape[1:]), array.dtype, lambda: array.load()[own])
