"""Run jobs on the workers of a Dask scheduler.

Each job is pinned to a worker that was checked first, and its messages come back through a Dask queue.
"""

import logging
import pickle
import time
import uuid
from contextlib import suppress
from typing import Any

from distributed import Client, Future, Queue

import fsbench
from fsbench._utils.progress import say
from fsbench.errors import InputError, SweepStopped
from fsbench.runs import Job, Run, digest
from fsbench.sweep.executors import dask_worker
from fsbench.sweep.executors.interface import Event
from fsbench.training.messages import Died

CONNECT_SECONDS = 10
LOOK_SECONDS = 1.0
# Evaluated on a worker as a plain expression, so that it answers even without fsbench, or with another.
VERSION = "__import__('importlib.util').util.find_spec('fsbench') and __import__('fsbench').__version__"


class ClusterExecutor:
    def __init__(self, address: str, runs: list[Run], device: str) -> None:
        for name in ("distributed.client", "distributed.utils"):  # they log tracebacks of what we report
            logging.getLogger(name).setLevel(logging.CRITICAL)
        try:
            self.client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(
                f"--cluster {address}: no Dask scheduler answers there ({error}). "
                "Start one with `dask scheduler`."
            ) from None
        self.address, self.name = address, f"fsbench-{uuid.uuid4().hex}"
        self.queue = Queue(self.name, self.client)
        needs = {digest([run.config.names, run.config.settings["task"]]): run.config for run in runs}
        self.needs = pickle.dumps((list(needs.values()), device))
        self.checks: dict[str, Future] = {}
        self.slots: dict[str, int] = {}  # of accepted workers; 0 for refused ones
        self.refusals: list[str] = []
        self.active: dict[str, tuple[str, int, Future]] = {}  # run id -> worker, slot, future
        self.left_over: list[Event] = []
        self.looked, self.closed = 0.0, False
        try:
            self._look_at_workers()
            if not self.checks and not self.slots:
                say(f"Waiting for workers to join {address}.")
            while self.checks and not any(self.slots.values()):
                time.sleep(0.1)
                self._look_at_workers()
            if self.refusals and not any(self.slots.values()):
                raise InputError(f"No worker at {address} can take these runs. {self.refusals[0]}")
        except BaseException:
            self.close()
            raise

    def _submit(self, worker: str, function: Any, *arguments: Any) -> Future:
        return self.client.submit(
            function, *arguments, workers=[worker], pure=False, key=f"fsbench-{uuid.uuid4().hex}"
        )

    def _look_at_workers(self) -> list[Event]:
        self.looked, threads = time.monotonic(), self.client.nthreads()
        for worker in threads.keys() - self.slots.keys() - self.checks.keys():
            self.checks[worker] = self._submit(worker, eval, VERSION)
        for worker, check in list(self.checks.items()):
            if worker not in threads:
                self.checks.pop(worker).cancel()
            elif check.done():
                self._judge(worker, threads[worker])
        self.slots = {worker: count for worker, count in self.slots.items() if worker in threads}
        lost = []
        for run_id, (worker, _, future) in self.active.items():
            if worker not in threads or future.status in ("error", "cancelled"):
                cause = "failed" if worker in threads else "left the cluster"
                lost.append(Event(run_id, Died(f"{worker} {cause}")))
        return lost

    def _judge(self, worker: str, threads: int) -> None:
        """A worker first tells its version, and then what else differs there."""
        check = self.checks.pop(worker)
        answer = (
            check.result() if check.status == "finished" else [f"its check failed ({check.exception()!r})"]
        )
        if answer == fsbench.__version__:
            self.checks[worker] = self._submit(worker, dask_worker.differences, self.needs)
            return
        if not isinstance(answer, list):
            answer = [
                f"it has fsbench {answer}, and this command {fsbench.__version__}"
                if answer
                else "it has no fsbench"
            ]
        self.slots[worker] = 0 if answer else threads
        if answer:
            self.refusals.append(f"Refused the worker {worker}: {'; '.join(answer)}")
            say(self.refusals[-1])

    def _free(self) -> list[tuple[str, int]]:
        busy = {(worker, slot) for worker, slot, _ in self.active.values()}
        places = [(worker, slot) for worker, count in self.slots.items() for slot in range(count)]
        return sorted((place for place in places if place not in busy), key=lambda place: place[1])

    def free_slots(self) -> int:
        return len(self._free())

    def start(self, job: Job) -> None:
        worker, slot = self._free()[0]
        host = worker.rpartition(":")[0]
        neighbours = sorted(
            (w, s) for w, count in self.slots.items() for s in range(count) if w.startswith(f"{host}:")
        )
        try:
            future = self._submit(
                worker, dask_worker.work, pickle.dumps(job), self.name, neighbours.index((worker, slot))
            )
        except Exception as error:
            raise self._lost() from error
        self.active[job.run.id] = worker, slot, future

    def _lost(self) -> SweepStopped:
        return SweepStopped(f"The scheduler at {self.address} is lost.")

    def poll(self, seconds: float) -> list[Event]:
        if self.closed:
            return self.left_over
        try:
            if self.client.status != "running":
                raise OSError(self.client.status)
            lost = (
                self._look_at_workers()
                if time.monotonic() - self.looked > LOOK_SECONDS or self.checks
                else []
            )
            events = self._messages()  # after that look, so that a last record beats the news of a death
        except Exception as error:  # Dask has many ways to say that a connection is gone
            raise self._lost() from error
        ended = {event.run_id for event in events if event.is_last}
        events += [event for event in lost if event.run_id not in ended]
        for run_id in ended | {event.run_id for event in lost}:
            if run_id in self.active:
                self.active.pop(run_id)[2].release()
        if not events:
            time.sleep(seconds / 4)
        return events

    def _messages(self) -> list[Event]:
        return [pickle.loads(message) for message in self.queue.get(batch=True)]

    def close(self) -> None:
        if self.closed:
            return
        self.closed = True
        with suppress(Exception):
            if self.client.status == "running":
                self.left_over = self._messages()
        with suppress(Exception):
            self.client.close(timeout=2)  # which cancels its tasks
