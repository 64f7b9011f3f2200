"""An output folder while a sweep writes to it. Several commands may share one.

Everything but records and saved models lies in `.work`: locks, checkpoints, and a reserve of disk space.
"""

import json
import os
import sys
from contextlib import suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from fsbench._utils.files import write_atomically
from fsbench.errors import InputError, SweepStopped
from fsbench.records import FILE_NAME, Record, keep_latest, parse_lines

RESERVE_BYTES = 1 << 18


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder, self.path, self.work = folder, folder / FILE_NAME, folder / ".work"
        self.records: dict[str, Record] = {}
        self.lock = FileLock(self.work / "records.lock")
        self._claims: dict[str, BaseFileLock] = {}
        self._file: int | None = None
        self.bytes_read = self._lines = 0
        self.refresh()

    def prepare(self) -> None:
        """Make the folder ready for writing, and take in what a full disk kept out last time."""
        try:
            self.work.mkdir(parents=True, exist_ok=True)
            with self.lock:
                for rescued in self.work.glob("*.unsaved"):
                    for record in parse_lines([rescued.read_bytes()], rescued):
                        self._append(record)
                    rescued.unlink()
        except OSError as error:
            raise InputError(f"--out {self.folder} cannot be written to: {error.strerror}.") from None
        with suppress(OSError):
            write_atomically(self.work / "reserve", os.urandom(RESERVE_BYTES))

    def refresh(self) -> None:
        """Read the whole lines that were added since the last look."""
        if not self.path.is_file():
            return
        with self.path.open("rb") as file:
            status = os.fstat(file.fileno())
            if status.st_ino != self._file or status.st_size < self.bytes_read:  # a merge replaced it
                self._file, self.bytes_read, self._lines = status.st_ino, 0, 0
            file.seek(self.bytes_read)
            lines = file.readlines()
        if lines and not lines[-1].endswith(b"\n"):
            last = lines.pop()
            with suppress(ValueError):  # whole but for its newline, as an editor may leave it
                json.loads(last)
                keep_latest(self.records, parse_lines([last], self.path, self._lines + len(lines) + 1))
        keep_latest(self.records, parse_lines(lines, self.path, self._lines + 1))
        self.bytes_read += sum(map(len, lines))
        self._lines += len(lines)

    def is_done(self, run_id: str) -> bool:
        return run_id in self.records and self.records[run_id]["status"] == "done"

    def add(self, record: Record) -> None:
        try:
            with self.lock:
                self._append(record)
        except OSError as error:
            self._rescue(record)
            raise SweepStopped(f"{self.path} cannot be written: {error.strerror}.") from None
        if record["status"] == "done":
            self._checkpoint_path(record["run_id"]).unlink(missing_ok=True)

    def _append(self, record: Record) -> None:
        self.refresh()
        if self.is_done(record["run_id"]):
            return
        with self.path.open("a+b", buffering=0) as file:
            file.seek(self.bytes_read)
            content = _line(record)
            if tail := file.read():
                try:
                    json.loads(tail)
                    content = b"\n" + content
                except ValueError:  # torn by a crash; its run is done again
                    file.truncate(self.bytes_read)
            while content:
                content = content[file.write(content) :]
            os.fsync(file.fileno())
        self.refresh()

    def _rescue(self, record: Record) -> None:
        try:
            (self.work / "reserve").unlink(missing_ok=True)
            write_atomically(self.work / f"{record['run_id']}.unsaved", _line(record))
        except OSError:
            print(f"Add this line to {self.path} to keep its run:\n{_line(record).decode()}", file=sys.stderr)

    def claim(self, run_id: str) -> bool:
        """False while another command has the run. The system frees a claim when its process dies."""
        lock = FileLock(self.work / f"{run_id}.lock", timeout=0)
        try:
            lock.acquire()
        except Timeout:
            return False
        except OSError as error:
            raise SweepStopped(f"{self.work} cannot be written: {error.strerror}.") from None
        self._claims[run_id] = lock
        self.refresh()
        return True

    def release(self, run_id: str) -> None:
        lock = self._claims.pop(run_id)
        if self.is_done(run_id):  # whoever claims it next finds the record, so the file can go
            with suppress(OSError):
                Path(lock.lock_file).unlink()
        lock.release()

    def close(self) -> None:
        for run_id in list(self._claims):
            self.release(run_id)
        (self.work / "reserve").unlink(missing_ok=True)

    def _checkpoint_path(self, run_id: str) -> Path:
        return self.work / f"{run_id}.checkpoint"

    def checkpoint(self, run_id: str) -> bytes | None:
        path = self._checkpoint_path(run_id)
        return path.read_bytes() if path.exists() else None

    def save_checkpoint(self, run_id: str, content: bytes) -> None:
        with suppress(OSError):  # on a full disk the older one stays, and the run goes on
            write_atomically(self._checkpoint_path(run_id), content)

    def model_path(self, run_id: str) -> Path:
        return self.folder / "models" / f"{run_id}.safetensors"

    def save_model(self, run_id: str, content: bytes) -> None:
        write_atomically(self.model_path(run_id), content)


def _line(record: Record) -> bytes:
    return json.dumps(record, separators=(",", ":")).encode() + b"\n"
