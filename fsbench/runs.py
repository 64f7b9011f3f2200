"""A run as plain data: what planning produces, and what travels to a worker."""

import hashlib
import json
import platform
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache, cached_property, lru_cache
from importlib import metadata
from pathlib import Path
from typing import Any, cast

import fsbench
from fsbench import catalog
from fsbench.contract import Experience, Task, TrainSize
from fsbench.records import FORMAT, Data, Record

Values = dict[str, Any]


def digest(content: object) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


@dataclass(frozen=True, eq=False)
class Setup:
    """Everything about a run but its train size and seed.

    settings: by owner ("task", "scenario", "model", "strategy", "training").
    identity: all of that which decides the result.
    """

    task: catalog.Reference
    scenario: str
    model: catalog.Reference
    strategy: catalog.Reference
    data_path: Path | None
    settings: dict[str, Values]
    names: dict[str, str]
    versions: dict[str, str]
    data: Data
    metric: str
    is_network: bool
    identity: str

    @property
    def label(self) -> str:
        stream = [self.scenario, self.names["strategy"]] if self.scenario != "single" else []
        return " ".join([self.names["task"], self.names["model"], *stream])

    @property
    def all_settings(self) -> Values:
        return {name: value for values in self.settings.values() for name, value in values.items()}

    def open_task(self) -> Task:
        return open_task(self.task, self.data_path, self.settings["task"])

    def entry(self, role: catalog.Role) -> catalog.Entry:
        found = catalog.for_kind(catalog.find(role, getattr(self, role)), self.open_task().kind)
        assert found is not None
        return found

    def build_model(self) -> Any:
        return self.entry("model").build(self.open_task().spec, **self.settings["model"])

    def stream(self, train_size: TrainSize, seed: int) -> list[Experience]:
        return getattr(self.open_task(), self.scenario)(train_size, seed, **self.settings["scenario"])


@dataclass(frozen=True, eq=False)
class Run:
    setup: Setup
    train_size: TrainSize
    seed: int
    variant: str = ""  # the settings that tell it from the sweep's other runs of that label

    @cached_property
    def cell_id(self) -> str:
        return digest([self.setup.identity, self.train_size])

    @cached_property
    def id(self) -> str:
        return digest([self.cell_id, self.seed])

    @property
    def label(self) -> str:
        parts = [self.setup.label, self.variant, f"n={self.train_size}", f"seed={self.seed}"]
        return " ".join(filter(None, parts))

    def record(
        self, error: str | None = None, seconds: float = 0.0, device: str = "", **results: Any
    ) -> Record:
        """The run's record; `results` fill in what training found."""
        setup = self.setup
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
            **setup.names,
            "scenario": setup.scenario,
            "train_size": self.train_size,
            "seed": self.seed,
            "settings": setup.all_settings,
            "task_settings": [*setup.settings["task"], *setup.settings["scenario"]],
            "versions": setup.versions,
            "data": setup.data,
            "metric": setup.metric,
            "higher_is_better": setup.metric == "accuracy",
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


def open_task(reference: catalog.Reference, data: Path | None, settings: Values) -> Task:
    """Runs that follow one another on the same task share its loaded data."""
    return _open_task(reference, data, _Frozen(settings))


class _Frozen(dict[str, Any]):
    def __hash__(self) -> int:  # type: ignore[override]
        return hash(digest(self))


@lru_cache(maxsize=8)
def _open_task(reference: catalog.Reference, data: Path | None, settings: _Frozen) -> Task:
    return catalog.find("task", reference)[0].build(data=data, **settings)


forget_tasks = _open_task.cache_clear  # their files may have changed since they were read


@cache
def environment() -> dict[str, str]:
    packages = ("torch", "avalanche-lib", "numba", "numpy", "scikit-learn")
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return {
        "fsbench": fsbench.__version__,
        "python": platform.python_version(),
        **{package: metadata.version(package) for package in packages},
        "os": f"{platform.system()} {platform.machine()}",
        "cpu": next(names, platform.processor()),
    }
