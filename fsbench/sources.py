"""Load a user's `file.py:name` or `package.module:name`, and hash it by content."""

import ast
import hashlib
import sys
import sysconfig
import traceback
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from importlib.util import decode_source
from pathlib import Path, PureWindowsPath
from types import ModuleType
from typing import Any

from fsbench.errors import InputError, unknown


@dataclass(frozen=True)
class Source:
    """A file's code is held here, so that it travels with its runs and later edits do not reach them."""

    place: str
    attribute: str
    code: str | None  # None for a module, which every machine imports itself
    version: str

    @property
    def name(self) -> str:
        """The same on every system: a Windows path splits at both kinds of slash."""
        return f"{PureWindowsPath(self.place).name}:{self.attribute}"

    @property
    def path(self) -> Path:
        return Path(_import(self.place).__file__ or "") if self.code is None else Path(self.place)

    @property
    def files(self) -> list[Path]:
        """Those that `version` covers."""
        return list(_read_with_imports(self.path))

    def load(self) -> Any:
        module = _import(self.place) if self.code is None else _execute(self.place, self.code)
        if self.code is None and version_of(self.path, self.attribute) != self.version:
            raise InputError(f"The module {self.place} here differs from the one that the sweep began with.")
        if not callable(found := getattr(module, self.attribute, None)):
            own = [k for k, v in vars(module).items() if getattr(v, "__module__", None) == module.__name__]
            raise unknown(f"function or class in {self.place}:", self.attribute, own)
        return found


def is_reference(name: str) -> bool:
    return ":" in name or name.endswith(".py")


def read_source(reference: str) -> Source:
    place, _, attribute = reference.rpartition(":")
    if not (place and attribute.isidentifier()):
        raise InputError(f"'{reference}': name what to take from it, as in file.py:name.")
    if not place.lower().endswith(".py") and "/" not in place:
        return Source(place, attribute, None, version_of(Path(_import(place).__file__ or ""), attribute))
    path = Path(place).expanduser().resolve()
    if not path.is_file():
        raise InputError(f"'{reference}': there is no file {path}.")
    version = version_of(path, attribute)
    return Source(str(path), attribute, decode_source(path.read_bytes()), version)


def describe(error: BaseException) -> str:
    """An exception in one line, with the file and line where it arose."""
    text = " ".join(str(error).split())
    if isinstance(error, InputError):
        return text
    return f"{type(error).__name__}: {text}{_place(traceback.extract_tb(error.__traceback__))}"


def _place(frames: traceback.StackSummary) -> str:
    """The last frame in the user's own files, or else in a package other than PyTorch and NumPy."""
    own, installed = "", ""
    for frame in frames:
        path = Path(frame.filename)
        if frame.filename.startswith("<") or path.is_relative_to(Path(__file__).parent):
            continue
        if roots := [parent for parent in path.parents if parent.name in ("site-packages", "dist-packages")]:
            inside = path.relative_to(roots[0])
            if inside.parts[0] not in ("torch", "numpy"):
                installed = f" ({inside.as_posix()}, line {frame.lineno})"
        elif not path.is_relative_to(sysconfig.get_path("stdlib")):
            own = f" ({path.name}, line {frame.lineno})"
    return own or installed


def version_of(path: Path, attribute: str) -> str:
    """A hash of the file and of the files beside it that it imports, whatever their line endings."""
    return hashlib.sha256("".join([attribute, *_read_with_imports(path).values()]).encode()).hexdigest()[:16]


def _read_with_imports(path: Path) -> dict[Path, str]:
    """The code is parsed, and not run."""
    codes, files = {}, [path]
    for file in files:
        try:
            codes[file] = decode_source(file.read_bytes())
            names = _imports(codes[file], file.name)
        except (OSError, SyntaxError, ValueError) as error:
            raise InputError(f"{file} cannot be read as Python in UTF-8: {error}") from None
        nearby = {path.parent / f"{name.replace('.', '/')}.py" for name in names}
        files.extend(sorted(other for other in nearby if other.is_file() and other not in files))
    return codes


@cache
def _imports(code: str, file_name: str) -> list[str]:
    nodes = list(ast.walk(ast.parse(code, file_name)))
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    return names + [node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.module]


def _import(module: str) -> ModuleType:
    if str(Path.cwd()) not in sys.path:  # as `python -m` would have it
        sys.path.append(str(Path.cwd()))
    try:
        return import_module(module)
    except Exception as error:
        raise InputError(f"The module {module} cannot be imported: {describe(error)}") from error


@cache
def _execute(place: str, code: str) -> ModuleType:
    module = ModuleType(f"_fsbench_user_{hashlib.sha256(code.encode()).hexdigest()[:12]}")
    module.__file__ = place
    sys.modules[module.__name__] = module  # dataclasses look their module up
    if (folder := str(Path(place).parent)) not in sys.path:
        sys.path.append(folder)
    try:
        exec(compile(code, place, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(f"{place} fails when imported: {describe(error)}") from error
    return module
