"""Every public function and class has an example in its docstring, and the example runs."""

import doctest
import inspect
from pathlib import Path

import numpy as np
import pytest
import torch

import fsbench

MODULES = [fsbench, fsbench.explain, fsbench.metrics, fsbench.plots, fsbench.tasks]
MODULES += [fsbench.nn, fsbench.nn.groups, fsbench.nn.theory, fsbench.nn.views]
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in MODULES
    for name in module.__all__
    if inspect.isfunction(getattr(module, name)) or inspect.isclass(getattr(module, name))
}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name, tmp_path, monkeypatch):
    """Examples may use `fsbench`, `np` and `torch`, and are written as if run in a clone."""
    (tmp_path / "results").symlink_to(Path(__file__).parents[1] / "results")
    monkeypatch.chdir(tmp_path)
    torch.manual_seed(0)
    names = {**vars(inspect.getmodule(PUBLIC[name])), "fsbench": fsbench, "np": np, "torch": torch}
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, names, name, None, None)
    failures = []
    result = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example, out=failures.append)
    assert result.attempted and not result.failed, "".join(failures) or "It has no example."
