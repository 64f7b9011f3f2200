"""What surrounds a step: a second thread, and the rest of a run."""

import subprocess
import sys
from functools import partial
from statistics import harmonic_mean, median

import torch

from fsbench.api import build_model
from fsbench.runs import Job
from fsbench.settings import Training
from fsbench.speed.cases import Row, cloud_batch
from fsbench.speed.measure import ROUNDS, milliseconds
from fsbench.sweep.planning import make_plan
from fsbench.sweep.suites import choose_suite
from fsbench.training.execute import execute
from fsbench.training.steps import make_step

POINTS = 1024


def _serve_timings() -> None:
    """In a child: for each line "threads seconds", time the step and answer."""
    step = partial(
        make_step(build_model("fskan"), torch.nn.functional.cross_entropy, Training()), *cloud_batch(POINTS)
    )
    for line in sys.stdin:
        threads, seconds = line.split()
        torch.set_num_threads(int(threads))
        print(milliseconds({"": step}, float(seconds))[""], flush=True)


def threads(seconds: float) -> list[Row]:
    command = [sys.executable, "-c", f"from {__name__} import _serve_timings; _serve_timings()"]
    start = partial(
        subprocess.Popen, command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, bufsize=1
    )
    with start() as first, start() as second:

        def ask(count: int, *children: subprocess.Popen[str]) -> float:
            for child in children:
                print(count, seconds / 2, file=child.stdin)
            return harmonic_mean(
                [float(child.stdout.readline()) for child in children if child.stdout]
            ) / len(children)

        ask(1, first, second)
        rounds = [(ask(1, first, second), ask(2, first), ask(1, first)) for _ in range(ROUNDS)]
    names = ("fskan, two processes", "fskan, two threads", "fskan, one thread")
    times = zip(names, map(median, zip(*rounds, strict=True)), strict=True)
    return [
        {"case": "threads", "size": f"{POINTS:,} points", "model": name, "train_ms": ms} for name, ms in times
    ]


def whole_run() -> list[Row]:
    """The engine's run, scoring and record included, against only the steps in a bare loop."""
    flags = {
        "task": "shapes",
        "model": "fskan",
        "train_size": 200,
        "seeds": 1,
        "epochs": 200,
        "settings": {"points": 64},
    }
    (run,) = make_plan(choose_suite(None, flags)).runs
    task, training = run.config.open_task(), Training(**run.config.settings["training"])
    x, y = map(torch.from_numpy, task.samples([run.config.stream(run.train_size, 0)[0].train])[0])

    def bare() -> None:
        step = make_step(run.config.build_model(), torch.nn.functional.cross_entropy, training)
        for _ in range(training.epochs):
            for batch in torch.randperm(len(x)).split(training.batch_size):
                step(x[batch], y[batch])

    def whole() -> None:
        if error := execute(Job(run))["error"]:
            raise RuntimeError(error)

    times = milliseconds({"bare loop": bare, "fsbench run": whole}, 1)
    return [
        {"case": "run", "size": "200 clouds, 200 epochs", "model": name, "train_ms": ms}
        for name, ms in times.items()
    ]
