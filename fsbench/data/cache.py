"""Prepared arrays kept on disk, so that each data set is parsed once."""

import hashlib
import json
import os
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import platformdirs
from filelock import FileLock

from fsbench.data.types import Ratings, Samples, Sets
from fsbench.errors import InputError

VERSION = 7  # raise it whenever a reader's result changes

Data = TypeVar("Data", Samples, Sets, Ratings)


def cache_dir() -> Path:
    """FSBENCH_CACHE, else the platform's folder for caches."""
    return Path(os.environ.get("FSBENCH_CACHE") or platformdirs.user_cache_dir("fsbench")).expanduser()


def cached(kind: type[Data], key: object, stamp: str, build: Callable[[], Data]) -> Data:
    """The result of `build()`, from the cache when it holds one for this `key` and `stamp`.

    `key` says what is read, and `stamp` in which state it is: a new stamp replaces the old entry.
    Processes that miss at the same time wait for one of them to build.
    """
    name = hashlib.sha256(ascii(key).encode()).hexdigest()[:32]
    path = cache_dir() / f"prepared-v{VERSION}" / f"{name}.npz"
    if data := _load(kind, path, stamp):
        return data
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(path.with_suffix(".lock")):
            if not (data := _load(kind, path, stamp)):
                data = build()
                _save(data, path, stamp)
            return data
    except OSError as error:  # readers report their own files as InputError
        raise InputError(
            f"Cannot write to the cache {cache_dir()}: {error.strerror or error}. "
            "Set FSBENCH_CACHE to a writable folder with free space."
        ) from error


def _load(kind: type[Data], path: Path, stamp: str) -> Data | None:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as entry:
            stored_stamp, names, texts, keys = json.loads(entry["about"].item())
            if stored_stamp != stamp:
                return None
            values: dict[str, Any] = {name: entry[name] for name in names}
            for name, text in texts.items():
                values[name] = tuple(text) if isinstance(text, list) else text
            if keys:
                values["metadata"] = {key: entry[f"metadata{index}"] for index, key in enumerate(keys)}
            return kind(**values)
    except Exception:  # missing or damaged in any way; the zip's checksums catch changed bytes
        return None


def _save(data: Samples | Sets | Ratings, path: Path, stamp: str) -> None:
    values = {field.name: getattr(data, field.name) for field in fields(data)}
    arrays = {name: value for name, value in values.items() if isinstance(value, np.ndarray)}
    texts = {name: value for name, value in values.items() if isinstance(value, tuple | str)}
    metadata = values.get("metadata", {})
    arrays["about"] = np.array(json.dumps([stamp, list(arrays), texts, list(metadata)]))
    arrays |= {f"metadata{index}": column for index, column in enumerate(metadata.values())}
    partial = path.with_suffix(".partial")  # one writer at a time, since the lock is held
    try:
        with partial.open("wb") as file:
            np.savez(file, **arrays)  # type: ignore[arg-type]
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
