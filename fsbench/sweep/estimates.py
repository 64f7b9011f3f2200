"""How long runs will take: from records of the same cell, else from a few timed steps."""

import heapq
from collections import defaultdict
from collections.abc import Iterable
from statistics import fmean
from typing import TYPE_CHECKING

from fsbench._utils.grouping import group_by
from fsbench._utils.text import duration
from fsbench.records import Record
from fsbench.runs import Run, digest
from fsbench.settings import CHECKS_PER_EXPERIENCE, Training
from fsbench.sweep.state import Sweep

if TYPE_CHECKING:
    from fsbench.training.trial import Pace

STARTUP_SECONDS = 10  # importing torch and Avalanche, and writing the report


def try_and_estimate(
    runs: Iterable[Run], records: Iterable[Record], device: str, budget: float = 0.02
) -> dict[str, float]:
    """Seconds per run, by cell id. A model that has no record yet is tried and timed for `budget` seconds."""
    from fsbench.training.steps import find_device
    from fsbench.training.trial import try_out, try_strategy

    measured = defaultdict(list)
    for record in records:
        if record["status"] == "done":
            measured[record["cell_id"]].append(record["cost"]["seconds"])
    seconds = {cell: fmean(times) for cell, times in measured.items()}
    paces: dict[str, Pace] = {}
    tried_strategies = set()
    for run in runs:
        if run.cell_id in seconds:
            continue
        key = _step_key(run)
        if key not in paces:
            paces[key] = try_out(run, find_device(device), budget)
        if _may_be_refused(run) and _strategy_key(run) not in tried_strategies:
            tried_strategies.add(_strategy_key(run))
            try_strategy(run)
        seconds[run.cell_id] = _estimate_seconds(run, paces[key])
    return seconds


def forecast(sweep: Sweep) -> str:
    """What `--dry-run` prints."""
    if not sweep.pending:
        return f"{sweep.counts}."
    seconds = try_and_estimate(sweep.pending, sweep.store.records.values(), sweep.options.local_device, 0.3)
    groups = group_by(sweep.pending, lambda run: run.config.label)
    width = max(map(len, groups))
    lines = [
        f"  {name:{width}} {len(runs):6,} to do {duration(sum(seconds[run.cell_id] for run in runs)):>10}"
        for name, runs in groups.items()
    ]
    ends = [0.0] * sweep.jobs
    for length in sorted((seconds[run.cell_id] for run in sweep.pending), reverse=True):
        heapq.heapreplace(ends, ends[0] + length)
    lines.append(f"{sweep.counts}. About {duration(max(ends) + STARTUP_SECONDS)} with --jobs {sweep.jobs}.")
    if any(run.config.settings["training"].get("patience") for run in sweep.pending):
        lines.append("Runs that stop early take less.")
    return "\n".join(lines)


def _may_be_refused(run: Run) -> bool:
    strategy = run.config.entry("strategy")
    return run.config.is_network and (strategy.needs_features or not strategy.is_built_in)


def _strategy_key(run: Run) -> str:
    """The same for runs that a strategy accepts or refuses alike."""
    config = run.config
    training = {
        name: value for name, value in config.settings["training"].items() if name not in ("lr", "reg")
    }
    return digest([config.label, run.train_size, config.data_settings, config.settings["strategy"], training])


def _step_key(run: Run) -> str:
    """The same for runs whose steps take equally long."""
    config, training = run.config, run.config.settings["training"]
    batch_shape = None
    if config.is_network:
        first = config.stream(run.train_size, run.seed)[0].train
        ((inputs, _),) = config.open_task().samples([first], training["batch_size"])
        batch_shape = inputs.shape
    model = config.names["model"], config.versions["model"], config.settings["model"]
    step = [training.get(name) for name in ("batch_size", "threads", "optimizer", "schedule")]
    return digest([config.names["task"], model, step, batch_shape])


def _estimate_seconds(run: Run, pace: "Pace") -> float:
    """An upper bound where training may stop early."""
    from fsbench.training.batches import batch_sizes

    settings, stream = run.config.settings, run.config.stream(run.train_size, run.seed)
    strategy = run.config.entry("strategy")
    sizes = [len(experience.train) for experience in stream]
    seen = [sum(sizes[: k + 1]) for k in range(len(sizes))]
    buffered = [min(size, settings["strategy"].get("buffer", size)) for size in seen]
    trained = {"current": sizes, "seen": seen, "all": seen[-1:], "buffer": buffered}[strategy.trains_on]
    validation = sum(len(experience.validation) for experience in stream)
    scored = (len(trained) + 1) * sum(len(experience.test) for experience in stream) + len(
        trained
    ) * validation
    tests = [len(experience.test) for experience in stream]
    scored += max(run.config.checks - 1, 0) * sum(sum(tests[: k + 1]) for k in range(len(tests)))
    if not run.config.is_network:
        return sum(trained) * pace.train + scored * pace.score
    training = Training(**settings["training"])
    if training.select == "validation":
        scored += min(CHECKS_PER_EXPERIENCE, training.epochs) * validation
    # A short last batch costs nearly as much as a full one.
    work = [
        (size + len(batch_sizes(size, training.batch_size)) * min(size, training.batch_size)) / 2
        for size in trained
    ]
    return training.epochs * (work[0] + strategy.step_cost * sum(work[1:])) * pace.train + scored * pace.score
