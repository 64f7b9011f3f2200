"""Make a virtual environment with this Python, and install fsbench in it at the locked versions.

It needs the standard library alone. Its syntax is that of Python 3.6, so that an old Python reaches the
message below.
"""

import sys

if sys.version_info < (3, 11):  # noqa: UP036
    sys.exit(
        f"fsbench needs Python 3.11 or later, but {sys.executable} is Python {sys.version.split()[0]}.\n"
        "Install a newer one and name it, as in `make run PYTHON=python3.13` or `python3.13 make_venv.py`."
    )

import argparse
import hashlib
import os
import re
import subprocess
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
OLDEST_PYTHON, NEWEST_PYTHON = (3, 11), (3, 14)
# What a build of PyTorch chooses for itself, and the lock must not overrule.
PYTORCH_PACKAGES = ("torch==", "torchvision==", "triton==", "nvidia-", "cuda-")


def python_in(folder: Path) -> Path:
    return folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def output_of(python: Path | str, code: str) -> str:
    """What `python` prints for `code`, or nothing if it is missing or fails."""
    try:
        result = subprocess.run([python, "-I", "-c", code], capture_output=True, text=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        return ""
    return result.stdout.strip()


def installation_of(python: Path | str) -> str:
    """The version and home of a Python, which its virtual environments share."""
    code = "import os, sys; print(sys.version.split()[0], 'in', ascii(os.path.realpath(sys.base_prefix)))"
    return output_of(python, code)


def create(folder: Path) -> None:
    """Keep an environment that this Python made, and replace one that another made."""
    wanted, found = installation_of(sys.executable), installation_of(python_in(folder))
    if found == wanted and output_of(python_in(folder), "import pip; print(pip.__version__)"):
        return
    if folder.is_symlink():
        sys.exit(f"{folder} is a link, and not to an environment of Python {wanted}. Remove the link.")
    if (folder / "pyvenv.cfg").is_file():
        reason = f"was made by Python {found}" if found not in ("", wanted) else "does not work"
        print(f"{folder} {reason}, so it is made again with Python {wanted}.")
    elif folder.is_file() or any(folder.glob("*")):
        sys.exit(f"{folder} exists, and is not a virtual environment. Move it away.")
    try:
        venv.create(folder, clear=True, symlinks=os.name != "nt", with_pip=True)
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"Cannot make {folder}: {error}\nOn Debian and Ubuntu, this needs the package python3-venv.")


def requirements(extras: list[str]) -> list[str]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    optional = project["optional-dependencies"]
    return project["dependencies"] + [line for extra in extras for line in optional[extra]]


def lowest_pins(lines: list[str]) -> list[str]:
    """`laspy[lazrs]>=2.5` becomes `laspy==2.5`, since pip allows no extras in a constraint."""
    return [re.sub(r"\[.*\]", "", line).replace(">=", "==", 1) for line in lines]


def locked_pins(installed_torch: str) -> list[str]:
    """The lock, but a special build of PyTorch that the user installed, such as `2.14.1+cpu`, stays."""
    pins = (ROOT / "requirements.lock").read_text(encoding="utf-8").splitlines()
    if "+" not in installed_torch:
        return pins
    return [pin for pin in pins if not pin.startswith(PYTORCH_PACKAGES)] + [f"torch=={installed_torch}"]


def install(folder: Path, extras: list[str], lowest: bool) -> None:
    """Run pip, unless the environment's stamp says that it has all this already."""
    sources = [(ROOT / name).read_bytes() for name in ("pyproject.toml", "requirements.lock")]
    digest = hashlib.sha256(repr((ROOT, sources, lowest)).encode()).hexdigest()
    stamp = folder / "installed"
    if stamp.is_file() and {digest, *extras} <= set(stamp.read_text().split()):
        return

    torch = output_of(python_in(folder), "from importlib.metadata import version; print(version('torch'))")
    pins = lowest_pins(requirements(extras)) if lowest else locked_pins(torch)
    constraints = folder / "constraints.txt"
    constraints.write_text("\n".join(pins) + "\n", encoding="utf-8")

    print(f"Installing fsbench in {folder}. The first time, this takes some minutes.")
    if sys.platform == "linux" and not torch:
        print("PyTorch brings 4 GB of CUDA libraries. Without a GPU, docs/install.md shows how to skip them.")
    if sys.version_info[:2] > NEWEST_PYTHON:
        print("The lock was made for Python 3.11 to 3.14, so some packages may lack a wheel for this one.")
    sys.stdout.flush()

    stamp.unlink(missing_ok=True)
    project = f".[{','.join(extras)}]" if extras else "."
    pip = [python_in(folder).absolute(), "-m", "pip", "install", "--disable-pip-version-check"]
    if subprocess.call([*pip, "--constraint", constraints.absolute(), "--editable", project], cwd=ROOT):
        sys.exit("pip failed, as it says above. docs/install.md lists the usual causes.")
    stamp.write_text("\n".join([digest, *extras]) + "\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--extras", action="store_true", help="also install all extras, as the tests need")
    parser.add_argument("--lowest", action="store_true", help="install the lower bounds in place of the lock")
    parser.add_argument("--folder", type=Path, default=ROOT / ".venv", help="where to make the environment")
    options = parser.parse_args()
    if options.lowest and sys.version_info[:2] != OLDEST_PYTHON:
        sys.exit("The lowest versions need Python 3.11, as in `make test-lowest PYTHON=python3.11`.")
    create(options.folder)
    install(options.folder, ["cluster", "formats", "dev"] if options.extras else [], options.lowest)


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit("Interrupted. The same command continues the installation.")
