"""Shared by the tests of the engine."""

import subprocess
import sys
import time
from pathlib import Path

import torch

from fsbench.records import read_records
from fsbench.sweep.planning import make_plan
from fsbench.sweep.suites import choose_suite

TINY = Path(__file__).with_name("tiny.py")
COMMAND = [sys.executable, "-m", "fsbench"]


def tiny(name):
    return f"{TINY}:{name}"


def own(name):
    return f"{TINY.with_name('own_metrics.py')}:{name}"


def plan(data=None, **flags):
    defaults = {"task": tiny("Blobs"), "model": tiny("net"), "train_size": 33, "seeds": 1}
    return make_plan(choose_suite(None, {**defaults, **flags}), data)


def one_run(**flags):
    (run,) = plan(**flags).runs
    return run


def trained(run, listener=lambda done, checkpoint: None, checkpoint=None):
    """The finished training of a network, and its results."""
    from fsbench.training.networks import NetworkRun

    training = NetworkRun(run, torch.device("cpu"), listener, checkpoint)
    return training, training.results()


def weights(training):
    return torch.cat([weight.detach().flatten() for weight in training.strategy.model.parameters()])


def start(*arguments, **options):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)


def outcomes(records):
    records = read_records(records) if isinstance(records, Path) else records
    return {record["run_id"]: (record["scores"], record["loss_curve"]) for record in records}


def lines(folder):
    path = folder / "records.jsonl"
    return path.read_bytes().splitlines() if path.exists() else []


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return found
