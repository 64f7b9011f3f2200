"""The rules that keep the engine open. Each is shown to fail on code that breaks it."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

from fsbench import registry

ROOT = Path(__file__).parents[1]
ENGINE = ["contract", "settings", "sweep", "training", "report", "_utils", "registry.py", "runs.py"]
ENGINE += ["standard", "records.py", "predictions.py", "saved_models", "fitting.py", "plots.py"]
ORDINARY_WORDS = {"mean"}  # the name of a model, but also of a statistic


def lint_as(path, code):
    command = [sys.executable, "-m", "ruff", "check", "--no-cache", "--stdin-filename", path, "-"]
    return subprocess.run(command, input=code, cwd=ROOT, capture_output=True, text=True).stdout


@pytest.mark.parametrize(
    "line",
    [
        "from fsbench.tasks.clouds import ModelNet40",
        "from fsbench import tasks",
        "import fsbench.baselines.deepsets",
        "from ..tasks import CloudTask",
        "from baselines import forest",
    ],
)
def test_the_linter_refuses_a_task_or_model_in_the_engine(line):
    assert "TID251" in lint_as("fsbench/sweep/planning.py", line)
    assert "TID251" not in lint_as("tests/test_something.py", line)


def test_no_module_imports_a_task_or_model():
    command = [sys.executable, "-m", "ruff", "check", "--no-cache", "--select", "TID251", "fsbench"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def built_in_names_in(code):
    names = {entry.name for role in ("task", "model") for entry in registry.built_in(role)} - ORDINARY_WORDS
    return {node.value for node in ast.walk(ast.parse(code)) if isinstance(node, ast.Constant)} & names


def test_the_engine_names_no_built_in_task_or_model():
    assert built_in_names_in("if record['task'] == 'modelnet40': pass") == {"modelnet40"}
    places = [ROOT / "fsbench" / part for part in ENGINE]
    files = [file for place in places for file in ([place] if place.is_file() else place.rglob("*.py"))]
    found = {file.name: names for file in files if (names := built_in_names_in(file.read_text("utf-8")))}
    assert len(files) > 50 and found == {}


def test_planning_loads_neither_the_report_nor_avalanche():
    script = (
        "import sys; from support import plan; plan(scenario='shift', strategy='der'); "
        "print([name for name in ('fsbench.report', 'avalanche', 'matplotlib') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], cwd=ROOT / "tests").strip() == b"[]"


def test_no_folder_has_more_than_15_modules():
    folders = {file.parent for file in (ROOT / "fsbench").rglob("*.py")}
    assert {folder: count for folder in folders if (count := len(list(folder.glob("*.py")))) > 15} == {}
