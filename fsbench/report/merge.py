"""Gather the records of several output folders in one."""

import json
from pathlib import Path

from filelock import FileLock

from fsbench.records import FILE_NAME, Record, keep_latest, read_records
from fsbench.report.files import write_atomically


def merge_records(sources: list[Path], folder: Path) -> list[Record]:
    """Add the runs of `sources` to those of `folder`, and return them all."""
    incoming = read_records(*sources)
    path, lock = folder / FILE_NAME, folder / ".work" / "records.lock"
    lock.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(lock):  # a sweep may be appending to this folder
        own = keep_latest({}, read_records(folder) if path.exists() else [])
        merged = keep_latest(dict(own), incoming)
        if merged != own or not path.exists():
            write_atomically(path, "".join(json.dumps(record) + "\n" for record in merged.values()))
    return list(merged.values())
