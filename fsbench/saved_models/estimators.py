"""A fitted estimator as an NPZ archive of plain arrays, with their structure as JSON.

skops does the like, but imports what a file names from a list that the user must review, and cannot store a
lambda. Here all code comes from the model's own builder (see `permitted.py`), and the file adds only data.
"""

import copy
import io
import json
import warnings
from typing import Any

import numpy as np
import torch
from scipy import sparse
from sklearn.exceptions import InconsistentVersionWarning
from sklearn.tree._tree import Tree

from fsbench.data.io.arrays import arrays_in
from fsbench.saved_models import trees
from fsbench.saved_models.permitted import (
    Permitted,
    class_name,
    code_in,
    code_name,
    has_attributes,
    has_state_dict,
)

_COLLECTIONS = {"list": list, "tuple": tuple, "set": set}


class _NotData(Exception):
    pass


def pack(estimator: Any, permitted: Permitted) -> tuple[bytes, list[str]]:
    """The archive, and the attributes that could not be stored. Predictions seldom need those."""
    writer = _Writer(permitted, code_in(estimator))
    try:
        structure = writer.node(estimator)
    except _NotData as error:
        structure, writer.left_out = None, {str(error): None}
    text = np.frombuffer(json.dumps(structure).encode(), np.uint8)
    content = io.BytesIO()
    np.savez_compressed(content, structure=text, **writer.arrays)  # type: ignore[arg-type]
    return content.getvalue(), list(writer.left_out)


def unpack(content: bytes, permitted: Permitted, where: str) -> Any:
    reader = _Reader(permitted, arrays_in(content, where))
    with warnings.catch_warnings(
        action="ignore", category=InconsistentVersionWarning
    ):  # said once, elsewhere
        return reader.value(json.loads(reader.arrays["structure"].load().tobytes()))


class _Writer:
    """A node is a JSON scalar, or a list that starts with the kind of value."""

    def __init__(self, permitted: Permitted, code: dict[str, list[Any]]) -> None:
        self.permitted, self.code = permitted, code
        self.arrays: dict[str, np.ndarray] = {}
        self.left_out: dict[str, None] = {}
        self.open_objects: set[int] = set()

    def node(self, value: Any) -> Any:
        if isinstance(value, np.generic):
            return ["scalar", self.node(np.asarray(value))]
        if type(value) in (type(None), bool, int, float, str):
            return value
        if isinstance(value, np.ndarray):
            return self._array(value)
        if isinstance(value, torch.Tensor):
            return ["tensor", self.node(value.detach().cpu().numpy())]
        if sparse.issparse(value):
            rows = value.tocsr()
            is_matrix = isinstance(value, sparse.spmatrix)
            return ["sparse", *map(self.node, (is_matrix, rows.shape, rows.data, rows.indices, rows.indptr))]
        if type(value) in _COLLECTIONS.values():
            return [type(value).__name__, *map(self.node, value)]
        if isinstance(value, dict):
            return ["dict", *([self.node(key), self.node(each)] for key, each in value.items())]
        if isinstance(value, slice):
            return ["slice", *map(self.node, (value.start, value.stop, value.step))]
        if isinstance(value, bytes):
            return ["bytes", self.node(np.frombuffer(value, np.uint8))]
        if isinstance(value, np.dtype):
            return ["dtype", self.node(np.empty(0, value))]
        if isinstance(value, Tree):
            return ["tree", self.node(trees.tree_arrays(value))]
        return self._object(value) if has_attributes(value) else self._built(value)

    def _array(self, array: np.ndarray) -> Any:
        if array.dtype == object:
            return ["objects", self.node(array.shape), *map(self.node, array.ravel())]
        if array.dtype.hasobject:
            raise _NotData("an array of records with objects")
        key = str(len(self.arrays))
        self.arrays[key] = np.asarray(array)
        return ["array", key]

    def _object(self, value: Any) -> Any:
        name = class_name(type(value))
        if name not in self.permitted.classes or id(value) in self.open_objects:
            raise _NotData(type(value).__qualname__)
        state = value.__getstate__() or {}
        if not isinstance(state, dict):
            return ["object", name, self.node(state)]
        self.open_objects.add(id(value))
        attributes = []
        for key, each in state.items():
            try:
                attributes.append([key, self.node(each)])
            except _NotData as error:
                self.left_out[f"{type(value).__qualname__}.{key} ({error})"] = None
        self.open_objects.remove(id(value))
        return ["object", name, ["dict", *attributes]]

    def _built(self, value: Any) -> Any:
        """Its counterpart in a fresh estimator: the one in the same place among those of its name."""
        name = code_name(value)
        if name not in self.permitted.built:
            raise _NotData(name)
        last = len(self.permitted.built[name]) - 1
        place = next((k for k, each in enumerate(self.code.get(name, [])[:last]) if each is value), last)
        return ["built", name, place, self.node(value.state_dict()) if has_state_dict(value) else None]


class _Reader:
    def __init__(self, permitted: Permitted, arrays: dict[str, Any]) -> None:
        self.permitted, self.arrays = permitted, arrays

    def value(self, node: Any) -> Any:
        match node:
            case None | bool() | int() | float() | str():
                return node
            case ["array", key]:
                return self.arrays[key].load()
            case ["scalar", array]:
                return self.value(array)[()]
            case ["tensor", array]:
                return torch.from_numpy(self.value(array))
            case ["objects", shape, *items]:
                return np.fromiter(map(self.value, items), object, len(items)).reshape(self.value(shape))
            case ["sparse", *parts]:
                return _sparse(*map(self.value, parts))
            case [kind, *items] if kind in _COLLECTIONS:
                return _COLLECTIONS[kind](map(self.value, items))
            case ["dict", *pairs]:
                return {self.value(key): self.value(each) for key, each in pairs}
            case ["slice", *bounds]:
                return slice(*map(self.value, bounds))
            case ["bytes", array]:
                return self.value(array).tobytes()
            case ["dtype", array]:
                return self.value(array).dtype
            case ["tree", arrays]:
                return trees.build_tree(**self.value(arrays))
            case ["object", name, state]:
                return self._object(name, self.value(state))
            case ["built", name, place, state]:
                return self._built(name, place, self.value(state))
        raise ValueError("it holds an unknown kind of value")

    def _object(self, name: str, state: Any) -> Any:
        if name not in self.permitted.classes:
            raise ValueError(f"it names the class {name!r}, which is no part of this model")
        cls: Any = self.permitted.classes[name]
        made = cls.__new__(cls)
        if isinstance(state, dict):
            trees.check_owner(state)
        if hasattr(made, "__setstate__"):
            made.__setstate__(state)
        else:
            vars(made).update(state)
        return made

    def _built(self, name: str, place: int, state: Any) -> Any:
        if name not in self.permitted.built:
            raise ValueError(f"it names {name!r}, which is no part of this model")
        part = self.permitted.built[name][place]
        if has_state_dict(part):
            part = copy.deepcopy(part)  # an ensemble may have fitted several copies of it
            part.load_state_dict(state)
        return part


def _sparse(is_matrix: bool, shape: tuple[int, ...], *arrays: np.ndarray) -> Any:
    rows = (sparse.csr_matrix if is_matrix else sparse.csr_array)(arrays, shape)
    rows.check_format(full_check=True)
    return rows
