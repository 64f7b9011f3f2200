"""A planned sweep beside its output folder: which runs are done, and which are still to do."""

from fsbench._utils.progress import say
from fsbench._utils.text import count, printable
from fsbench.records import Record
from fsbench.runs import Job, Run
from fsbench.sweep.executors.local import usable_cores
from fsbench.sweep.options import Options
from fsbench.sweep.planning import Plan
from fsbench.sweep.store import Store
from fsbench.sweep.suites import Suite

MAX_DEFAULT_JOBS = 8  # each worker holds torch and the data


class Sweep:
    def __init__(self, suite: Suite, options: Options, plan: Plan, store: Store) -> None:
        self.suite, self.options, self.plan, self.store = suite, options, plan, store
        self.folder = store.folder
        self.pending = [run for run in plan.runs if not self.is_done(run)]

    @property
    def records(self) -> list[Record]:
        """Of this sweep's runs, in the order of the plan; the folder may hold more."""
        return [self.store.records[run.id] for run in self.plan.runs if run.id in self.store.records]

    @property
    def counts(self) -> str:
        total, pending = len(self.plan.runs), len(self.pending)
        return f"{count(total, 'run')}: {total - pending:,} done, {pending:,} to do"

    @property
    def jobs(self) -> int:
        """How many runs go at once on this machine."""
        if self.options.local_device == "cuda":
            import torch

            usual = torch.cuda.device_count()
        else:
            threads = (run.config.settings["training"].get("threads", 1) for run in self.pending)
            usual = usable_cores() // max(threads, default=1)
        return max(1, min(self.options.jobs or min(usual, MAX_DEFAULT_JOBS), len(self.pending)))

    def is_done(self, run: Run) -> bool:
        if self.options.save_models and not self.store.model_path(run.id).exists():
            return False
        return self.store.is_done(run.id)

    def job(self, run: Run) -> Job:
        options, checkpoint = self.options, self.store.checkpoint(run.id)
        return Job(
            run,
            options.device,
            options.save_models,
            options.timeout,
            checkpoint,
            options.checkpoint_seconds,
            str(self.store.folder.absolute() / "logs"),
        )

    def announce(self) -> None:
        """Say what planning chose or left out."""
        for note in self.plan.notes:
            say(f"Note: {printable(note)}")
        for reason in self.plan.skipped:
            say(f"Skipped: {reason}")
