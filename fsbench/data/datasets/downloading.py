"""Download a real data set. Only a complete, verified file ever gets the name that readers look for."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

import pooch
import requests
from filelock import FileLock

from fsbench._utils.progress import progress_bar
from fsbench.data.datasets.locating import download_dir, find
from fsbench.data.datasets.registry import DataSet, data_set
from fsbench.data.io.archives import Files
from fsbench.errors import InputError

TIMEOUT_SECONDS = 30.0  # without a byte
ATTEMPTS = 3
PAUSE_SECONDS = 2.0


class _Failed(Exception):
    """One attempt failed. `lasting` says that another at the same address would too."""

    def __init__(self, cause: str, lasting: bool) -> None:
        super().__init__(cause)
        self.lasting = lasting


def fetch(name: str, root: Path | None) -> Path:
    """The path of a data set, downloaded first if it is missing: below `root`, or else into the cache."""
    source = data_set(name)
    target = (download_dir() if root is None else Path(root).expanduser()) / source.file

    def present() -> Path | None:
        found = find(name, root)
        ours = root is None and found == target  # a file in the cache may be replaced, a user's never
        return None if ours and not _is_intact(target, source) else found

    if found := present():
        return found
    if root is not None and target.exists():
        raise InputError(
            f"{target} exists, but is not {name}. Move it away, or give another folder as --data."
        )
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        download_dir().mkdir(parents=True, exist_ok=True)
        with FileLock(download_dir() / f".{name}.lock"):
            if not present():  # another process may have been first
                _try_mirrors(name, source, target)
    except OSError as error:
        raise InputError(
            f"Cannot save {name} in {target.parent}: {error.strerror or error}. "
            "Give a writable folder with free space as --data or FSBENCH_CACHE."
        ) from error
    return target


def _is_intact(file: Path, source: DataSet) -> bool:
    if not source.conversion:
        return pooch.hashes.hash_matches(str(file), source.checksum)
    try:
        return source.conversion.content_hash(file) == source.checksum
    except InputError:
        return False


def _try_mirrors(name: str, source: DataSet, target: Path) -> None:
    causes: dict[str, _Failed] = {}
    for attempt in range(ATTEMPTS):
        for url in source.mirrors:
            if url in causes and causes[url].lasting:
                continue
            time.sleep(attempt * PAUSE_SECONDS)
            try:
                return _download(name, source, url, target)
            except _Failed as failure:
                causes[url] = failure
    tried = "".join(f"\n  {url}: {cause}" for url, cause in causes.items())
    other_way = "fetch it on another machine" if source.conversion else "get the file another way"
    raise InputError(
        f"Could not download {name}; nothing was kept.{tried}\n"
        f"Try again later, or {other_way} and save it as {target}."
    )


def _download(name: str, source: DataSet, url: str, target: Path) -> None:
    size = source.megabytes * 10**6
    # A hidden folder beside the target: no search looks into it, and the last step is one rename.
    with (
        tempfile.TemporaryDirectory(prefix=".download-", dir=target.parent) as folder,
        progress_bar(f"Downloading {name}", size) as update,
    ):
        file = Path(folder) / target.name
        download = pooch.HTTPDownloader(chunk_size=2**16, timeout=TIMEOUT_SECONDS)
        try:
            with file.open("wb") as opened:
                download(url, _Sink(opened, update, size), None)
        except requests.RequestException as error:
            raise _explained(error) from error
        if source.conversion:
            file = _built_from(file, source.conversion.build)
        _verify(file, source)
        file.replace(target)


def _explained(error: requests.RequestException) -> _Failed:
    if isinstance(error, requests.HTTPError) and error.response is not None:
        status = error.response.status_code
        return _Failed(
            f"the server answered HTTP {status}", lasting=status < 500 and status not in (408, 429)
        )
    if isinstance(error, requests.Timeout) or "timed out" in str(error):
        return _Failed(f"nothing arrived for {TIMEOUT_SECONDS:g} s", lasting=False)
    if isinstance(error, requests.exceptions.ChunkedEncodingError):
        return _Failed("the connection broke before the end of the file", lasting=False)
    return _Failed(f"no connection ({type(error).__name__}); check the network and any proxy", lasting=False)


def _refuse_web_page(file: Path) -> None:
    with file.open("rb") as opened:
        if opened.read(1000).lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<"):
            raise _Failed("the server sent a web page, perhaps a login or a proxy's notice", lasting=True)


def _built_from(download: Path, build: Callable[[Path, Path], None]) -> Path:
    _refuse_web_page(download)
    built = download.with_stem("built")
    try:
        build(download, built)
    except InputError as error:
        raise _Failed(str(error).removeprefix(f"{download}: "), lasting=True) from error
    return built


def _verify(file: Path, source: DataSet) -> None:
    if not _is_intact(file, source):
        if source.conversion:
            raise _Failed("the data in it has the wrong checksum", lasting=True)
        _refuse_web_page(file)
        size = file.stat().st_size
        raise _Failed(f"the checksum of its {size:,} bytes is wrong: cut off or another file", lasting=False)
    try:
        _ = Files(file).names  # refuses an archive that is damaged, or whose paths leave its folder
    except InputError as error:
        raise _Failed(str(error).removeprefix(f"{file}: "), lasting=True) from error


class _Sink:
    """A file for pooch to write to, which moves the bar and refuses far more than the expected size."""

    def __init__(self, file: BinaryIO, update: Callable[..., None], expected: int) -> None:
        self._file, self._update, self._expected = file, update, expected
        self.flush = file.flush

    def write(self, chunk: bytes) -> None:
        self._file.write(chunk)
        self._update(advance=len(chunk))
        if self._file.tell() > 2 * self._expected:
            raise _Failed("the server sends far more than the file's size", lasting=True)
