"""The script behind `make run`, with pip replaced by a list of its calls."""

import runpy
import shutil
import subprocess
import sys
import venv
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
EXTRAS = ["cluster", "formats", "dev"]


@pytest.fixture
def script(monkeypatch):
    spec = spec_from_file_location("make_venv", ROOT / "make_venv.py")
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    module.pip_calls = []
    monkeypatch.setattr(subprocess, "call", lambda command, cwd: module.pip_calls.append(command))
    return module


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Environments made during the test get an empty package in place of pip, which is slow to install."""
    create = venv.create

    def create_quickly(folder, **options):
        create(folder, **{**options, "with_pip": False})
        (next(folder.rglob("site-packages")) / "pip.py").write_text("__version__ = '1'")

    monkeypatch.setattr(venv, "create", create_quickly)
    return tmp_path / "an environment"


def test_an_old_python_is_named(monkeypatch):
    monkeypatch.setattr(sys, "version_info", (3, 10, 13))
    with pytest.raises(SystemExit, match=r"needs Python 3\.11 or later"):
        runpy.run_path(str(ROOT / "make_venv.py"))


def test_only_this_pythons_environment_is_kept(script, folder, monkeypatch, capsys):
    script.create(folder)
    (folder / "installed").touch()
    script.create(folder)
    assert (folder / "installed").exists()

    pythons = {sys.executable: "3.13.0", script.python_in(folder): "3.10.13"}
    monkeypatch.setattr(script, "installation_of", pythons.get)
    script.create(folder)
    assert not (folder / "installed").exists() and script.python_in(folder).exists()
    assert "was made by Python 3.10.13" in capsys.readouterr().out


def test_an_environment_whose_python_is_gone_is_made_again(script, folder):
    script.create(folder)
    script.python_in(folder).unlink()
    script.create(folder)
    assert script.output_of(script.python_in(folder), "print(6 * 7)") == "42"


def test_a_folder_of_other_files_is_never_cleared(script, folder):
    folder.mkdir()
    (folder / "thesis.tex").touch()
    with pytest.raises(SystemExit, match="not a virtual environment"):
        script.create(folder)
    assert (folder / "thesis.tex").exists()


def test_pip_runs_only_when_something_is_missing(script, tmp_path):
    script.ROOT = tmp_path
    for name in ("pyproject.toml", "requirements.lock"):
        shutil.copy(ROOT / name, tmp_path)
    for extras in ([], [], EXTRAS, EXTRAS, []):
        script.install(tmp_path, extras, lowest=False)
    (tmp_path / "requirements.lock").write_text("numpy==2.0.0\n")
    script.install(tmp_path, [], lowest=False)
    assert [command[-1] for command in script.pip_calls] == [".", ".[cluster,formats,dev]", "."]
    assert (tmp_path / "constraints.txt").read_text() == "numpy==2.0.0\n"


def test_a_failed_installation_is_tried_again(script, tmp_path, monkeypatch):
    monkeypatch.setattr(subprocess, "call", lambda command, cwd: 1)
    for _ in range(2):
        with pytest.raises(SystemExit, match="pip failed"):
            script.install(tmp_path, [], lowest=False)


def parsed(lines):
    requirements = [Requirement(line) for line in lines if not line.startswith("#")]
    return [(canonicalize_name(requirement.name), requirement) for requirement in requirements]


def test_a_cpu_build_of_pytorch_stays(script):
    usual, cpu = dict(parsed(script.locked_pins("2.13.0"))), dict(parsed(script.locked_pins("2.13.0+cpu")))
    assert "2.13.0" not in usual["torch"].specifier and str(cpu["torch"]) == "torch==2.13.0+cpu"
    assert cpu["numpy"] == usual["numpy"] and {"torchvision", "triton"} <= usual.keys() - cpu.keys()


def test_the_lock_pins_every_requirement_and_holds_no_address(script):
    pins = parsed(script.locked_pins(""))
    assert all(pin.url is None and str(pin.specifier).startswith("==") for _, pin in pins)
    for name, requirement in parsed(script.requirements(EXTRAS)):
        versions = [str(pin.specifier).removeprefix("==") for pinned, pin in pins if pinned == name]
        assert versions and all(version in requirement.specifier for version in versions), "run `make lock`"
    assert not {"ecos", "cvxopt", "jax"} & dict(pins).keys()


def test_every_requirement_has_a_lower_bound_to_test(script):
    assert script.lowest_pins(["laspy[lazrs]>=2.5,<3"]) == ["laspy==2.5,<3"]
    for name, pin in parsed(script.lowest_pins(script.requirements(EXTRAS))):
        assert "==" in str(pin.specifier), f"{name} needs a lower bound"
