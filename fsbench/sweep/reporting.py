"""The last step of a sweep: the report of its whole folder, earlier sweeps included."""

from pathlib import Path

from filelock import FileLock

from fsbench import __version__
from fsbench._utils.files import write_atomically
from fsbench.errors import SweepStopped
from fsbench.runs import digest
from fsbench.sweep.state import Sweep


def load_report() -> None:
    """Import the report's libraries, which takes a second or so, while the command would only wait."""
    import fsbench.report.write  # noqa: F401


def update_report(sweep: Sweep) -> None:
    """Write it, unless neither the records nor any of its files have changed since it was written."""
    store = sweep.store
    stamp = store.work / "report.stamp"
    try:
        with FileLock(store.work / "report.lock"):  # the last to write has seen every record
            if stamp.exists() and stamp.read_bytes() == _state(sweep).encode():
                return
            from fsbench.report.write import write_report

            store.refresh()
            write_report(list(store.records.values()), sweep.folder)
            write_atomically(stamp, _state(sweep, store.bytes_read))
    except OSError as error:
        raise SweepStopped(f"The tables in {sweep.folder} cannot be written: {error.strerror}.") from None


def _state(sweep: Sweep, bytes_read: int | None = None) -> str:
    """`bytes_read` of the records are in the report. Another command may have added more meanwhile."""
    files = sorted([*sweep.folder.glob("*.*"), *sweep.folder.glob("figures/*")])
    size = sweep.store.path.stat().st_size if bytes_read is None else bytes_read
    return digest([__version__, size, [_file_state(path) for path in files if path.is_file()]])


def _file_state(path: Path) -> tuple[str, int, int]:
    status = path.stat()
    return path.name, status.st_size, status.st_mtime_ns
