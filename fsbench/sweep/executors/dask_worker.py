"""What runs on a Dask worker. Training happens in a child process, exactly as with `--jobs`."""

import os
import pickle
import queue
import threading
from dataclasses import replace
from typing import get_args

from distributed import Queue, get_client, get_worker

from fsbench.contract.entry import Role
from fsbench.errors import InputError
from fsbench.runs import Job, RunConfig, forget_tasks
from fsbench.sources import describe
from fsbench.sweep.executors.interface import Event
from fsbench.sweep.executors.local import Worker, drain

_own = threading.local()  # each of the worker's threads keeps one child


def _with_local_data(config: RunConfig) -> RunConfig:
    """A worker's own FSBENCH_DATA, if set, says where the data lies on its machine."""
    own = os.environ.get("FSBENCH_DATA")
    return replace(config, data_path=own) if own else config


def differences(needs: bytes) -> list[str]:
    """Why this worker cannot give the results that the sweep's own machine would."""
    from fsbench.training.steps import find_device

    configs, device = pickle.loads(needs)
    found = []
    forget_tasks()
    try:
        find_device(device)
        for config in map(_with_local_data, configs):
            for role in get_args(Role):
                if (here := config.entry(role).version) != (version := config.versions[role]):
                    found.append(f"its {role} {config.names[role]} has version {here}, not {version}")
            if (here := config.open_task().fingerprint) != (expected := config.data["fingerprint"]):
                found.append(
                    f"its data for {config.names['task']} differs (fingerprint {here}, not {expected})"
                )
    except InputError as error:
        found.append(describe(error))
    forget_tasks()
    return list(dict.fromkeys(found))


def work(pickled_job: bytes, queue_name: str, place: int) -> None:
    job: Job = pickle.loads(pickled_job)
    job = replace(job, run=replace(job.run, config=_with_local_data(job.run.config)))
    dask_worker, replies = get_worker(), Queue(queue_name, get_client())
    key = dask_worker.get_current_task()
    if getattr(_own, "sweep", None) != queue_name:  # a new sweep may come with new files
        if hasattr(_own, "child"):
            _own.child.close()
        _own.child, _own.sweep = Worker(queue.SimpleQueue[Event]()), queue_name
    child: Worker = _own.child
    child.place = place
    child.start(job)
    ended = False
    try:
        # Dask cannot stop a thread, so watch for the cancellation that Ctrl-C or a lost scheduler brings.
        while not ended and dask_worker.state.tasks[key].state == "executing":
            child.check()
            for event in drain(child.events, 0.2):
                replies.put(pickle.dumps(event))
                ended = event.is_last
    finally:
        if not ended:
            child.close()
            _own.sweep = None
