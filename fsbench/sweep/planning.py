"""Expand a suite into runs, and find every fault that can be found before training."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import Any

import torch

from fsbench import catalog
from fsbench._utils.grouping import differences, group_by
from fsbench._utils.text import printable
from fsbench.catalog import Entry
from fsbench.contract import Task
from fsbench.errors import InputError, unknown
from fsbench.runs import Run, Setup, Values, digest, forget_tasks, open_task
from fsbench.settings import REQUIRED, Setting, Training, declared, settings_text
from fsbench.sources import describe
from fsbench.sweep.suites import Grid, Suite
from fsbench.training.strategies import method_of

TRAINING = declared(Training)
COLUMNS = {"run_id", "task", "scenario", "model", "strategy", "train_size", "seed", "seeds", "status", "rank"}
COLUMNS |= {"parameters", "seconds", "accuracy", "rmse", "forgetting", "error", "steps"}
SEEDS_CHECKED = 20  # a later seed whose subset does not fit fails as a run, with the same message
MAX_RUNS = 1_000_000


@dataclass
class Plan:
    runs: list[Run] = field(default_factory=list)
    skipped: dict[str, None] = field(default_factory=dict)  # reasons, in order and each once
    notes: dict[str, None] = field(default_factory=dict)


def make_plan(suite: Suite, data: Path | None = None, download: bool = False) -> Plan:
    forget_tasks()
    planner = _Planner(data, download)
    runs: dict[str, Run] = {}
    for grid in suite.grids:
        for run in planner.expand(grid):
            runs.setdefault(run.id, run)
            if len(runs) > MAX_RUNS:
                raise InputError(f"The grid has more than {MAX_RUNS:,} runs. Split it into several sweeps.")
    if not runs:
        raise InputError(" ".join(["Nothing can run.", *planner.plan.skipped]))
    for key in sorted(suite.must_apply - planner.applied):
        if key.rpartition(".")[2] in _all_setting_names() | planner.offered:
            raise InputError(
                f"The setting {key} applies to none of these runs. `fsbench list` shows who takes it."
            )
        raise unknown("setting", key, planner.offered)
    planner.plan.runs = _with_variants(list(runs.values()))
    return planner.plan


def _with_variants(runs: list[Run]) -> list[Run]:
    variants = {}
    for kin in group_by({run.setup for run in runs}, lambda setup: setup.label).values():
        for setup, own in zip(kin, differences([setup.all_settings for setup in kin]), strict=True):
            variants[setup] = printable(settings_text(own))
    return [replace(run, variant=variants[run.setup]) for run in runs]


def _all_setting_names() -> set[str]:
    entries = [entry for role in ("task", "model", "strategy") for entry in catalog.built_in(role)]
    names = {*TRAINING, *(name for entry in entries for name in entry.settings)}
    tasks = [entry.notes for entry in catalog.built_in("task")]
    return names | {
        name for task in tasks for s in task.scenarios for name in catalog.scenario_settings(task, s)
    }


class _Planner:
    def __init__(self, data: Path | None, download: bool) -> None:
        self.data, self.download = data, download
        self.plan = Plan()
        self.applied: set[str] = set()
        self.offered: set[str] = set()
        self.checked: set[str] = set()
        self.networks: dict[str, bool] = {}

    def expand(self, grid: Grid) -> Iterator[Run]:
        known = {name for entry in catalog.built_in("task") for name in entry.notes.scenarios}
        tasks = [catalog.find("task", name)[0] for name in grid.task]
        models = [catalog.find("model", name) for name in grid.model]
        strategies = [catalog.find("strategy", name)[0] for name in grid.strategy]
        for task, scenario in product(tasks, grid.scenario):
            kind, scenarios = task.notes.kind, task.notes.scenarios
            if scenario not in scenarios:
                if scenario not in known:
                    raise unknown("scenario", scenario, known)
                self.plan.skipped[f"{task.name} has no scenario {scenario}, only {', '.join(scenarios)}."] = (
                    None
                )
                continue
            fitting = [entry for entry in catalog.built_in("model") if entry.notes.kind == kind]
            for entries in models or [[entry] for entry in fitting if not entry.notes.costly]:
                if (model := catalog.for_kind(entries, kind)) is None:
                    others = ", ".join(entry.name for entry in fitting)
                    self.plan.skipped[
                        f"{entries[0].name} does not take {kind} ({task.name}); these do: {others}."
                    ] = None
                    continue
                for strategy in strategies:
                    for setup in self._setups(grid.settings, task, scenario, model, strategy):
                        yield from self._runs(setup, grid)

    def _runs(self, setup: Setup, grid: Grid) -> Iterator[Run]:
        settings = setup.settings
        for size in grid.train_size or setup.open_task().train_sizes(setup.scenario, **settings["scenario"]):
            key = digest(
                [
                    setup.names["task"],
                    setup.scenario,
                    settings["task"],
                    settings["scenario"],
                    size,
                    grid.seeds,
                ]
            )
            if key not in self.checked:
                self.checked.add(key)
                try:
                    for seed in range(min(grid.seeds, SEEDS_CHECKED)):
                        setup.stream(size, seed)
                except InputError as error:
                    raise InputError(f"{setup.names['task']}: {error}") from None
            yield from (Run(setup, size, seed) for seed in range(grid.seeds))

    def _setups(
        self, given: Mapping[str, Any], task: Entry, scenario: str, model: Entry, strategy: Entry
    ) -> Iterator[Setup]:
        offers = {
            "task": task.settings,
            "scenario": catalog.scenario_settings(task.notes, scenario),
            "model": model.settings,
            "strategy": strategy.settings,
            "training": TRAINING,
        }
        _check_names(offers, {"task": task.name, "model": model.name, "strategy": strategy.name})
        defaults = {
            k: v for entry in (task, strategy, model) for k, v in entry.defaults(task.name, scenario).items()
        }
        for name in (
            model.notes.defaults.keys()
            - {name for offer in offers.values() for name in offer}
            - _all_setting_names()
        ):
            raise InputError(f"{model.name}: {unknown('setting', name, TRAINING)}")
        owners = [*model.aliases, *strategy.aliases, *task.aliases, scenario]
        sources: dict[str, list[str]] = {}

        def choices(owner: str) -> Iterator[Values]:
            sweeps = []
            for name, setting in offers[owner].items():
                sources[name] = [key for key in (*(f"{o}.{name}" for o in owners), name) if key in given]
                sweeps.append(_values(setting, [given[key] for key in sources[name]], defaults))
            return (dict(zip(offers[owner], values, strict=True)) for values in product(*sweeps))

        for task_values, model_values in product(choices("task"), choices("model")):
            opened = self._open(task, task_values)
            is_network = self._is_network(model, opened, model_values)
            if reason := _objection(opened, scenario, model, is_network, strategy):
                self.plan.skipped[reason] = None
                return
            for rest in product(
                choices("scenario"), choices("strategy"), choices("training") if is_network else [{}]
            ):
                values = dict(
                    zip(
                        ("task", "model", "scenario", "strategy", "training"),
                        (task_values, model_values, *rest),
                        strict=True,
                    )
                )
                if values["training"].get("select") == "last":
                    values["training"] = {k: v for k, v in values["training"].items() if k != "patience"}
                names = [name for each in values.values() for name in each]
                self.offered.update(names)
                self.applied.update(key for name in names for key in sources[name])
                yield self._setup(opened, (task, model, strategy), scenario, values, offers, is_network)

    def _setup(
        self,
        task: Task,
        entries: tuple[Entry, Entry, Entry],
        scenario: str,
        values: dict[str, Values],
        offers: dict[str, dict[str, Setting]],
        is_network: bool,
    ) -> Setup:
        # Only departures from declared defaults are hashed, so a setting added later changes no old id.
        departures = {
            name: value
            for owner, each in values.items()
            for name, value in each.items()
            if name != "threads" and value != offers[owner][name].default
        }
        versions: dict[str, str] = {entry.role: entry.version for entry in entries}
        built_in_names = [entry.reference if isinstance(entry.reference, str) else None for entry in entries]
        return Setup(
            task=entries[0].reference,
            scenario=scenario,
            model=entries[1].reference,
            strategy=entries[2].reference,
            data_path=self.data,
            settings=values,
            names={entry.role: entry.name for entry in entries},
            versions=versions,
            data={
                "fingerprint": task.fingerprint,
                "generated": task.generated,
                "description": task.description,
                "caveats": list(task.caveats),
                "classes": [],
            },
            metric=task.metric,
            is_network=is_network,
            identity=digest([built_in_names, scenario, versions, departures, task.fingerprint]),
        )

    def _open(self, entry: Entry, values: Values) -> Task:
        try:
            task = open_task(entry.reference, self.data, values)
            if self.download:
                task.download()
            self.plan.notes.update(dict.fromkeys(f"{entry.name}: {note}" for note in task.notes))
            task.fingerprint  # noqa: B018 (loads the data, so that its faults show here)
        except Exception as error:
            if isinstance(entry.reference, str):
                raise
            raise InputError(f"The task {entry.name} cannot load its data: {describe(error)}") from error
        return task

    def _is_network(self, model: Entry, task: Task, values: Values) -> bool:
        key = digest([model.name, model.version, str(task.spec), values])
        if key not in self.networks:
            try:
                with torch.random.fork_rng([]):
                    built = model.build(task.spec, **values)
            except Exception as error:
                raise InputError(
                    f"The model {model.name} cannot be built by calling it with spec: {describe(error)}"
                ) from error
            self.networks[key] = isinstance(built, torch.nn.Module)
            if not (self.networks[key] or (hasattr(built, "fit") and hasattr(built, "predict"))):
                raise InputError(
                    f"The model {model.name} returns a {type(built).__name__}. "
                    "It must return a torch.nn.Module, or an estimator with fit and predict."
                )
        return self.networks[key]


def _values(setting: Setting, given: list[Any], defaults: Values) -> list[Any]:
    if given:
        return setting.sweep(given[0])
    if setting.name in defaults:
        return [setting.check(defaults[setting.name])]
    if setting.default is REQUIRED:
        raise InputError(
            f"The setting {setting.name} has no default. Give it one, or use --set {setting.name}=VALUE."
        )
    return [setting.default]


def _check_names(offers: dict[str, dict[str, Setting]], names: dict[str, str]) -> None:
    """A name has one value in a run, and one column in the tables."""
    taken = dict.fromkeys(COLUMNS, "a column of the results")
    for owner in ("training", "scenario", "task", "strategy", "model"):
        for name in offers[owner]:
            if name in taken:
                hint = (
                    f", or set its default with @fsbench.model({name}=...)"
                    if name in TRAINING and owner == "model"
                    else ""
                )
                raise InputError(
                    f"The {owner} {names.get(owner, '')} has a setting {name}, "
                    f"but that is {taken[name]}. Rename it{hint}."
                )
            taken[name] = f"a setting of the {owner}"


def _objection(task: Task, scenario: str, model: Entry, is_network: bool, strategy: Entry) -> str | None:
    method = method_of(strategy.notes)
    if scenario == "single" and strategy.name != "naive":
        return (
            f"{strategy.name} needs a stream, and the scenario single has one experience. "
            "Add --scenario shift."
        )
    if not is_network and not method.refits:
        return (
            f"{strategy.name} needs gradients, and {model.name} is an estimator: it serves naive, "
            "cumulative and joint."
        )
    if method.needs_classes and task.metric != "accuracy":
        return f"{strategy.name} distils a sample's class logits, and {task.kind} have no classes."
    return None
