"""The only code that a saved estimator can refer to. A name in a file is looked up here, never imported."""

import sys
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from importlib import import_module
from typing import Any

import numpy as np
from scipy import sparse
from torch import Tensor

from fsbench.contract import Entry

DATA = (type(None), bool, int, float, str, bytes, slice, np.generic, np.ndarray, np.dtype, Tensor)
CONTAINERS = (list, tuple, set, dict)

# What scikit-learn's estimators make while they are fitted, so that a fresh one does not hold it.
_MADE_IN_FIT = (
    "sklearn._loss.link",
    "sklearn._loss.loss",
    "sklearn.calibration",
    "sklearn.dummy",
    "sklearn.ensemble._hist_gradient_boosting.binning",
    "sklearn.ensemble._hist_gradient_boosting.predictor",
    "sklearn.gaussian_process._gpc",
    "sklearn.gaussian_process.kernels",
    "sklearn.isotonic",
    "sklearn.linear_model",
    "sklearn.metrics._dist_metrics",
    "sklearn.multiclass",
    "sklearn.neighbors",
    "sklearn.preprocessing",
    "sklearn.tree",
)
_COMPILED_WITH_STATE = ("sklearn.neighbors", "sklearn.metrics._dist_metrics")


class Permitted:
    """classes: by name, those whose objects are rebuilt from their attributes.
    built: by name, what a fresh estimator holds that is neither data nor such an object: mostly functions.
    """

    def __init__(self, model: Entry, fresh: Any) -> None:
        from sklearn.dummy import DummyClassifier  # stands in for any estimator that saw one class

        home = sys.modules[model.build.__module__]
        classes = [DummyClassifier, *_classes_in(home, home.__name__)]
        if not model.is_built_in:  # the user vouches for their own model, and for what it makes
            classes += _classes_in(home, "sklearn.")
            for name in _MADE_IN_FIT:
                with suppress(ImportError):  # a private module may move
                    classes += _classes_in(import_module(name), name)
        classes += [type(part) for part in parts_of(fresh) if has_attributes(part)]
        self.classes = {class_name(cls): cls for cls in classes}
        self.built = code_in(fresh)


def _classes_in(module: Any, prefix: str) -> list[type]:
    members = vars(module).values()
    return [each for each in members if isinstance(each, type) and each.__module__.startswith(prefix)]


def class_name(cls: type) -> str:
    """Without its module, so that it outlasts a move within a library, or an edit of the user's file."""
    package = cls.__module__.partition(".")[0]
    return f"{'own' if package.startswith('_fsbench_user_') else package}:{cls.__qualname__}"


def code_name(value: Any) -> str:
    return getattr(value, "__qualname__", type(value).__qualname__)


def has_state_dict(value: Any) -> bool:
    return not isinstance(value, type) and hasattr(value, "state_dict") and hasattr(value, "load_state_dict")


def has_attributes(value: Any) -> bool:
    """Whether `value` is an object that its `__getstate__` describes in full."""
    cls = type(value)
    if cls.__module__.startswith(_COMPILED_WITH_STATE):
        return True
    is_plain = cls.__new__ is object.__new__ and cls.__reduce__ is object.__reduce__
    return is_plain and hasattr(value, "__dict__") and not has_state_dict(value) and not _is_data(value)


def _is_data(value: Any) -> bool:
    return isinstance(value, DATA) or sparse.issparse(value)


def parts_of(estimator: Any) -> Iterator[Any]:
    """All that it holds other than data, each once, and in the same order before and after fitting."""
    seen, waiting = set(), [estimator]
    while waiting:
        part = waiting.pop()
        if id(part) in seen or _is_data(part):
            continue
        seen.add(id(part))
        if isinstance(part, CONTAINERS):
            waiting.extend(reversed(list(part.values() if isinstance(part, dict) else part)))
            continue
        yield part
        if has_attributes(part):
            waiting.extend(reversed(getattr(part, "__dict__", {}).values()))


def code_in(estimator: Any) -> dict[str, list[Any]]:
    """Several may share a name, as lambdas do."""
    found = defaultdict(list)
    for part in parts_of(estimator):
        if not has_attributes(part):
            found[code_name(part)].append(part)
    return dict(found)
