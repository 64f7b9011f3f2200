"""Which tasks, scenarios, models and strategies make sense together. Others are skipped, with a reason."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

from fsbench import registry
from fsbench._utils.text import listing
from fsbench.contract import Entry, Task
from fsbench.errors import unknown
from fsbench.sweep.grids import Grid


class Pairing(NamedTuple):
    task: Entry
    scenario: str
    model: Entry
    strategy: Entry

    @property
    def entries(self) -> tuple[Entry, Entry, Entry]:
        return self.task, self.model, self.strategy


class Abilities(NamedTuple):
    """What a built model offers to strategies."""

    is_network: bool
    has_partial_fit: bool = False
    has_features: bool = False


def pairings(grid: Grid, skipped: dict[str, None]) -> Iterator[Pairing]:
    """Those that fit by their entries alone. The reasons for leaving others out are added to `skipped`."""
    known_scenarios = {name for entry in registry.built_in("task") for name in entry.scenarios}
    tasks = [registry.find("task", name)[0] for name in grid.task]
    named_models = [registry.find("model", name) for name in grid.model]
    strategies = [registry.find("strategy", name)[0] for name in grid.strategy]
    for task, scenario in product(tasks, grid.scenario):
        if scenario not in task.scenarios:
            if scenario not in known_scenarios:
                raise unknown("scenario", scenario, known_scenarios)
            skipped[f"{task.name} has no scenario {scenario}, only {', '.join(task.scenarios)}."] = None
            continue
        for model in _models_for(task, named_models, skipped):
            for strategy in strategies:
                yield Pairing(task, scenario, model, strategy)


def objection(pairing: Pairing, task: Task, abilities: Abilities) -> str | None:
    """Why the strategy declines, now that the data is loaded and the model is built."""
    strategy, model = pairing.strategy.name, pairing.model.name
    is_built_in_protection = pairing.strategy.is_built_in and strategy not in Grid().strategy
    if pairing.scenario == "single" and (is_built_in_protection or pairing.strategy.needs_stream):
        streams = [name for name in pairing.task.scenarios if name != "single"]
        remedy = f" Add --scenario {streams[0]}." if streams else ""
        return f"{strategy} needs a stream, and the scenario single has one experience.{remedy}"
    if pairing.strategy.needs_gradients and not abilities.is_network:
        served = [entry for entry in registry.built_in("strategy") if not entry.needs_gradients]
        others = listing(e.name for e in served if abilities.has_partial_fit or not e.needs_partial_fit)
        return f"{strategy} needs gradients, and {model} is an estimator: it serves {others}."
    if pairing.strategy.needs_partial_fit and abilities.is_network:
        return f"{strategy} is for estimators, and {model} is a network: it goes on learning under naive."
    if pairing.strategy.needs_partial_fit and not abilities.has_partial_fit:
        return f"{strategy} needs the method partial_fit, and the estimator {model} has none."
    if pairing.strategy.needs_classes and not task.learning_objective.classes:
        return f"{strategy} works on a sample's class logits, and these {task.kind} have no classes."
    if pairing.strategy.needs_features and not abilities.has_features:
        return (
            f"{strategy} works on a network's features, and {model} offers none. Call its last layer "
            "`classifier`, or make it an nn.Sequential that ends in a layer with weights."
        )
    return None


def _models_for(task: Entry, named: list[list[Entry]], skipped: dict[str, None]) -> list[Entry]:
    fitting = registry.models_for(task)
    if not fitting and not named:
        skipped[f"No built-in model takes {task.kind} ({task.name}). Name your own with --model."] = None
    if not named:
        return [entry for entry in fitting if not entry.costly]
    models = []
    for entries in named:
        if model := registry.for_kind(entries, task.kind):
            models.append(model)
        else:
            others = ", ".join(entry.name for entry in fitting) or "none that is built in"
            skipped[f"{entries[0].name} does not take {task.kind} ({task.name}); these do: {others}."] = None
    return models
