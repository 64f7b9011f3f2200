"""Expand a suite into its runs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import NamedTuple

from fsbench._utils.grouping import differences, group_by, value_order
from fsbench._utils.text import count, printable
from fsbench.contract import Task, TrainSize
from fsbench.contract.metric import as_metric
from fsbench.errors import InputError, unknown
from fsbench.records import Data
from fsbench.runs import Run, RunConfig, Values, digest, forget_tasks, metric_of
from fsbench.settings import settings_text
from fsbench.sweep.grids import Grid
from fsbench.sweep.planning import checks
from fsbench.sweep.planning.choices import Choices, built_in_setting_names
from fsbench.sweep.planning.pairing import Abilities, Pairing, objection, pairings
from fsbench.sweep.suites import Suite

MAX_RUNS = 1_000_000


@dataclass
class Plan:
    runs: list[Run] = field(default_factory=list)
    skipped: dict[str, None] = field(default_factory=dict)  # reasons, in order and each once
    notes: dict[str, None] = field(default_factory=dict)  # what the tasks say about their files


class _Part(NamedTuple):
    """One pairing of a grid, with the values of its settings."""

    grid: Grid
    pairing: Pairing
    choices: Choices


def make_plan(suite: Suite, data: Path | None = None, download: bool = False) -> Plan:
    forget_tasks()
    planner = _Planner(data, download)
    plan = planner.plan
    parts = [
        _Part(grid, pairing, Choices(pairing, grid.settings))
        for grid in suite.grids
        for pairing in pairings(grid, plan.skipped)
    ]
    # Counted twice: at once, and again when the data has given the train sizes that the suite leaves open.
    _check_count(parts, [len(part.grid.train_size) or 1 for part in parts])
    _check_count(parts, [len(planner.first_sizes(part)) for part in parts])

    runs: dict[str, Run] = {}
    for part in parts:
        for run in planner.runs(part):
            runs.setdefault(run.id, run)
    if not runs:
        raise InputError(" ".join(["Nothing can run.", *plan.skipped]))
    if unused := sorted(suite.must_apply - planner.applied_keys):
        raise _unused_setting(unused[0], planner.applied_names)
    plan.runs = _with_variants(list(runs.values()))
    return plan


class _Planner:
    """Loads each task, builds each model and checks each stream only once."""

    def __init__(self, data: Path | None, download: bool) -> None:
        self.data, self.download = data, download
        self.plan = Plan()
        self.applied_keys: set[str] = set()  # as they were given, such as "net.lr"
        self.applied_names: set[str] = set()
        self.checked_streams: set[str] = set()
        self.abilities: dict[str, Abilities] = {}

    def first_sizes(self, part: _Part) -> Sequence[TrainSize]:
        task = self._load(part.pairing, next(part.choices.of("task")))
        folds = _folds(part.pairing, task, next(part.choices.of("scoring")))
        return _sizes(part, folds, next(part.choices.of("scenario")))

    def runs(self, part: _Part) -> Iterator[Run]:
        seeds = part.grid.seeds
        for configs in self._configs(part.pairing, part.choices):
            first, tasks = configs[0], [config.open_task() for config in configs]
            for size in _sizes(part, tasks, first.settings["scenario"]):
                key = digest([first.names["task"], first.scenario, first.data_settings, size, seeds])
                if key not in self.checked_streams:
                    self.checked_streams.add(key)
                    checks.check_streams(configs, size, seeds)
                for seed, config in product(range(seeds), configs):
                    yield Run(config, size, seed)

    def _configs(self, pairing: Pairing, choices: Choices) -> Iterator[list[RunConfig]]:
        """For each combination of settings, one for each of its folds."""
        for for_task, for_model in product(choices.of("task"), choices.of("model")):
            task = self._load(pairing, for_task)
            abilities = self._abilities(pairing, task, for_model)
            if reason := objection(pairing, task, abilities):
                self.plan.skipped[reason] = None
                continue
            is_network = abilities.is_network
            trainings = self._trainings(pairing, choices, task) if is_network else [{}]
            rest = choices.of("scenario"), _scorings(choices, task), choices.of("strategy"), trainings
            for for_scenario, scoring, for_strategy, training in product(*rest):
                settings = {
                    "task": for_task,
                    "model": for_model,
                    "scenario": for_scenario,
                    "scoring": scoring,
                    "strategy": for_strategy,
                    "training": training,
                }
                for values in settings.values():
                    self.applied_names.update(values)
                    self.applied_keys.update(key for name in values for key in choices.keys[name])
                # A run's id and record name a metric only if it is not the task's own.
                usual = None, False, as_metric(task.metric).name
                settings["scoring"] = {name: value for name, value in scoring.items() if value not in usual}
                if scoring.get("single_pass") and is_network:
                    settings["training"] = _that_apply({**training, "epochs": 1, "select": "last"}, task)
                folds = _folds(pairing, task, scoring)
                self._hear(pairing, folds[0])
                config = self._config(pairing, choices, folds[0], settings, is_network)
                yield [replace(config, fold=k + 1) for k in range(len(folds))] if len(folds) > 1 else [config]

    def _trainings(self, pairing: Pairing, choices: Choices, task: Task) -> list[Values]:
        trainings = []
        for training in choices.of("training"):
            changes = {
                name: value
                for name, value in task.defaults_for_data(training).items()
                if not choices.keys[name] and value != training[name]
            }
            if changes:
                note = f"For data this large, networks get {settings_text(changes)}. --set overrides that."
                self.plan.notes[f"{pairing.task.name}: {note}"] = None
            trainings.append(_that_apply(training | changes, task))
        return trainings

    def _config(
        self, pairing: Pairing, choices: Choices, task: Task, settings: dict[str, Values], is_network: bool
    ) -> RunConfig:
        # Only departures from declared defaults are hashed, so a setting added later changes no old id.
        departures = {
            name: value
            for owner, values in settings.items()
            for name, value in values.items()
            if name != "threads"
            and (owner, name) != ("training", "logger")
            and value != choices.settings[owner][name].left_out_of_ids
        }
        versions: dict[str, str] = {entry.role: entry.version for entry in pairing.entries}
        built_in_names = [entry.name if entry.is_built_in else None for entry in pairing.entries]
        metric = metric_of(task, settings["scoring"].get("metric"))
        data: Data = {
            "fingerprint": task.fingerprint,
            "generated": task.generated,
            "description": task.description,
            "caveats": list(task.caveats),
            "classes": [str(name) for name in task.learning_objective.classes],
        }
        if warnings := list(task.split_warnings):
            data["warnings"] = warnings
        return RunConfig(
            task=pairing.task.reference,
            scenario=pairing.scenario,
            model=pairing.model.reference,
            strategy=pairing.strategy.reference,
            data_path=str(self.data) if self.data else None,
            settings=settings,
            names={entry.role: entry.name for entry in pairing.entries},
            versions=versions,
            data=data,
            metric=metric.name,
            higher_is_better=metric.higher_is_better,
            is_network=is_network,
            identity=digest([built_in_names, pairing.scenario, versions, departures, task.fingerprint]),
        )

    def _load(self, pairing: Pairing, values: Values) -> Task:
        return checks.load_task(pairing.task, self.data, values, self.download)

    def _hear(self, pairing: Pairing, task: Task) -> None:
        """Of the first fold alone, since the others would say much the same."""
        notes = *task.notes, *task.split_warnings
        self.plan.notes.update(dict.fromkeys(f"{pairing.task.name}: {note}" for note in notes))

    def _abilities(self, pairing: Pairing, task: Task, values: Values) -> Abilities:
        key = digest([pairing.model.name, pairing.model.version, str(task.spec), values])
        if key not in self.abilities:
            self.abilities[key] = checks.abilities(pairing.model, task.spec, values)
        return self.abilities[key]


def _folds(pairing: Pairing, task: Task, scoring: Values) -> Sequence[Task]:
    """Without cross-validation, the task alone."""
    try:
        return task.cross_validated(scoring["folds"]) if scoring.get("folds") else [task]
    except InputError as error:
        raise InputError(f"{pairing.task.name}: {error}") from None


def _sizes(part: _Part, folds: Sequence[Task], for_scenario: Values) -> Sequence[TrainSize]:
    """The task's own are those of the fold with the least training data, which all folds can fill."""
    if part.grid.train_size:
        return part.grid.train_size
    ladders = [task.train_sizes(part.pairing.scenario, **for_scenario) for task in folds]
    return min(ladders, key=lambda sizes: value_order(sizes[-1]))


def _scorings(choices: Choices, task: Task) -> list[Values]:
    """A metric for classes does not reach a task with numeric targets, which then keeps its own."""
    given = list(choices.of("scoring"))
    for each in given:
        if not each.get("single_pass"):
            each.pop("checks", None)
    fitting = [each for each in given if not each.get("metric") or checks.metric_fits(each["metric"], task)]
    return fitting or [{name: value for name, value in each.items() if name != "metric"} for each in given]


def _that_apply(training: Values, task: Task) -> Values:
    """Without the settings that would do nothing, and so must make no other run."""
    applies = {
        "patience": training["select"] == "validation",
        "label_smoothing": bool(task.learning_objective.classes),
        "augment": bool(task.batch_augmentations),
    }
    return {name: value for name, value in training.items() if applies.get(name, True)}


def _check_count(parts: list[_Part], sizes: list[int]) -> None:
    counts = [part.choices.count * part.grid.seeds * each for part, each in zip(parts, sizes, strict=True)]
    if sum(counts) <= MAX_RUNS:
        return
    largest = counts.index(max(counts))
    grid, _, choices = parts[largest]
    factors = [
        f"{len(values):,} values of {name}" for name, values in choices.values.items() if len(values) > 1
    ]
    factors += [count(sizes[largest], "train size"), count(grid.seeds, "seed")]
    raise InputError(
        f"The sweep has {sum(counts):,} runs, but the limit is {MAX_RUNS:,}: a model gets "
        f"{' x '.join(factors)}. Sweep fewer values."
    )


def _unused_setting(key: str, applied: set[str]) -> InputError:
    if key.rpartition(".")[2] in built_in_setting_names() | applied:
        return InputError(
            f"The setting {key} applies to none of these runs. `fsbench list` shows who takes it."
        )
    return unknown("setting", key, applied)


def _with_variants(runs: list[Run]) -> list[Run]:
    """Name the settings that tell runs with one label apart."""
    variants = {}
    for alike in group_by({run.config for run in runs}, lambda config: config.label).values():
        for config, own in zip(alike, differences([config.all_settings for config in alike]), strict=True):
            variants[config] = printable(settings_text(own))
    return [replace(run, variant=variants[run.config]) for run in runs]
