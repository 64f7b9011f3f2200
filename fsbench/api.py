"""The Python face of `fsbench run`, `fit` and `predict`."""

from __future__ import annotations

import warnings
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

    Args:
        suite: a built-in suite's name, or a suite file. The other arguments override it.
            The name of a standard track enters it, and then `division="open"` is a keyword too.
        task, scenario, model, strategy: a built-in name, `file.py:name`, or a list of these.
        train_size: numbers of training samples, or "all".
        seeds: 5 means the seeds 0 to 4.
        epochs: passes over each experience.
        settings: by name, such as `{"lr": 0.01}`, or `{"fskan.lr": 0.01}` for one model.
        data: a data set, or a folder above it. The default is the variable FSBENCH_DATA.
        out: the output folder. The default is results/<suite or task>.
        jobs: runs at once. The default is one per core, up to 8.
        device: "cpu", "cuda", "cuda:1" or "mps".
        cluster: the address of a running Dask scheduler.
        timeout: seconds after which a run fails.
        download: fetch real data that is missing.
        save_models: keep each trained model in the folder `models` of `out`.
        dry_run: only show what is done and what is to do, and estimate the time.

    Example:
        >>> runs = run(task="ratings-synthetic", model="mean", train_size=300, seeds=2, jobs=1, out="out")
        >>> list(runs["status"])
        ['done', 'done']
    """
    from fsbench.sweep.options import Options
    from fsbench.sweep.reporting import update_report
    from fsbench.sweep.suites import choose_suite, is_track
    from fsbench.sweep.sweep import run_sweep

    division = more_settings.pop("division", None) if is_track(suite) else None  # elsewhere, a user's setting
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
    if is_track(suite):
        from fsbench.standard.running import run_tracks

        sweeps = run_tracks(str(suite), flags, options, dry_run=dry_run, division=division)
    else:
        sweeps = [run_sweep(choose_suite(suite, flags), options, update_report, dry_run)]

    from fsbench.report.tables.frames import runs_table

    return runs_table([record for sweep in sweeps for record in sweep.records])


def load_results(folder: str | Path) -> DataFrame:
    """Every run of an output folder, as in `runs.csv`. It is read from the records, without torch.

    Args:
        folder: the output folder of a sweep.

    Example:
        >>> sorted(set(load_results("results/reference/shifts")["strategy"]))
        ['naive', 'replay']
    """
    from fsbench.records import read_records
    from fsbench.report.tables.frames import runs_table

    return runs_table(read_records(folder))


def build_model(name: str, task: str = "modelnet40", **settings: Any) -> Any:
    """A fresh network (or estimator) as `fsbench run` builds it. Built-in tasks need no data for this.

    `settings` are the model's, and those of the task that shape it, such as `points`.

    Args:
        name: a built-in model's name, or `file.py:function`.
        task: the task that decides the shapes of its input and output.

    Example:
        >>> build_model("fskan", "modelnet40", width=16)(torch.rand(2, 64, 3)).shape
        torch.Size([2, 40])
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


def fit(
    folder: str | Path,
    *,
    data: str | Path | None = None,
    out: str | Path | None = None,
    model: str | None = None,
    task: str | None = None,
    settings: Mapping[str, Any] | None = None,
    seed: int = 0,
    device: str = "cpu",
    download: bool = False,
    **more_settings: Any,
) -> Path:
    """Train the best entrant of an output folder on all labelled data, and return the file that holds it.

    The arguments are the flags of `fsbench fit`. A setting without a dot can be a keyword, as in `run`.

    Args:
        folder: the output folder of a sweep.
        data: the labelled data. The default is the variable FSBENCH_DATA.
        out: the file to write. The default is model.safetensors in `folder`.
        model: a built-in name or `file.py:name`, in place of the best entrant.
        task: one of the folder's several tasks, or your own `file.py:name`.
        settings: values other than those of the folder's runs.
        seed: fixes the initial weights and the batch order.
        device: "cpu", "cuda", "cuda:1" or "mps".
        download: fetch real data that is missing.

    Example:
        >>> fsbench.fit("results/reference/paper-signals", out="waves.safetensors", copies=2, length=16).name
        'waves.safetensors'
    """
    from fsbench.fitting import fit_best
    from fsbench.sweep.options import Options

    options = Options(data, out, device=device, download=download)
    return fit_best(folder, options, task, model, {**(settings or {}), **more_settings}, seed)


def predict(
    file: str | Path, inputs: Any, *, model: str | None = None, probabilities: bool = False
) -> DataFrame:
    """A saved model's predictions, with the columns `input`, `prediction`, `confidence` and `error`.

    A bad input gets a warning, and a row with its `error`. If all are bad, `InputError` is raised.

    Args:
        file: what `fit` or `--save-models` wrote.
        inputs: the path of a file, folder or archive; an array; a data frame; a list of such, or of pairs
            (user, item); or a dict of them by name.
        model: `file.py:name`, if the file holds a model of your own. A file never chooses code to run.
        probabilities: add a column `p(class)` for each class.

    Example:
        >>> file = fsbench.fit("results/reference/paper-signals", out="waves", copies=2, length=16)
        >>> table = predict(file, {"new": np.sin(np.ones((2, 1)) * np.arange(16))}, probabilities=True)
        >>> list(table)
        ['input', 'prediction', 'confidence', 'p(sine)', 'p(square)', 'p(sawtooth)', 'error']
    """
    from fsbench._utils.progress import say
    from fsbench._utils.text import clauses, printable
    from fsbench.saved_models.applying import apply_model

    predictions = apply_model(file, inputs, model, probabilities)
    for note in predictions.notes:
        say(f"Note: {printable(note)}")
    if errors := predictions.errors:
        total = len(predictions.table)
        message = printable(
            f"{len(errors):,} of {total:,} input(s) could not be predicted: {clauses(errors, 4)}"
        )
        if len(errors) == total:
            raise InputError(message)
        warnings.warn(message, stacklevel=2)
    return predictions.table
