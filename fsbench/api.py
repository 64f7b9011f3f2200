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
    from fsbench.report.tables.frames import runs_table
    from fsbench.sweep.suites import choose_suite
    from fsbench.sweep.sweep import Options, Sweep

    flags = {
        "task": task,
        "scenario": scenario,
        "model": model,
        "strategy": strategy,
        "train_size": train_size,
    }
    flags |= {"seeds": seeds, "epochs": epochs, "settings": {**(settings or {}), **more_settings}}
    options = Options(data, out, jobs, device, cluster, timeout, download, save_models)
    sweep = Sweep(choose_suite(suite, flags), options)
    if dry_run:
        print(sweep.forecast())
    else:
        sweep.run()
        sweep.write_report()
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
    from fsbench import catalog

    task_entry = catalog.find("task", task)[0]
    entry = catalog.for_kind(catalog.find("model", name), task_entry.notes.kind)
    if entry is None:
        raise InputError(
            f"{name} does not take {task_entry.notes.kind} ({task}). `fsbench list` shows what does."
        )
    data = settings.pop("data", None)
    for key in settings.keys() - entry.settings.keys() - task_entry.settings.keys():
        raise unknown("setting", key, [*entry.settings, *task_entry.settings])
    values = {**entry.defaults(task, "single"), **settings}
    for_task, for_model = (
        {key: setting.check(values[key]) for key, setting in each.settings.items() if key in values}
        for each in (task_entry, entry)
    )
    return entry.build(task_entry.build(data=data and Path(data), **for_task).spec, **for_model)
