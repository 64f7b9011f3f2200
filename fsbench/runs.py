"""A run as plain data: what planning produces, and what travels to a worker."""

import hashlib
import json
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, cast

from numpy import ndarray

from fsbench import registry
from fsbench._utils.environment import environment
from fsbench.contract import Entry, Experience, Metric, Task, TrainSize
from fsbench.contract.entry import Reference, Role
from fsbench.contract.metric import as_metric
from fsbench.records import FORMAT, Data, Record
from fsbench.settings import Scoring

Values = dict[str, Any]


def digest(content: object) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


@dataclass(frozen=True, eq=False)
class RunConfig:
    """Everything about a run but its train size and seed.

    settings: by owner ("task", "scenario", "scoring", "model", "strategy", "training").
    identity: all of that which decides the result, but for the fold.
    fold: from 1, under cross-validation.
    """

    task: Reference
    scenario: str
    model: Reference
    strategy: Reference
    data_path: str | None  # as text, since a Windows path cannot be unpickled on a Linux worker
    settings: dict[str, Values]
    names: dict[str, str]
    versions: dict[str, str]
    data: Data
    metric: str
    higher_is_better: bool
    is_network: bool
    identity: str
    fold: int | None = None

    @property
    def label(self) -> str:
        is_plain = self.scenario == "single" and isinstance(self.strategy, str)
        stream = [] if is_plain else [self.scenario, self.names["strategy"]]
        return " ".join([self.names["task"], self.names["model"], *stream])

    @property
    def all_settings(self) -> Values:
        """Without the logger, which has no bearing on a result."""
        training = {name: value for name, value in self.settings["training"].items() if name != "logger"}
        owned = {**self.settings, "training": training}
        return {name: value for values in owned.values() for name, value in values.items()}

    @property
    def data_settings(self) -> Values:
        """Those that decide what is scored, and how. Only runs that agree in them are compared."""
        return {**self.settings["task"], **self.settings["scenario"], **self.settings["scoring"]}

    @property
    def checks(self) -> int:
        """How often a single pass is scored in each experience. 0: the run is no single pass."""
        scoring = self.settings["scoring"]
        return scoring.get("checks", Scoring.checks) if scoring.get("single_pass") else 0

    def open_metric(self) -> Metric:
        return metric_of(self.open_task(), self.settings["scoring"].get("metric"))

    def open_task(self) -> Task:
        task = open_task(self.task, self.data_path, self.settings["task"])
        return task.cross_validated(self.settings["scoring"]["folds"])[self.fold - 1] if self.fold else task

    def entry(self, role: Role) -> Entry:
        found = registry.for_kind(registry.find(role, getattr(self, role)), self.open_task().kind)
        assert found is not None
        return found

    def build_model(self) -> Any:
        return self.entry("model").build(self.open_task().spec, **self.settings["model"])

    def table(self, split: Any, limit: int | None = None) -> tuple[ndarray, ndarray]:
        """The task's table, as this run's estimator takes it."""
        task = self.open_task()
        x, y = task.table(split, limit)
        return self.entry("model").estimator_input(x, task.spec), y

    def stream(self, train_size: TrainSize, seed: int) -> list[Experience]:
        return getattr(self.open_task(), self.scenario)(train_size, seed, **self.settings["scenario"])


@dataclass(frozen=True, eq=False)
class Run:
    config: RunConfig
    train_size: TrainSize
    seed: int
    variant: str = ""  # the settings that tell it from the sweep's other runs of that label

    @cached_property
    def cell_id(self) -> str:
        return digest([self.config.identity, self.train_size])

    @cached_property
    def id(self) -> str:
        fold = [self.config.fold] if self.config.fold else []
        return digest([self.cell_id, self.seed, *fold])

    @property
    def label(self) -> str:
        fold = f"fold={self.config.fold}" if self.config.fold else ""
        parts = [self.config.label, self.variant, f"n={self.train_size}", f"seed={self.seed}", fold]
        return " ".join(filter(None, parts))

    def record(
        self, error: str | None = None, seconds: float = 0.0, device: str = "", **results: Any
    ) -> Record:
        """The run's record; `results` fill in what training found."""
        config = self.config
        unknown = dict.fromkeys(["parameters", "stored_samples", "stored_parameters"])
        cost = {
            "seconds": round(seconds, 3),
            "train_seconds": 0.0,
            "steps": 0,
            **unknown,
            **results.pop("cost", {}),
        }
        record = {
            "format": FORMAT,
            "run_id": self.id,
            "cell_id": self.cell_id,
            **config.names,
            "scenario": config.scenario,
            "train_size": self.train_size,
            "seed": self.seed,
            **({"fold": config.fold} if config.fold else {}),
            "settings": config.all_settings,
            "task_settings": list(config.data_settings),
            "versions": config.versions,
            "data": config.data,
            "metric": config.metric,
            "higher_is_better": config.higher_is_better,
            "predictions": None,
            "status": "done" if error is None else "failed",
            "error": error,
            **{name: [] for name in ("scores", "validation_scores", "initial_scores", "loss_curve")},
            **results,
            "cost": cost,
            "environment": {**environment(), "device": device},
            "ended": datetime.now(UTC).isoformat(timespec="seconds"),
        }
        return cast(Record, json.loads(json.dumps(record)))


@dataclass(frozen=True)
class Job:
    """A run, with what does not change its result."""

    run: Run
    device: str = "cpu"
    save_model: bool = False
    timeout: float | None = None
    checkpoint: bytes | None = None
    checkpoint_seconds: float = 120.0
    log_folder: str = "logs"


def metric_of(task: Task, chosen: str | None) -> Metric:
    """The metric that `--set metric=` chose, or else the task's own, through its method `score`."""
    return as_metric(chosen) if chosen else replace(as_metric(task.metric), score=task.score)


def open_task(reference: Reference, data: str | None, settings: Values) -> Task:
    """Runs that follow one another on the same task share its loaded data."""
    return _open_task(reference, data, _Frozen(settings))


class _Frozen(dict[str, Any]):
    def __hash__(self) -> int:  # type: ignore[override]
        return hash(digest(self))


@lru_cache(maxsize=8)
def _open_task(reference: Reference, data: str | None, settings: _Frozen) -> Task:
    return registry.find("task", reference)[0].build(data=Path(data) if data else None, **settings)


forget_tasks = _open_task.cache_clear  # their files may have changed since they were read
