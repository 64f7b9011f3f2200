"""Gather the records of several output folders in one."""

import json
from pathlib import Path

from filelock import FileLock

from fsbench._utils.files import write_atomically
from fsbench.records import FILE_NAME, Record, keep_latest, parse_lines, read_records


def merge_records(sources: list[Path], folder: Path) -> list[Record]:
    """Add the runs of `sources` to those of `folder`, and return them all."""
    incoming = read_records(*sources)
    path, lock = folder / FILE_NAME, folder / ".work" / "records.lock"
    lock.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(lock):  # a sweep may be appending to this folder
        lines = path.read_bytes().splitlines() if path.exists() else []
        own = keep_latest({}, parse_lines(lines, path))
        merged = keep_latest(dict(own), incoming)
        # New lines go after the old ones, which stay where a running sweep has read them.
        lines += [json.dumps(run).encode() for run_id, run in merged.items() if run != own.get(run_id)]
        write_atomically(path, b"".join(line + b"\n" for line in lines))
    return list(merged.values())
