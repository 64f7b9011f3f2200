"""A folder, an archive or a single file, seen as named files. Nothing is unpacked onto the disk."""

import bz2
import gzip
import hashlib
import io
import lzma
import os
import re
import tarfile
import unicodedata
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property, partial
from pathlib import Path
from typing import IO, Any, NamedTuple

from fsbench.data.io import limits
from fsbench.errors import InputError

ARCHIVE_SUFFIXES = (".zip", ".tar", ".tar.gz", ".tgz", ".tar.bz2", ".tar.xz")
_COMPRESSED_SUFFIXES = (".gz", ".gzip", ".bz2", ".xz")
# Known by their first bytes, since browsers unpack a download and keep its name, or the reverse.
_COMPRESSIONS: dict[str, tuple[bytes, Callable[[IO[bytes]], Any]]] = {
    "gzip": (rb"\x1f\x8b\x08", gzip.open),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P)", bz2.open),
    "xz": (rb"\xfd7zXZ\x00", lzma.open),
}
_CHUNK_BYTES = 2**27
_LITTER = {"__macosx", "thumbs.db", "desktop.ini", "__pycache__"}


def is_archive(name: str) -> bool:
    return name.lower().endswith(ARCHIVE_SUFFIXES)


def is_litter(name: str) -> bool:
    """Whether a file or folder is one that an operating system or a tool leaves behind."""
    return name.startswith(".") or name.lower() in _LITTER


def suffix_of(name: str) -> str:
    """The suffix that tells the format: 'a/Scan.XYZ.gz' -> '.xyz'."""
    return _uncompressed_name(name).suffix.lower()


def stem_of(name: str) -> str:
    """'a/Scan.XYZ.gz' -> 'Scan'."""
    return _uncompressed_name(name).stem


def _uncompressed_name(name: str) -> Path:
    path = Path(name)
    return Path(path.stem) if path.suffix.lower() in _COMPRESSED_SUFFIXES else path


@contextmanager
def reading(where: object, what: str) -> Iterator[None]:
    """Report any failure of a library's parser as bad input: on damaged files they raise all kinds."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.filename:
            raise InputError(f"{error.filename}: {error.strerror}. Check the path and its rights.") from error
        raise InputError(
            f"{where}: not a readable {what} ({str(error)[:200] or type(error).__name__}). "
            "It may be cut off or of another format: save or download it again."
        ) from error


class _Entry(NamedTuple):
    name: str
    size: int
    open: Callable[[], IO[bytes] | None]


class Files:
    """The files at `path` without litter, named by their paths inside it, with forward slashes."""

    def __init__(self, path: Path | str) -> None:
        self.path = Path(path).expanduser()
        with reading(path, "path"):
            self.path.stat()
        self.is_folder = self.path.is_dir()
        self.is_single = not self.is_folder and not is_archive(self.path.name)
        if not self.is_folder and not self.path.is_file():
            raise InputError(f"{path}: a pipe or a device cannot be read twice. Save the data to a file.")
        self.key = str(self.path.resolve())

    @cached_property
    def stamp(self) -> str:
        """Changes when any file does, and reads none of them."""
        stats = [(name, stat) for name, _, stat in self._on_disk]
        facts = [(name, s.st_size, s.st_mtime_ns, s.st_ctime_ns) for name, s in stats]
        return hashlib.sha256(ascii(facts).encode()).hexdigest()

    @cached_property
    def names(self) -> list[str]:
        names: set[str] = set()
        with reading(self.path, "archive"):
            for entry in self._entries():
                if entry.name in names:
                    raise InputError(f"{self.where(entry.name)} is stored twice. Pack the archive again.")
                names.add(entry.name)
                limits.check_limit(self.path, len(names), limits.FILES, "files")
        return sorted(names)

    def where(self, name: str) -> str:
        """How messages call a file."""
        return str(self.path if self.is_single else self.path / name)

    def read(self, names: Iterable[str]) -> Iterator[tuple[str, bytes]]:
        """Names and contents in stored order, since a compressed tar cannot jump.

        The content of a gzip, bzip2 or xz file comes decompressed; its name stays as it is.
        """
        wanted = set(names)
        with reading(self.path, "archive"):
            for name, size, open_ in self._entries():
                if name in wanted:
                    limits.check_limit(self.where(name), size, limits.FILE_BYTES, "bytes")
                    with open_() as file:  # type: ignore[union-attr]
                        content = file.read(size)
                    yield name, _decompressed(content, self.where(name))
                    wanted.remove(name)
                if not wanted:
                    return

    @cached_property
    def _on_disk(self) -> list[tuple[str, str, os.stat_result]]:
        if not self.is_folder:
            return [(self.path.name, str(self.path), self.path.stat())]
        found = []
        pending: list[tuple[str, str, tuple[str, ...]]] = [("", str(self.path), (self.key,))]
        with reading(self.path, "folder"):
            while pending:
                prefix, folder, above = pending.pop()
                for entry in list(os.scandir(folder)):
                    name = prefix + unicodedata.normalize("NFC", entry.name)
                    if is_litter(entry.name):
                        continue
                    if entry.is_dir():
                        if (real := os.path.realpath(entry)) not in above:  # a link may lead in a circle
                            pending.append((f"{name}/", entry.path, (*above, real)))
                    elif entry.is_file() or entry.is_symlink():  # so a broken link is reported
                        found.append((name, entry.path, entry.stat()))
                limits.check_limit(self.path, len(found), limits.FILES, "files")
        return sorted(found)

    def _entries(self) -> Iterator[_Entry]:
        if self.is_folder or self.is_single:
            for name, path, stat in self._on_disk:
                yield _Entry(name, stat.st_size, partial(_open, path))
            return
        for entry in (
            _zip_entries(self.path) if suffix_of(self.path.name) == ".zip" else _tar_entries(self.path)
        ):
            name = unicodedata.normalize("NFC", entry.name).replace("\\", "/")
            parts = [part for part in name.split("/") if part not in ("", ".")]
            if name.startswith("/") or name[1:3] == ":/" or ".." in parts:
                raise InputError(
                    f"{self.path}: the entry {name!r} leads out of the archive's folder. "
                    "Do not unpack it; get the data from another source."
                )
            if not name.endswith("/") and not any(map(is_litter, parts)):
                yield entry._replace(name="/".join(parts))


def _decompressed(content: bytes, where: str) -> bytes:
    for method, (magic, open_) in _COMPRESSIONS.items():
        if re.match(magic, content):
            with reading(where, f"{method} file"), open_(io.BytesIO(content)) as file:
                return _read_within_limit(file, where)
    return content


def _read_within_limit(file: IO[bytes], where: str) -> bytes:
    """These formats state no size that can be trusted, so large content is measured before it is kept."""
    first = file.read(_CHUNK_BYTES)
    size = len(first)
    while size <= limits.FILE_BYTES and (chunk := file.read(_CHUNK_BYTES)):
        size += len(chunk)
    limits.check_limit(where, size, limits.FILE_BYTES, "bytes or more when unpacked")
    if size == len(first):
        return first
    file.seek(0)
    return file.read(size)


def _open(path: str) -> IO[bytes]:
    return Path(path).open("rb")


def _zip_entries(path: Path) -> Iterator[_Entry]:
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            name = member.filename
            if not member.flag_bits & 0x800:  # macOS writes UTF-8 names without saying so
                with suppress(UnicodeError):
                    name = name.encode("cp437").decode()
            yield _Entry(name, member.file_size, partial(archive.open, member))


def _tar_entries(path: Path) -> Iterator[_Entry]:
    with tarfile.open(path) as archive:
        for member in archive:
            if member.issym():
                raise InputError(f"{path}: {member.name!r} is a link. Pack the files themselves (tar -h).")
            if member.isfile() or member.islnk():
                size = archive.getmember(member.linkname).size if member.islnk() else member.size
                yield _Entry(member.name, size, partial(archive.extractfile, member))
        # tarfile takes a cut or damaged header for the end, so look for the real end: a block of zeros.
        assert archive.fileobj is not None
        archive.fileobj.seek(archive.offset)
        if archive.fileobj.read(tarfile.BLOCKSIZE) != bytes(tarfile.BLOCKSIZE):
            raise EOFError("it ends too early")
        archive.fileobj.read(2**20)  # reaching the end makes gzip verify its checksum
