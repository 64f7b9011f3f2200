"""Find tasks, models and strategies: the built-in ones by name, the user's by `file.py:name`."""

import inspect
import pkgutil
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from importlib import import_module
from typing import Any

from fsbench.contract.entry import Entry, Reference, Role, attached_entry
from fsbench.contract.tasks import Task
from fsbench.errors import InputError, unknown
from fsbench.sources import is_reference, read_source

_PACKAGES = {"task": "fsbench.tasks", "model": "fsbench.baselines", "strategy": "fsbench.training.strategies"}
_AVALANCHES_CLASSES = "fsbench.training.avalanche_parts.shipped"


@cache
def built_in(role: Role) -> tuple[Entry, ...]:
    """The named entries in the role's package. A model for several kinds of data has an entry for each."""
    entries = (_entry(role, member) for member in _definitions(_PACKAGES[role]))
    return tuple(entry for entry in entries if entry.name)


def find(role: Role, reference: Reference) -> list[Entry]:
    if isinstance(reference, str) and not is_reference(reference):
        if entries := [entry for entry in built_in(role) if entry.name == reference]:
            return entries
        raise unknown(role, reference, (entry.name for entry in built_in(role)))
    source = read_source(reference) if isinstance(reference, str) else reference
    build = source.load()
    if role == "task" and (not _is_task(build) or inspect.isabstract(build)):
        raise InputError(
            f"{source.name} is not a task. Subclass CloudTask, SetTask, SignalSetTask or RatingTask "
            "of fsbench.tasks, and give it a method load()."
        )
    entry = replace(_entry(role, build), reference=source, version=source.version)
    if role == "strategy" and getattr(build, "__module__", "").startswith("avalanche."):
        return [import_module(_AVALANCHES_CLASSES).describe_shipped(entry)]
    return [entry]


def for_kind(entries: list[Entry], kind: str | None) -> Entry | None:
    """The entry that takes data of this kind, or else one for a related kind."""
    fitting = [entry for entry in entries if entry.kind in (None, kind)]
    if not fitting:
        related = {other for task in built_in("task") if task.kind == kind for other in task.related_kinds}
        fitting = [entry for entry in entries if entry.kind in related]
    return fitting[0] if fitting else None


def models_for(task: Entry) -> list[Entry]:
    """The built-in models that are written for the task's data."""
    models = built_in("model")
    own = [entry for entry in models if entry.kind == task.kind]
    related = [entry for entry in models if entry.kind in task.related_kinds and entry.any_size]
    return [entry for entry in related if entry.name not in {other.name for other in own}] + own


def _definitions(package: str) -> Iterator[Callable[..., Any]]:
    """The functions and classes that a package's modules define. Private modules may be slow to import."""
    for found in pkgutil.iter_modules(import_module(package).__path__):
        if found.name.startswith("_"):
            continue
        if found.ispkg:
            yield from _definitions(f"{package}.{found.name}")
        module = import_module(f"{package}.{found.name}")
        for member in vars(module).values():
            if callable(member) and getattr(member, "__module__", None) == module.__name__:
                yield member


def _is_task(thing: Any) -> bool:
    return isinstance(thing, type) and issubclass(thing, Task)


def _entry(role: Role, build: Any) -> Entry:
    if _is_task(build):
        name = vars(build).get("name") or ""  # a subclass does not inherit it
        info = {"kind": build.kind, "defaults": build.defaults, "scenarios": build.scenarios}
        return Entry(role, build, name, str(build.version), related_kinds=build.related_kinds, **info)
    return replace(attached_entry(build) or Entry(role, build), role=role, build=build)
