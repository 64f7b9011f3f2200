"""Run jobs in worker processes on this machine.

The pool is our own, since those of loky and `concurrent.futures` cannot stop one job: a timeout, or one dead
worker, would take all running jobs with it.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import psutil

import fsbench
from fsbench.runs import Job
from fsbench.sweep.executors.interface import Event
from fsbench.sweep.executors.worker import PrepareForNetworks
from fsbench.training.messages import Died, Ended, Started

ONE_THREAD = dict.fromkeys(
    [
        "OMP_NUM_THREADS",
        "MKL_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
        "NUMBA_NUM_THREADS",
        "LOKY_MAX_CPU_COUNT",
    ],
    "1",
)
# Keeps glibc from handing each large tensor back to the system, only to fault it in again next step.
# These replace inherited values, since Dask gives its workers the opposite ones.
KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(1 << 30), "MALLOC_TRIM_THRESHOLD_": str(1 << 31)}


def own_process_group() -> dict[str, Any]:
    """Arguments of `Popen` with which Ctrl-C reaches the command alone, which then ends its workers."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Worker:
    """One process, started again whenever it has died. `place` picks its GPU, if there are several."""

    def __init__(self, events: "queue.SimpleQueue[Event]", place: int = 0) -> None:
        self.events, self.place = events, place
        self.job: Job | None = None
        self._deadline = float("inf")
        self._spawn()

    def _spawn(self) -> None:
        # -P and this path make it import the very fsbench that is running, whatever the current folder holds.
        start = (
            f"import sys; sys.path.append({str(Path(fsbench.__file__).parents[1])!r}); "
            "from fsbench.sweep.executors.worker import main; main()"
        )
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", start, *filter(None, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, **KEEP_MEMORY, **ONE_THREAD},
            **own_process_group(),
        )
        self._reader = threading.Thread(target=self._read, args=(self.process,), daemon=True)
        self._reader.start()

    def start(self, job: Job) -> None:
        if self.process.poll() is not None:
            self.close()
            self._spawn()
        self.job, self._deadline = job, float("inf")
        self.send(_on_own_gpu(job, self.place))

    def send(self, order: Job | PrepareForNetworks) -> None:
        assert self.process.stdin is not None
        with suppress(OSError):  # it died just now, which `check` reports
            pickle.dump(pickle.dumps(order), self.process.stdin)  # twice, so that reading it imports nothing
            self.process.stdin.flush()

    def _read(self, process: Any) -> None:
        with suppress(EOFError, pickle.UnpicklingError), process.stdout:
            while True:
                message = pickle.load(process.stdout)
                job = self.job
                assert job is not None
                if isinstance(message, Started) and job.timeout:
                    self._deadline = time.monotonic() + job.timeout
                if isinstance(message, Ended):
                    self.job = None
                self.events.put(Event(job.run.id, message))

    def check(self) -> None:
        """Report a death, and end a run that is past its time."""
        late = time.monotonic() > self._deadline
        if self.job is None or (self.process.poll() is None and not late):
            return
        self.close()
        if (job := self.job) is None:  # its record came just in time
            return
        self.job = None
        if late:
            record = job.run.record(
                f"timed out after {job.timeout:g} s. Raise --timeout.", job.timeout or 0, job.device
            )
            self.events.put(Event(job.run.id, Ended(record)))
        else:
            code = self.process.returncode
            cause = f"signal: {signal.strsignal(-code)}" if code < 0 else f"exit status {code}"
            self.events.put(Event(job.run.id, Died(cause)))

    def close(self) -> None:
        if self.process.poll() is None:
            with suppress(psutil.Error):
                for child in psutil.Process(self.process.pid).children(recursive=True):
                    child.kill()
            self.process.kill()
        self.process.wait()
        self._reader.join(5)
        assert self.process.stdin is not None
        with suppress(OSError):
            self.process.stdin.close()


def _on_own_gpu(job: Job, place: int) -> Job:
    if job.device != "cuda":
        return job
    import torch

    return replace(job, device=f"cuda:{place % max(1, torch.cuda.device_count())}")


def drain(events: "queue.SimpleQueue[Event]", seconds: float) -> list[Event]:
    found = []
    with suppress(queue.Empty):
        found.append(events.get(timeout=seconds))
        while True:
            found.append(events.get_nowait())
    return found


class LocalExecutor:
    def __init__(self) -> None:
        self.events: queue.SimpleQueue[Event] = queue.SimpleQueue()
        self.workers: list[Worker] = []

    def grow_to(self, count: int) -> None:
        self.workers += [Worker(self.events, place) for place in range(len(self.workers), count)]

    def prepare_for_networks(self) -> None:
        for worker in self.workers:
            worker.send(PrepareForNetworks())

    def free_slots(self) -> int:
        return sum(worker.job is None for worker in self.workers)

    def start(self, job: Job) -> None:
        next(worker for worker in self.workers if worker.job is None).start(job)

    def poll(self, seconds: float) -> list[Event]:
        for worker in self.workers:
            worker.check()
        return drain(self.events, seconds)

    def close(self) -> None:
        for worker in self.workers:
            worker.close()
