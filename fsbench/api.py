"""The Python face of `fsbench run`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fsbench.errors import InputError, unknown

if TYPE_CHECKING:
    from pandas import DataFrame

Names = str | Iterable[str] | None


def run(
    suite: str | Path | None = None,
    *,
    task: Names = None,
    scenario: Names = None,
    model: Names = None,
    strategy: Names = None,
    train_size: int | str | Iterable[int | str] | None = None,
    seeds: int | None = None,
    epochs: int | Iterable[int] | None = None,
    settings: Mapping[str, Any] | None = None,
    data: str | Path | None = None,
    out: str | Path | None = None,
    jobs: int | None = None,
    device: str = "cpu",
    cluster: str | None = None,
    timeout: float | None = None,
    download: bool = False,
    save_models: bool = False,
    dry_run: bool = False,
    **more_settings: Any,
) -> DataFrame:
    """Run or resume a sweep, write its output folder, and return its runs as in `runs.csv`.

    The arguments are the flags of `fsbench run`; lists make a sweep. `settings` is `--set`, and a
    setting without a dot can also be a keyword, as in `points=64`. A failed run is a row with the
    status "failed". Bad arguments or data raise `InputError` before any training.
    """
    from fsbench.sweep.options import Options
    from fsbench.sweep.reporting import update_report
    from fsbench.sweep.suites import choose_suite
    from fsbench.sweep.sweep import run_sweep

    flags = {
        "task": task,
        "scenario": scenario,
        "model": model,
        "strategy": strategy,
        "train_size": train_size,
        "seeds": seeds,
        "epochs": epochs,
        "settings": {**(settings or {}), **more_settings},
    }
    options = Options(data, out, jobs, device, cluster, timeout, download, save_models)
    sweep = run_sweep(choose_suite(suite, flags), options, update_report, dry_run)

    from fsbench.report.tables.frames import runs_table

    return runs_table(sweep.records)


def load_results(folder: str | Path) -> DataFrame:
    """Every run of an output folder, as in `runs.csv`. It is read from the records, without torch."""
    from fsbench.records import read_records
    from fsbench.report.tables.frames import runs_table

    return runs_table(read_records(folder))


def build_model(name: str, task: str = "modelnet40", **settings: Any) -> Any:
    """A fresh network (or estimator) as `fsbench run` builds it. Built-in tasks need no data for this.

    `settings` are the model's, and those of the task that shape it, such as `points`.
    """
    from fsbench import registry

    task_entry = registry.find("task", task)[0]
    entry = registry.for_kind(registry.find("model", name), task_entry.kind)
    if entry is None:
        raise InputError(f"{name} does not take {task_entry.kind} ({task}). `fsbench list` shows what does.")
    data = settings.pop("data", None)
    known = [*entry.settings, *task_entry.settings]
    for key in settings:
        if key not in known:
            raise unknown("setting", key, known)
    values = {**entry.defaults_for(task, "single"), **settings}
    for_task, for_model = (
        {key: setting.check(values[key]) for key, setting in each.settings.items() if key in values}
        for each in (task_entry, entry)
    )
    return entry.build(task_entry.build(data=data and Path(data), **for_task).spec, **for_model)
