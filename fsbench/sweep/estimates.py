"""How long runs will take: from records of the same cell, else from a few timed steps."""

from collections import defaultdict
from collections.abc import Iterable
from statistics import fmean

from fsbench.records import Record
from fsbench.runs import Run, digest
from fsbench.training.steps import find_device
from fsbench.training.trial import Pace, estimate_seconds, try_out, try_strategy


def try_and_estimate(
    runs: Iterable[Run], records: Iterable[Record], device: str, budget: float
) -> dict[str, float]:
    """Seconds per run, by cell id. Every model that has no record yet takes its trial batch here."""
    measured = defaultdict(list)
    for record in records:
        if record["status"] == "done":
            measured[record["cell_id"]].append(record["cost"]["seconds"])
    seconds = {cell: fmean(times) for cell, times in measured.items()}
    paces: dict[str, Pace] = {}
    tried = set()
    for run in runs:
        if run.cell_id in seconds:
            continue
        setup, task = run.setup, run.setup.open_task()
        step = [setup.settings["training"].get(name) for name in ("batch_size", "threads")]
        first = setup.stream(run.train_size, run.seed)[0].train
        batch = task.samples([first], step[0])[0][0].shape if setup.is_network else None
        key = digest(
            [
                setup.names["task"],
                setup.names["model"],
                setup.versions["model"],
                setup.settings["model"],
                step,
                batch,
            ]
        )
        if key not in paces:
            paces[key] = try_out(run, find_device(device), budget)
        if not isinstance(setup.strategy, str) and setup.strategy not in tried:
            tried.add(setup.strategy)
            try_strategy(run)
        seconds[run.cell_id] = estimate_seconds(run, paces[key])
    return seconds
