"""The registry's record of one task, model or strategy."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, TypeVar

import numpy as np

from fsbench.data.ragged import resized
from fsbench.errors import unknown
from fsbench.settings import Setting, declared
from fsbench.sources import Source

if TYPE_CHECKING:
    from fsbench.contract.models import Spec

Role = Literal["task", "model", "strategy"]
Reference = str | Source  # a built-in's name, or the user's code
TrainsOn = Literal["current", "seen", "all", "buffer"]
Builder = TypeVar("Builder", bound=Callable[..., Any])

# What the engine itself hands to an Avalanche strategy.
_STRATEGY_ARGUMENTS = (
    *("model", "optimizer", "criterion", "train_mb_size", "train_epochs", "eval_mb_size"),
    *("device", "plugins", "evaluator", "eval_every", "peval_mode"),
)


@dataclass(frozen=True, eq=False)
class Entry:
    """A task class, or the function that builds a model or a strategy, with what is known about it.

    `fsbench.model` and `fsbench.strategy` describe the fields. A function without them gets these defaults.
    """

    role: Role
    build: Callable[..., Any]
    reference: Reference = ""
    version: str = "1"
    kind: str | None = None
    costly: bool = False
    defaults: Mapping[str, Any] = field(default_factory=dict)
    tuned: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    # Of a task:
    scenarios: tuple[str, ...] = ()
    related_kinds: tuple[str, ...] = ()
    # Of a model:
    any_size: bool = False
    own_recipe: Mapping[str, Callable[..., Any]] = field(default_factory=dict)  # "optimizer", "schedule"
    # Of a strategy:
    trains_on: TrainsOn = "current"
    needs_gradients: bool = True
    needs_classes: bool = False
    needs_features: bool = False
    needs_partial_fit: bool = False
    needs_stream: bool = False  # set for Avalanche's own classes; the built-in strategies need one too
    resumes: bool = False
    step_cost: float = 1.0

    @property
    def is_built_in(self) -> bool:
        return isinstance(self.reference, str)

    @property
    def name(self) -> str:
        return self.reference if isinstance(self.reference, str) else self.reference.name

    @property
    def aliases(self) -> tuple[str, ...]:
        """What may stand before the dot of `--set owner.setting=`."""
        return (self.name, self.name.rpartition(":")[2])

    @property
    def summary(self) -> str:
        return (inspect.getdoc(self.build) or "").partition("\n")[0]

    @cached_property
    def settings(self) -> dict[str, Setting]:
        if self.role == "model":  # its first parameter gets the spec, whatever its name
            return declared(self.build, list(inspect.signature(self.build).parameters)[:1])
        return declared(self.build, _STRATEGY_ARGUMENTS if self.role == "strategy" else ["data"])

    def scenario_settings(self, scenario: str) -> dict[str, Setting]:
        return declared(getattr(self.build, scenario), ["self", "train_size", "seed"])

    def checked(self, values: Mapping[str, Any]) -> dict[str, Any]:
        for name in values:
            if name not in self.settings:
                raise unknown(f"setting of {self.name}:", name, self.settings)
        return {name: self.settings[name].check(value) for name, value in values.items()}

    def estimator_input(self, x: np.ndarray, spec: "Spec") -> np.ndarray:
        """A task's table as this model takes it. Without `any_size`, sets become flat rows of one size."""
        if self.any_size or not spec.any_size:
            return x
        return np.stack([resized(elements, spec.input_shape[0]).ravel() for elements in x])

    def defaults_for(self, task: str, scenario: str) -> dict[str, Any]:
        return {**self.defaults, **self.tuned.get(scenario, {}), **self.tuned.get(task, {})}


def describing(role: Role, name: str | None, version: int, **info: Any) -> Callable[[Builder], Builder]:
    """A decorator that leaves a function or class as it is, with its entry attached."""
    if callable(name):
        raise TypeError(f"Write @fsbench.{role}(...), with brackets.")

    def attach(build: Builder) -> Builder:
        build._fsbench_entry = Entry(role, build, name or "", str(version), **info)  # type: ignore[attr-defined]
        return build

    return attach


def attached_entry(build: Callable[..., Any]) -> Entry | None:
    return getattr(build, "_fsbench_entry", None)
