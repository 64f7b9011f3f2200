"""One run, from its description to its record."""

import time
from collections.abc import Callable
from typing import Any

import torch

from fsbench.errors import InputError
from fsbench.records import Record
from fsbench.runs import Job
from fsbench.saved_models import to_bytes
from fsbench.sources import describe
from fsbench.training.checkpoint import Checkpoint
from fsbench.training.estimators import fit_along_stream
from fsbench.training.steps import find_device

PROGRESS_SECONDS = 0.5
Send = Callable[[str, Any], None]


class _Messenger:
    """Passes on progress and checkpoints, each no more often than it is due."""

    def __init__(self, send: Send, checkpoint_seconds: float) -> None:
        self.send, self.checkpoint_seconds = send, checkpoint_seconds
        self.reported = self.saved = time.monotonic()

    def __call__(self, done: float, checkpoint: Callable[[], bytes] | None) -> None:
        now = time.monotonic()
        if now - self.reported >= PROGRESS_SECONDS:
            self.send("progress", done)
            self.reported = now
        if now - self.saved >= self.checkpoint_seconds:
            self.send("checkpoint", checkpoint() if checkpoint else b"")  # empty: it can only restart
            self.saved = now


def execute(job: Job, send: Send = lambda kind, content: None) -> Record:
    """Never raises: a fault is the run's result. `send(kind, content)` hears how it goes."""
    run, began, device_name = job.run, time.perf_counter(), job.device
    try:
        task = run.setup.open_task()
        if task.fingerprint != (expected := run.setup.data["fingerprint"]):
            raise InputError(
                f"the data changed since the sweep began: fingerprint {task.fingerprint}, was {expected}."
            )
        if not run.setup.is_network:
            send("started", None)
            results, device_name = fit_along_stream(run), "cpu"
            return run.record(None, time.perf_counter() - began, device_name, **results)

        from fsbench.training.networks import NetworkRun

        send("started", None)
        began, device = time.perf_counter(), find_device(job.device)
        device_name = torch.cuda.get_device_name(device) if device.type == "cuda" else device.type
        torch.set_num_threads(run.setup.settings["training"]["threads"])
        checkpoint = Checkpoint.from_bytes(job.checkpoint) if job.checkpoint else None
        if checkpoint:
            send(
                "note",
                f"resumes at epoch {checkpoint.progress.epoch + 1} of phase "
                f"{len(checkpoint.progress.scores) + 1}",
            )
        elif job.checkpoint is not None:
            why = (
                "its checkpoint is damaged"
                if job.checkpoint
                else "its strategy cannot resume from a checkpoint"
            )
            send("note", f"starts again: {why}")
        training = NetworkRun(run, device, _Messenger(send, job.checkpoint_seconds), checkpoint)
        results = training.results()
        if job.save_model:
            send("model", to_bytes(run, training.strategy.model))
        return run.record(None, time.perf_counter() - training.began, device_name, **results)
    except (Exception, SystemExit) as error:
        return run.record(describe(error), time.perf_counter() - began, device_name)
