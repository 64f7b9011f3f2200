"""Progress of a sweep: bars on a terminal, plain lines elsewhere. All of it goes to standard error."""

import sys
import time
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TaskProgressColumn, TextColumn

from fsbench._utils.progress import say
from fsbench._utils.text import duration
from fsbench.records import Record
from fsbench.runs import Run

QUIET_SECONDS = 60  # between plain lines while no run ends


class Display:
    """Time left follows the estimated work done, since runs differ in length a thousandfold."""

    def __init__(self, runs: list[Run], estimates: dict[str, float], jobs: int) -> None:
        self.weights = {run.id: estimates[run.cell_id] + 0.05 for run in runs}
        self.whole, self.finished, self.count, self.jobs = sum(self.weights.values()), 0.0, 0, jobs
        self.shares: dict[str, float] = {}
        self.began: float | None = None
        self.spoke = time.monotonic()
        columns = [TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()]
        self.bars = Progress(
            *columns,
            TextColumn("{task.fields[left]}"),
            console=Console(stderr=True),
            transient=True,
            disable=not sys.stderr.isatty(),
            refresh_per_second=2,
        )
        self.overall = self.bars.add_task("", total=self.whole, left="")
        self.rows: dict[str, TaskID] = {}

    def __enter__(self) -> Self:
        self._update()
        self.bars.start()
        return self

    def __exit__(self, *_: object) -> None:
        if not self.bars.disable:
            self.bars.stop()

    def say(self, text: str) -> None:
        self.spoke = time.monotonic()
        if self.bars.disable:
            say(text)
        else:
            self.bars.console.print(text, markup=False, highlight=False, emoji=False)

    def advance(self, run: Run, share: float) -> None:
        self.began = self.began or time.monotonic()
        self.shares[run.id] = share
        if run.id not in self.rows:
            self.rows[run.id] = self.bars.add_task(f"  {run.label}", total=1, left="")
        self.bars.update(self.rows[run.id], completed=share)
        left = self._update()
        if self.bars.disable and time.monotonic() - self.spoke > QUIET_SECONDS:
            self.say(f"[{self.count}/{len(self.weights)}] {run.label}: at {share:.0%}; {left}")

    def drop(self, run: Run) -> None:
        self.shares.pop(run.id, None)
        if run.id in self.rows:
            self.bars.remove_task(self.rows.pop(run.id))

    def finish(self, run: Run, record: Record) -> None:
        self.drop(run)
        self.finished += self.weights[run.id]
        self.count += 1
        left, head = self._update(), f"[{self.count}/{len(self.weights)}] {run.label}"
        if record["status"] == "failed":
            self.say(f"{head}: FAILED, {record['error']}")
        elif self.bars.disable:
            self.say(f"{head}: done in {duration(record['cost']['seconds'])}; {left}")

    def _update(self) -> str:
        done = self.finished + sum(self.weights[run_id] * share for run_id, share in self.shares.items())
        elapsed = time.monotonic() - (self.began or time.monotonic())
        pace = (elapsed + 5 / self.jobs) / (done + 5)  # trust the estimates until there is more to go by
        left = f"about {duration(max(0, self.whole - done) * pace)} left"
        self.bars.update(
            self.overall, completed=done, left=left, description=f"{self.count}/{len(self.weights)} runs"
        )
        return left
