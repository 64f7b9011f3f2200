"""Find a real data set at or below a folder."""

import os
import shlex
from collections import deque
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from fsbench.data.cache import cache_dir
from fsbench.data.datasets.registry import data_set
from fsbench.data.io.archives import Files, is_archive, is_litter
from fsbench.errors import InputError

# A search must stay quick even from a home folder.
MAX_DEPTH = 5
MAX_FOLDERS = 5_000


def download_dir() -> Path:
    return cache_dir() / "downloads"


def search_roots(root: Path | None) -> list[Path]:
    """Where to look: `root` alone, or without one FSBENCH_DATA and then the downloads."""
    roots = [root] if root is not None else [os.environ.get("FSBENCH_DATA"), download_dir()]
    return [Path(root).expanduser() for root in roots if root]


def find(name: str, root: Path | None) -> Path | None:
    """The folder or file of a data set, the least deep one if there are several."""
    spot = data_set(name).spot
    for start in search_roots(root):
        if start.is_file():
            # One file of a data set, such as u.data, stands for its folder.
            beside = next(_folders(start.parent), (start, []))[1]
            if found := spot(start.parent, [start.name]):
                return found
            if not is_archive(start.name) and spot(start.parent, beside) == start.parent:
                return start.parent
            continue
        for folder, names in islice(_folders(start), MAX_FOLDERS):
            if found := spot(folder, names):
                return found
    return None


def require(name: str, root: Path | None) -> Files:
    """As `find`, with an error that says how to get the data."""
    if found := find(name, root):
        return Files(found)
    roots = search_roots(root)
    if roots[0].is_file() and (is_archive(roots[0].name) or roots[0].suffix.lower() == ".mat"):
        return Files(roots[0])  # perhaps renamed: its reader will tell
    raise InputError(
        f"The data set {name} is not in {searched(root)}. Get it with `{fetch_command(name, root)}` "
        f"({data_set(name).megabytes} MB), add --download to the run, or point --data at your copy."
    )


def searched(root: Path | None) -> str:
    return " or ".join(
        f"{place}{'' if place.exists() else ' (no such folder)'}" for place in search_roots(root)
    )


def fetch_command(name: str, root: Path | None) -> str:
    """The command after which `find(name, root)` succeeds."""
    option = f" --data {shlex.quote(str(root))}" if root is not None and not Path(root).is_file() else ""
    return f"fsbench data fetch {name}{option}"


def _folders(start: Path) -> Iterator[tuple[Path, list[str]]]:
    """Each folder with the names in it, breadth first."""
    pending = deque([(start, 0)])
    while pending:
        folder, depth = pending.popleft()
        try:
            entries = sorted((e.name, e.is_dir()) for e in os.scandir(folder) if not is_litter(e.name))
        except OSError:
            continue
        yield folder, [name for name, _ in entries]
        if depth < MAX_DEPTH:
            pending.extend((folder / name, depth + 1) for name, is_folder in entries if is_folder)
