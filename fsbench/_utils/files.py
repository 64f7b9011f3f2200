"""Write derived files so that a reader never sees half of one."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryFile

from fsbench.errors import InputError


def write_atomically(path: Path, content: str | bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        draft.write_bytes(content.encode(errors="backslashreplace") if isinstance(content, str) else content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def check_writable(path: Path, inputs: Iterable[Path]) -> None:
    """Find what is wrong with `--out FILE` before the work, not after it."""
    with _as_input_error(path):
        if path.is_dir():
            raise InputError(f"--out {path} is a folder. Name a file.")
        if path.exists() and os.path.realpath(path) in [
            os.path.realpath(each.expanduser()) for each in inputs
        ]:
            raise InputError(f"--out {path} would replace a file that this command reads. Name another.")
        if path.exists() and not path.is_file():
            raise InputError(f"--out {path} is a pipe or a device. Name a file.")
        with TemporaryFile(dir=next(folder for folder in path.absolute().parents if folder.exists())):
            pass


def prepare_folder(path: Path) -> None:
    """The same for `--out DIR`, which it makes."""
    with _as_input_error(path):
        path.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=path).close()


def write_output(path: Path, content: str | bytes) -> None:
    with _as_input_error(path):
        write_atomically(path, content)


@contextmanager
def _as_input_error(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"--out {path} cannot be written: {error.strerror}. Name another place.") from None
