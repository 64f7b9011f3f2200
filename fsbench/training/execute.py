"""One run, from its description to its record."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import torch

from fsbench.errors import InputError
from fsbench.records import Record
from fsbench.runs import Job, Run
from fsbench.saved_models import NotSaved, to_bytes
from fsbench.sources import describe
from fsbench.training.checkpoint import Checkpoint
from fsbench.training.estimators import fit_along_stream
from fsbench.training.messages import Advanced, NewCheckpoint, Note, Send, Started, TrainedModel
from fsbench.training.steps import find_device

PROGRESS_SECONDS = 0.5


def execute(job: Job, send: Send = lambda message: None) -> Record:
    """Never raises: a fault is the run's result. `send` hears how it goes."""
    run, began, device_name = job.run, time.perf_counter(), job.device
    try:
        _check_data(run)
        if not run.config.is_network:
            send(Started())
            results = fit_along_stream(run, partial(_save, job, send))
            return run.record(None, time.perf_counter() - began, "cpu", **results)

        from fsbench.training.avalanche_parts.loggers import open_loggers
        from fsbench.training.networks import NetworkRun

        send(Started())
        began, device = time.perf_counter(), find_device(job.device)
        device_name = torch.cuda.get_device_name(device) if device.type == "cuda" else device.type
        torch.set_num_threads(run.config.settings["training"]["threads"])
        reporter, checkpoint = _Reporter(send, job.checkpoint_seconds), _checkpoint(job, send)
        with open_loggers(run, Path(job.log_folder)) as loggers:
            training = NetworkRun(run, device, reporter, checkpoint, loggers)
            results = training.results()
            if job.save_model and (network := training.trained_network()) is not None:
                _save(job, send, network)
            elif job.save_model:
                send(Note("is not saved: its strategy predicts by other means than the network alone"))
        return run.record(None, time.perf_counter() - training.began, device_name, **results)
    except (Exception, SystemExit) as error:
        return run.record(describe(error), time.perf_counter() - began, device_name)


def _save(job: Job, send: Send, trained: Any) -> None:
    """A model that cannot be saved has still earned its scores."""
    if not job.save_model:
        return
    try:
        send(TrainedModel(to_bytes(job.run, trained)))
    except NotSaved as error:
        send(Note(str(error)))


def _check_data(run: Run) -> None:
    found, expected = run.config.open_task().fingerprint, run.config.data["fingerprint"]
    if found != expected:
        raise InputError(f"the data changed since the sweep began: fingerprint {found}, was {expected}.")


def _checkpoint(job: Job, send: Send) -> Checkpoint | None:
    """The job's checkpoint if it is usable. The user hears what becomes of it."""
    if job.checkpoint is None:
        return None
    if not job.checkpoint:
        send(Note("starts again: its strategy cannot resume from a checkpoint"))
        return None
    if checkpoint := Checkpoint.from_bytes(job.checkpoint):
        progress = checkpoint.progress
        send(Note(f"resumes at epoch {progress.epoch + 1} of experience {progress.experiences_done + 1}"))
    else:
        send(Note("starts again: its checkpoint is damaged, or from another release"))
    return checkpoint


class _Reporter:
    """Passes on progress and checkpoints, each no more often than it is due."""

    def __init__(self, send: Send, checkpoint_seconds: float) -> None:
        self.send, self.checkpoint_seconds = send, checkpoint_seconds
        self.reported = self.saved = time.monotonic()

    def __call__(self, done: float, checkpoint: Callable[[], bytes] | None) -> None:
        now = time.monotonic()
        if now - self.reported >= PROGRESS_SECONDS:
            self.send(Advanced(done))
            self.reported = now
        if now - self.saved >= self.checkpoint_seconds:
            self.send(NewCheckpoint(checkpoint() if checkpoint else b""))
            self.saved = now
