"""Plan a search over settings: which candidates there are, and that each model gets as many."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

from fsbench.errors import InputError
from fsbench.runs import Run, RunConfig, digest
from fsbench.sweep.grids import Grid
from fsbench.sweep.options import Options
from fsbench.sweep.planning import make_plan
from fsbench.sweep.suites import Suite

Search = dict[RunConfig, list[Run]]  # the runs of each candidate


def tuning_suite(suite: Suite, options: Options) -> Suite:
    """`suite` with the task's middle train size and its usual candidates, where it names none itself."""
    grids = [_with_defaults(grid, task, options) for grid in suite.grids for task in grid.task]
    tuning = replace(suite, name=f"{suite.name}-tune", grids=tuple(grids))
    _check_budgets(searches(make_plan(tuning, options.data_path, options.download).runs))
    return tuning


def searches(runs: list[Run]) -> list[Search]:
    """One for each task, scenario, model and strategy.

    A task's settings change what is scored, so each value of them has a search of its own.
    """
    found: dict[str, Search] = defaultdict(dict)
    configs: dict[str, RunConfig] = {}
    for run in runs:
        config = configs.setdefault(run.config.identity, run.config)
        key = digest([config.names, config.scenario, config.data_settings])
        found[key].setdefault(config, []).append(run)
    return list(found.values())


def tunable(config: RunConfig) -> dict[str, Any]:
    return {**config.settings["training"], **config.settings["model"], **config.settings["strategy"]}


def _with_defaults(grid: Grid, task: str, options: Options) -> Grid:
    grid = grid.updated({"task": [task]})
    runs = make_plan(Suite("", "", (grid,), frozenset()), options.data_path, options.download).runs
    if not grid.train_size:
        sizes = list(dict.fromkeys(run.train_size for run in runs))
        grid = grid.updated({"train_size": sizes[len(sizes) // 2]})
    if all(len(search) == 1 for search in searches(runs)):
        usual = runs[0].config.open_task().search
        grid = grid.model_copy(update={"settings": {**usual, **grid.settings}})
    return grid


def _check_budgets(all_searches: list[Search]) -> None:
    if all(len(search) == 1 for search in all_searches):
        raise InputError("There is nothing to choose between. Sweep a setting, as in --set shrinkage=1,4,16.")
    budgets: dict[str, dict[str, int]] = defaultdict(dict)
    for search in all_searches:
        config = next(iter(search))
        if config.is_network:
            where = f"{config.names['task']} with {config.names['strategy']}"
            budgets[where][config.names["model"]] = len(search)
    for where, counts in budgets.items():
        if len(set(counts.values())) > 1:
            listed = ", ".join(f"{model} has {count}" for model, count in counts.items())
            raise InputError(
                f"Models must get equally many candidates, but on {where}, {listed}. "
                "Sweep as many values for each."
            )
