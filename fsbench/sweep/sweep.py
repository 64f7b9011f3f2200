"""A sweep from top to bottom: plan, check, run, report. The commands and the Python API all come here."""

from collections.abc import Callable
from contextlib import closing

from fsbench._utils.progress import say
from fsbench.records import FILE_NAME
from fsbench.sweep.estimates import forecast, try_and_estimate
from fsbench.sweep.executors.local import LocalExecutor
from fsbench.sweep.options import Options
from fsbench.sweep.planning import make_plan
from fsbench.sweep.reporting import load_report
from fsbench.sweep.runner import run_pending, start_executor
from fsbench.sweep.state import Sweep
from fsbench.sweep.store import Store
from fsbench.sweep.suites import Suite


def run_sweep(
    suite: Suite,
    options: Options,
    report: Callable[[Sweep], None],
    dry_run: bool = False,
    planned: Callable[[Sweep], None] = lambda sweep: None,
) -> Sweep:
    """Run what the output folder still lacks of `suite`, and hand the sweep to `report`.

    `planned` sees the sweep before anything is trained.
    """
    folder = options.folder(suite.name)
    with closing(LocalExecutor()) as workers:
        if not (dry_run or options.cluster or (folder / FILE_NAME).exists()):
            workers.grow_to(1)  # surely needed, so it loads torch while this process does
        options.check_device()

        # Plan: list the runs, load their data, and see which are done.
        sweep = Sweep(suite, options, make_plan(suite, options.data_path, options.download), Store(folder))
        planned(sweep)
        sweep.announce()
        if dry_run:
            print(forecast(sweep))
            return sweep
        say(f"{sweep.counts}. Output: {folder}")

        if sweep.pending:
            with closing(start_executor(sweep, workers)) as executor:
                # Check: each model takes a trial batch, which also times it.
                seconds = try_and_estimate(sweep.pending, sweep.store.records.values(), options.local_device)

                # Run: workers train, and each record is stored as it comes.
                run_pending(sweep, executor, seconds, meanwhile=load_report)

    # Report: tables, figures and the page, from the records alone.
    report(sweep)
    return sweep
