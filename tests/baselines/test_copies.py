"""Users start their own model from a copy of a file in baselines/."""

import ast
import shutil
from pathlib import Path

import numpy as np
import pytest
import torch
from support.bags import BAGS

import fsbench
from fsbench import baselines, registry

FILES = sorted(set(Path(baselines.__file__).parent.glob("*.py")) - {Path(baselines.__file__)})
TASKS = {"clouds": "shapes", "signals": "signals", "ratings": "ratings-synthetic", "images": "mnist"}
TASKS["sets"] = BAGS
PUBLIC = {
    "fsbench": fsbench.__all__,
    "fsbench.nn": fsbench.nn.__all__,
    "fsbench.nn.views": fsbench.nn.views.__all__,
    "fsbench.settings": fsbench.settings.__all__,
}


def private_imports(code):
    found = []
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Import):
            found += [a.name for a in node.names if a.name.startswith("fsbench.") and a.name not in PUBLIC]
        elif isinstance(node, ast.ImportFrom) and (node.level or node.module.startswith("fsbench")):
            found += [a.name for a in node.names if a.name not in PUBLIC.get(node.module, ())]
    return found


@pytest.mark.parametrize("file", FILES, ids=lambda file: file.stem)
def test_a_baseline_imports_only_public_names(file):
    assert private_imports(file.read_text("utf-8")) == []


@pytest.mark.parametrize(
    "line",
    [
        "from .deepsets import SetLinear",
        "from . import deepsets",
        "from fsbench.contract import Spec",
        "from fsbench.nn import _core",
        "from fsbench.settings import declared",
        "import fsbench.nn._core.edges",
    ],
)
def test_a_private_import_is_noticed(line):
    assert len(private_imports(line)) == 1


@pytest.mark.parametrize("file", FILES, ids=lambda file: file.stem)
def test_a_copy_builds_the_same_models(file, tmp_path):
    copy = shutil.copy(file, tmp_path / "mine.py")
    entries = [e for e in registry.built_in("model") if e.build.__module__.endswith(f".{file.stem}")]
    assert entries
    for entry in entries:
        built = []
        for name in (entry.name, f"{copy}:{entry.build.__name__}"):
            torch.manual_seed(0)
            built.append(fsbench.build_model(name, TASKS[entry.kind]))
        assert type(built[0]).__name__ == type(built[1]).__name__
        if isinstance(built[0], torch.nn.Module):
            torch.testing.assert_close(built[1].state_dict(), built[0].state_dict(), rtol=0, atol=0)


@pytest.mark.parametrize("channels", [1, 5])
def test_cloud_models_take_their_input_width_from_the_spec(channels):
    spec, x = fsbench.Spec("clouds", (6, channels), 2), torch.randn(4, 6, channels)
    for entry in registry.built_in("model"):
        if entry.kind != "clouds":
            continue
        built = entry.build(spec)
        if isinstance(built, torch.nn.Module):
            assert built(x).shape == (4, 2)
        else:
            flat = x.flatten(1).numpy()
            np.testing.assert_array_equal(built.fit(flat, [0, 1, 0, 1]).predict(flat), [0, 1, 0, 1])
