"""The values that each setting of a pairing takes: those given, or else the strongest default."""

from collections.abc import Iterator, Mapping
from itertools import product
from math import prod
from typing import Any

from fsbench import registry
from fsbench.errors import InputError, unknown
from fsbench.runs import Values
from fsbench.settings import REQUIRED, Scoring, Setting, Training, declared
from fsbench.sweep.planning.pairing import Pairing

TRAINING, SCORING = declared(Training), declared(Scoring)
# Columns of the tables, whose names no setting may take.
COLUMNS = {"run_id", "task", "scenario", "model", "strategy", "train_size", "seed", "seeds", "status", "rank"}
COLUMNS |= {"parameters", "seconds", "accuracy", "rmse", "forgetting", "error", "steps"}


class Choices:
    """A setting's owner is "training", "scoring", "scenario", "task", "strategy" or "model"."""

    def __init__(self, pairing: Pairing, given: Mapping[str, Any]) -> None:
        task, scenario, model, strategy = pairing
        self.settings = _settings_by_owner(pairing)
        names = {name for settings in self.settings.values() for name in settings}
        for name in model.defaults:
            if name not in names and name not in built_in_setting_names():
                raise InputError(f"{model.name}: {unknown('setting', name, TRAINING)}")

        defaults = {}
        for entry in (task, strategy, model):
            defaults.update(entry.defaults_for(task.name, scenario))
        prefixes = [f"{owner}." for owner in (*model.aliases, *strategy.aliases, *task.aliases, scenario)]
        # For each setting, the given keys that reach it, the most specific first.
        self.keys = {name: [p + name for p in (*prefixes, "") if p + name in given] for name in names}
        self.values: dict[str, list[Any]] = {}
        for settings in self.settings.values():
            for name, setting in settings.items():
                keys = self.keys[name]
                self.values[name] = setting.sweep(given[keys[0]]) if keys else [_default(setting, defaults)]

    @property
    def count(self) -> int:
        """Of all combinations and their folds, found without listing them."""
        combinations = prod(map(len, self.values.values()))
        if "folds" not in self.settings["scoring"]:
            return combinations
        folds = self.values["folds"]
        return combinations // len(folds) * sum(each or 1 for each in folds)

    def of(self, owner: str) -> Iterator[Values]:
        """Each combination of the owner's settings."""
        names = list(self.settings[owner])
        for values in product(*(self.values[name] for name in names)):
            yield dict(zip(names, values, strict=True))


def built_in_setting_names() -> set[str]:
    names = {*TRAINING, *SCORING}
    for entry in (*registry.built_in("task"), *registry.built_in("model"), *registry.built_in("strategy")):
        names.update(entry.settings)
        for scenario in entry.scenarios:
            names.update(entry.scenario_settings(scenario))
    return names


def _settings_by_owner(pairing: Pairing) -> dict[str, dict[str, Setting]]:
    declared_by = {
        "training": TRAINING,
        "scoring": SCORING,
        "scenario": pairing.task.scenario_settings(pairing.scenario),
        "task": pairing.task.settings,
        "strategy": pairing.strategy.settings,
        "model": pairing.model.settings,
    }
    firm = {s.name for settings in declared_by.values() for s in settings.values() if not s.gives_way}
    by_owner = {
        owner: {name: s for name, s in settings.items() if not (s.gives_way and name in firm)}
        for owner, settings in declared_by.items()
    }
    _check_names(by_owner, {entry.role: entry.name for entry in pairing.entries})
    return by_owner


def _check_names(by_owner: dict[str, dict[str, Setting]], owner_names: dict[str, str]) -> None:
    """A name has one value in a run, and one column in the tables."""
    taken = dict.fromkeys(COLUMNS, "a column of the results")
    for owner, settings in by_owner.items():
        for name in settings:
            if name in taken:
                remedy = "Rename it"
                if name in TRAINING and owner in ("model", "strategy"):
                    remedy += f", or set its default with @fsbench.{owner}({name}=...)"
                who = f"The {owner} {owner_names.get(owner, '')}".rstrip()
                raise InputError(f"{who} has a setting {name}, but that is {taken[name]}. {remedy}.")
            taken[name] = f"a setting of the {owner}"


def _default(setting: Setting, defaults: Values) -> Any:
    if setting.name in defaults:
        return setting.check(defaults[setting.name])
    if setting.default is REQUIRED:
        raise InputError(
            f"The setting {setting.name} has no default. Give it one, or use --set {setting.name}=VALUE."
        )
    return setting.default
