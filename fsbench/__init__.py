"""Data efficiency and continual learning on data with permutation symmetry."""

from pathlib import Path as _Path

__version__ = "0.1.0"

# In a checkout `tasks/` and `baselines/` lie beside this package; a wheel puts them inside it.
if not (_Path(__file__).parent / "tasks").is_dir():
    __path__.append(str(_Path(__file__).parent.parent))
