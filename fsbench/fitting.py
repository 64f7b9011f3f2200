"""Train a folder's best entrant on all labelled data, and save it."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import torch

from fsbench import registry
from fsbench._utils.files import check_writable, write_output
from fsbench._utils.progress import progress_bar, say
from fsbench._utils.text import listing, printable
from fsbench.contract import Entry, Experience, TrainSize
from fsbench.errors import InputError
from fsbench.records import FILE_NAME, Record, read_records
from fsbench.report.advice.choice import best_entrant
from fsbench.runs import Job, Run, RunConfig
from fsbench.settings import settings_text
from fsbench.sources import is_reference
from fsbench.sweep.grids import Grid, as_given
from fsbench.sweep.options import Options
from fsbench.sweep.planning import make_plan
from fsbench.sweep.planning.choices import TRAINING
from fsbench.sweep.suites import Suite
from fsbench.training.execute import execute
from fsbench.training.messages import Advanced, Message, Note, TrainedModel

DEFAULT_NAME = "model.safetensors"


@dataclass(frozen=True, eq=False)
class _OnAllData(RunConfig):
    """A run whose one experience trains on everything. Its scores mean nothing, and are not kept."""

    @property
    def needs_validation(self) -> bool:
        return self.settings["training"].get("select") == "validation"

    def stream(self, train_size: TrainSize, seed: int) -> list[Experience]:
        return [self.open_task().all_labelled(seed, self.needs_validation)]


def fit_best(
    folder: str | Path,
    options: Options,
    task: str | None,
    model: str | None,
    settings: Mapping[str, Any],
    seed: int,
) -> Path:
    """`options.out` is the file to write. `task` and `model` narrow the choice, or name the user's code."""
    folder = Path(folder).expanduser()
    records = read_records(folder)
    beside = folder.parent if folder.is_file() else folder
    out = Path(options.out).expanduser() if options.out else beside / DEFAULT_NAME
    check_writable(out, inputs=[beside / FILE_NAME, *filter(None, [options.data_path])])
    if seed < 0:
        raise InputError(f"--seed {seed}: give a whole number from 0.")
    options.check_device()

    grid, record = _chosen_grid(folder, records, task, model)
    asked = Grid().updated({"settings": settings}).settings
    suite = Suite("fit", "", (grid.updated({"settings": settings}),), frozenset(asked))
    plan = make_plan(suite, options.data_path, options.download)
    if len(plan.runs) > 1:
        raise InputError("fit trains one model, so give each setting one value. `fsbench run` compares them.")
    planned = plan.runs[0].config
    if planned.data["fingerprint"] != record["data"]["fingerprint"]:
        say(f"Note: this is not the data on which the models of {folder} were compared.")
        for note in planned.open_task().notes:
            say(f"Note: {printable(note)}")

    config = _OnAllData(**{field.name: getattr(planned, field.name) for field in fields(planned)})
    write_output(out, _train(config, seed, options.device))
    return out


def _chosen_grid(
    folder: Path, records: list[Record], task: str | None, model: str | None
) -> tuple[Grid, Record]:
    """The one run to train, and the record that its settings come from."""
    if task:
        name = registry.find("task", task)[0].name
        records = [record for record in records if record["task"] == name]
        if not records:
            raise InputError(f"{folder} has no run of the task {name}. Leave out --task, or run it first.")
    if len(tasks := sorted({record["task"] for record in records})) > 1:
        raise InputError(f"{folder} has runs of {printable(listing(tasks))}. Choose one with --task.")
    name = registry.find("model", model)[0].name if model else ""
    of_model = [record for record in records if record["model"] == name and record["status"] == "done"]
    record = best_entrant(of_model or records).record
    task = task or _built_in(folder, "task", record["task"])
    task_entry = registry.find("task", task)[0]
    if model and not of_model:
        say(f"{folder} has no finished run of {name}, so it gets its default settings.")
        kept = {*task_entry.settings, "metric"}
    else:
        model = model or _built_in(folder, "model", record["model"])
        entry = registry.for_kind(registry.find("model", model), task_entry.kind)
        kept = {
            *task_entry.settings,
            "metric",
            *(TRAINING.keys() - {"logger"}),
            *(entry.settings if entry else ()),
        }
        if not of_model:
            say(f"The best entrant of {folder} is {printable(_label(record, entry))}.")
    settings = as_given({name: value for name, value in record["settings"].items() if name in kept})
    return Grid(task=(task,), model=(model,), train_size=("all",), seeds=1, settings=settings), record


def _built_in(folder: Path, role: str, name: str) -> str:
    """Records may come from anyone, so they choose no code to run."""
    if is_reference(name):
        raise InputError(
            f"The best entrant of {folder} needs your own {role} {printable(name)}. "
            f"Say where it is, with --{role} {printable(name)}."
        )
    return name


def _label(record: Record, entry: Entry | None) -> str:
    own = entry.settings if entry else {}
    changed = {k: v for k, v in record["settings"].items() if k in own and own[k].check(v) != own[k].default}
    return f"{record['model']} {settings_text(changed)}".strip()


def _train(config: _OnAllData, seed: int, device: str) -> bytes:
    """The saved model."""
    name, heard = config.names["model"], {}
    apart = ", apart from the validation data that chooses its epoch" if config.needs_validation else ""
    say(f"Training {name} on all {config.open_task().labelled_text}{apart}.")
    with progress_bar(f"Training {name}", 1) as update:

        def hear(message: Message) -> None:
            heard[type(message)] = message
            if isinstance(message, Advanced):
                update(completed=message.share)

        threads = torch.get_num_threads()  # a run sets them, and this process may be the user's
        record = execute(Job(Run(config, "all", seed), device, save_model=True), hear)
        torch.set_num_threads(threads)
    match heard.get(TrainedModel) or heard.get(Note):
        case TrainedModel(content):
            return content
        case Note(why) if not record["error"]:
            raise InputError(why)
    raise InputError(f"{name} could not be trained: {record['error']}")
