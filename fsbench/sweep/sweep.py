"""A sweep from start to end: plan it, see what is done, try the models, and run the rest."""

import heapq
import math
import os
from collections import defaultdict
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import torch
from filelock import FileLock

from fsbench._utils.progress import say
from fsbench._utils.text import duration
from fsbench.errors import InputError, SweepStopped
from fsbench.records import Record
from fsbench.runs import Job, Run
from fsbench.sweep.display import Display
from fsbench.sweep.estimates import try_and_estimate
from fsbench.sweep.executors.local import Executor, LocalExecutor, usable_cores
from fsbench.sweep.planning import make_plan
from fsbench.sweep.runner import Runner
from fsbench.sweep.store import Store
from fsbench.sweep.suites import Suite
from fsbench.training.steps import find_device

MAX_DEFAULT_JOBS = 8  # each worker holds torch and the data
STARTUP_SECONDS = 10  # importing torch and Avalanche, and writing the report


@dataclass(frozen=True)
class Options:
    """Where and how a sweep runs. None of it changes a result."""

    data: str | Path | None = None
    out: str | Path | None = None
    jobs: int | None = None
    device: str = "cpu"
    cluster: str | None = None
    timeout: float | None = None
    download: bool = False
    save_models: bool = False

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1:
            raise InputError(f"--jobs {self.jobs}: give 1 or more.")
        if self.timeout is not None and not 0 < self.timeout < math.inf:
            raise InputError(f"--timeout {self.timeout}: give the seconds that a run may take, above 0.")
        if self.cluster and self.jobs:
            raise InputError(
                "--jobs counts processes on this machine; with --cluster its workers decide. Drop one."
            )

    @property
    def data_path(self) -> Path | None:
        given = self.data or (self.cluster and os.environ.get("FSBENCH_DATA"))  # workers lack our variables
        return Path(given).expanduser().absolute() if given else None


class Sweep:
    def __init__(self, suite: Suite, options: Options) -> None:
        self.suite, self.options = suite, options
        self.local_device = "cpu" if options.cluster else options.device
        find_device(self.local_device)
        self.checkpoint_seconds = _checkpoint_seconds()
        self.folder = Path(options.out or Path("results", suite.name)).expanduser()
        if self.folder.exists() and not self.folder.is_dir():
            raise InputError(f"--out {self.folder} is a file. Name a folder.")
        self.plan = make_plan(suite, options.data_path, options.download)
        self.store = Store(self.folder)
        self.pending = [run for run in self.plan.runs if not self._is_done(run)]
        for note in self.plan.notes:
            say(f"Note: {note}")
        for reason in self.plan.skipped:
            say(f"Skipped: {reason}")
        if options.save_models and not all(run.setup.is_network for run in self.plan.runs):
            say("Note: estimators are not saved, since that would take a pickle.")

    @property
    def records(self) -> list[Record]:
        """Of this sweep's runs, in the order of the plan; the folder may hold more."""
        return [self.store.records[run.id] for run in self.plan.runs if run.id in self.store.records]

    @property
    def jobs(self) -> int:
        threads = max((run.setup.settings["training"].get("threads", 1) for run in self.pending), default=1)
        usual = torch.cuda.device_count() if self.local_device == "cuda" else usable_cores() // threads
        return max(1, min(self.options.jobs or min(usual, MAX_DEFAULT_JOBS), len(self.pending)))

    def _is_done(self, run: Run) -> bool:
        wants_model = self.options.save_models and run.setup.is_network
        return self.store.is_done(run.id) and not (wants_model and not self.store.model_path(run.id).exists())

    def _estimates(self, budget: float) -> dict[str, float]:
        return try_and_estimate(self.pending, self.store.records.values(), self.local_device, budget)

    def _counts(self) -> str:
        total, pending = len(self.plan.runs), len(self.pending)
        return f"{total:,} run{'s' * (total != 1)}: {total - pending:,} done, {pending:,} to do"

    def forecast(self) -> str:
        """What `--dry-run` prints."""
        estimates = self._estimates(budget=0.3)
        groups = defaultdict(list)
        for run in self.pending:
            groups[run.setup.label].append(estimates[run.cell_id])
        width = max(map(len, groups), default=0)
        lines = [
            f"  {name:{width}} {len(times):6,} to do {duration(sum(times)):>10}"
            for name, times in groups.items()
        ]
        if not self.pending:
            return f"{self._counts()}."
        ends = [0.0] * self.jobs
        for seconds in sorted((estimates[run.cell_id] for run in self.pending), reverse=True):
            heapq.heapreplace(ends, ends[0] + seconds)
        lines.append(
            f"{self._counts()}. About {duration(max(ends) + STARTUP_SECONDS)} with --jobs {self.jobs}."
        )
        if any(run.setup.settings["training"].get("patience") for run in self.pending):
            lines.append("Runs that stop early take less.")
        return "\n".join(lines)

    def run(self) -> None:
        say(f"{self._counts()}. Output: {self.folder}")
        if not self.pending:
            return
        if self.jobs > usable_cores():
            say(
                f"Note: {self.jobs} jobs share {usable_cores()} cores, "
                "so the recorded times will be too long."
            )
        # Workers load their libraries while the models are tried here.
        with closing(self._executor()) as executor:
            estimates = self._estimates(budget=0.02)
            self.store.prepare()
            runs = sorted(
                (run for run in self.pending if not self._is_done(run)),
                key=lambda run: -estimates[run.cell_id],
            )
            with closing(self.store), Display(runs, estimates, self.jobs) as display:
                Runner(self.store, executor, display, self._job, self._is_done).run(runs)

    def _executor(self) -> Executor:
        if not self.options.cluster:
            return LocalExecutor(self.jobs)
        try:
            from fsbench.sweep.executors.dask import ClusterExecutor
        except ModuleNotFoundError:
            raise InputError(
                "--cluster needs Dask. Install fsbench with its extra: pip install '.[cluster]'."
            ) from None
        return ClusterExecutor(self.options.cluster, self.pending, self.options.device)

    def _job(self, run: Run) -> Job:
        options, checkpoint = self.options, self.store.checkpoint(run.id)
        return Job(
            run, options.device, options.save_models, options.timeout, checkpoint, self.checkpoint_seconds
        )

    def write_report(self) -> None:
        """Of the whole folder, earlier sweeps included."""
        from fsbench.report.write import write_report

        try:
            with FileLock(self.store.work / "report.lock"):  # the last to write has seen every record
                self.store.refresh()
                write_report(list(self.store.records.values()), self.folder)
        except OSError as error:
            raise SweepStopped(f"The tables in {self.folder} cannot be written: {error.strerror}.") from None


def _checkpoint_seconds() -> float:
    text = os.environ.get("FSBENCH_CHECKPOINT_SECONDS", str(Job.checkpoint_seconds))
    try:
        return float(text)
    except ValueError:
        raise InputError(f"FSBENCH_CHECKPOINT_SECONDS is '{text}'. Set it to a number of seconds.") from None
