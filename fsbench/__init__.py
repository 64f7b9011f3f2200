"""Data efficiency and continual learning on data with permutation symmetry. See docs/python.md."""

from importlib import import_module as _import_module
from pathlib import Path as _Path
from typing import TYPE_CHECKING as _TYPE_CHECKING

from fsbench.api import build_model, fit, load_results, predict, run
from fsbench.errors import InputError

if _TYPE_CHECKING:
    from fsbench import metrics, nn, plots
    from fsbench.contract import Entries, Metric, Spec, model, strategy
    from fsbench.contract.features import split_network
    from fsbench.data.ragged import map_sets
    from fsbench.data.types import Ratings, Samples, Sets
    from fsbench.kernel_ridge import KernelRidge
    from fsbench.saved_models import load_model

__version__ = "0.2.0"
__all__ = [
    "Entries",
    "InputError",
    "KernelRidge",
    "Metric",
    "Ratings",
    "Samples",
    "Sets",
    "Spec",
    "build_model",
    "fit",
    "load_model",
    "load_results",
    "map_sets",
    "metrics",
    "model",
    "nn",
    "plots",
    "predict",
    "run",
    "split_network",
    "strategy",
]

# In a checkout `tasks/` and `baselines/` lie beside this package; a wheel puts them inside it.
if not (_Path(__file__).parent / "tasks").is_dir():
    __path__.append(str(_Path(__file__).parent.parent))

_HOMES = {
    **dict.fromkeys(["Entries", "Metric", "Spec", "model", "strategy"], "contract"),
    **dict.fromkeys(["Ratings", "Samples", "Sets"], "data.types"),
    "map_sets": "data.ragged",
    "KernelRidge": "kernel_ridge",
    "split_network": "contract.features",
    "load_model": "saved_models",
}


def __getattr__(name: str) -> object:
    """Imports on first use, so that `fsbench --help` and reports never wait for torch."""
    if name in _HOMES:
        return getattr(_import_module(f"fsbench.{_HOMES[name]}"), name)
    if name in ("explain", "metrics", "nn", "plots", "tasks"):
        return _import_module(f"fsbench.{name}")
    raise AttributeError(f"module 'fsbench' has no attribute {name!r}")
