"""Find tasks, models and strategies: the built-in ones by name, the user's by `file.py:name`."""

import inspect
import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from importlib import import_module
from typing import Any, Literal

from fsbench.contract import Entrant, Task
from fsbench.errors import InputError, unknown
from fsbench.settings import Setting, declared
from fsbench.sources import Source, is_reference, read_source

Role = Literal["task", "model", "strategy"]
Reference = str | Source

_PACKAGES = {"task": "fsbench.tasks", "model": "fsbench.baselines", "strategy": "fsbench.training.strategies"}
# What the engine itself hands to an Avalanche strategy.
STRATEGY_ARGUMENTS = (
    *("model", "optimizer", "criterion", "train_mb_size", "train_epochs", "eval_mb_size"),
    *("device", "plugins", "evaluator", "eval_every", "peval_mode"),
)


@dataclass(frozen=True, eq=False)
class Entry:
    """A task class, or the function that builds a model or a strategy."""

    role: Role
    reference: Reference
    build: Callable[..., Any]

    @property
    def name(self) -> str:
        return self.reference if isinstance(self.reference, str) else self.reference.name

    @property
    def aliases(self) -> tuple[str, ...]:
        """What may stand before the dot of `--set owner.setting=`."""
        return (self.name, self.name.rpartition(":")[2])

    @property
    def notes(self) -> Any:
        """The task class itself, or what a decorator noted about the function."""
        return self.build if self.role == "task" else getattr(self.build, "entrant", Entrant())

    @property
    def version(self) -> str:
        return str(self.notes.version) if isinstance(self.reference, str) else self.reference.version

    @property
    def summary(self) -> str:
        return (inspect.getdoc(self.build) or "").partition("\n")[0]

    @cached_property
    def settings(self) -> dict[str, Setting]:
        if self.role == "model":
            return declared(self.build, list(inspect.signature(self.build).parameters)[:1])
        return declared(self.build, STRATEGY_ARGUMENTS if self.role == "strategy" else ["data"])

    def checked(self, values: Mapping[str, Any]) -> dict[str, Any]:
        for name in values.keys() - self.settings.keys():
            raise unknown(f"setting of {self.name}:", name, self.settings)
        return {name: self.settings[name].check(value) for name, value in values.items()}

    def defaults(self, task: str, scenario: str) -> dict[str, Any]:
        tuned = getattr(self.notes, "tuned", {})
        return {**self.notes.defaults, **tuned.get(scenario, {}), **tuned.get(task, {})}


def _members(name: str) -> list[Any]:
    """The functions and classes in a module or, for a package, in its modules; each once."""
    top = import_module(name)
    files = [found.name for found in pkgutil.iter_modules(getattr(top, "__path__", []))]
    modules = [import_module(f"{name}.{file}") for file in files] or [top]
    return list({id(v): v for module in modules for v in vars(module).values() if callable(v)}.values())


@cache
def built_in(role: Role) -> tuple[Entry, ...]:
    """A model that takes several kinds of data has an entry for each."""
    entries = []
    for member in _members(_PACKAGES[role]):
        notes = member if _is_task(member) else getattr(member, "entrant", None)
        if notes is not None and vars(notes).get("name"):
            entries.append(Entry(role, notes.name, member))
    return tuple(entries)


def _is_task(thing: Any) -> bool:
    return isinstance(thing, type) and issubclass(thing, Task)


def find(role: Role, reference: Reference) -> list[Entry]:
    if isinstance(reference, str) and not is_reference(reference):
        if entries := [entry for entry in built_in(role) if entry.name == reference]:
            return entries
        raise unknown(role, reference, (entry.name for entry in built_in(role)))
    source = read_source(reference) if isinstance(reference, str) else reference
    build = source.load()
    if role == "task" and (not _is_task(build) or inspect.isabstract(build)):
        raise InputError(
            f"{source.name} is not a task. Subclass CloudTask, SignalSetTask or RatingTask "
            "of fsbench.tasks, and give it a method load()."
        )
    return [Entry(role, source, build)]


def for_kind(entries: list[Entry], kind: str) -> Entry | None:
    return next((entry for entry in entries if entry.notes.kind in (None, kind)), None)


def scenario_settings(task: Any, scenario: str) -> dict[str, Setting]:
    return declared(getattr(task, scenario), ["self", "train_size", "seed"])
