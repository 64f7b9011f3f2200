"""Choose settings on validation scores. Nothing here reads a test score."""

import os
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from statistics import fmean
from typing import Any

import pandas as pd
import tomli_w

from fsbench._utils.csv_files import write_csv
from fsbench._utils.files import write_atomically
from fsbench.catalog import Reference
from fsbench.errors import InputError
from fsbench.report.figures.tuning import draw_tuning
from fsbench.runs import Run, Setup, digest
from fsbench.settings import show
from fsbench.sweep.planning import make_plan
from fsbench.sweep.suites import FORMAT, Grid, Suite
from fsbench.sweep.sweep import Options, Sweep

Candidates = dict[Setup, list[Run]]


def _tunable(setup: Setup) -> dict[str, Any]:
    """A task's settings change the data that is scored, so each value of them is tuned for apart."""
    return {
        name: value
        for owner in ("training", "model", "strategy")
        for name, value in setup.settings[owner].items()
    }


def _contests(runs: list[Run]) -> list[Candidates]:
    """Per task, scenario, model and strategy, the runs of each candidate."""
    contests: dict[str, Candidates] = defaultdict(dict)
    setups: dict[str, Setup] = {}
    for run in runs:
        setup = setups.setdefault(run.setup.identity, run.setup)
        key = digest([setup.names, setup.scenario, setup.settings["task"], setup.settings["scenario"]])
        contests[key].setdefault(setup, []).append(run)
    return list(contests.values())


def _swept(candidates: Candidates) -> list[str]:
    values = [_tunable(setup) for setup in candidates]
    names = dict.fromkeys(name for each in values for name in each)
    return [name for name in names if len({show(each[name]) for each in values if name in each}) > 1]


def plan_tuning(suite: Suite, options: Options) -> Sweep:
    def with_defaults(grid: Grid) -> list[Grid]:
        grids = []
        for task in grid.task:
            own = grid.updated({"task": [task]})
            runs = make_plan(
                replace(suite, grids=(own,), must_apply=frozenset()), options.data_path, options.download
            ).runs
            if not own.train_size:  # one size, the middle one
                sizes = list(dict.fromkeys(run.train_size for run in runs))
                own = own.updated({"train_size": sizes[len(sizes) // 2]})
            if all(len(candidates) == 1 for candidates in _contests(runs)):
                own = replace(own, settings={**runs[0].setup.open_task().search, **own.settings})
            grids.append(own)
        return grids

    grids = tuple(each for grid in suite.grids for each in with_defaults(grid))
    sweep = Sweep(replace(suite, name=f"{suite.name}-tune", grids=grids), options)
    contests = _contests(sweep.plan.runs)
    if all(len(candidates) == 1 for candidates in contests):
        raise InputError("There is nothing to choose between. Sweep a setting, as in --set shrinkage=1,4,16.")
    budgets: dict[str, dict[str, int]] = defaultdict(dict)
    for candidates in contests:
        if (setup := next(iter(candidates))).is_network:
            budgets[f"{setup.names['task']} with {setup.names['strategy']}"][setup.names["model"]] = len(
                candidates
            )
    for where, counts in budgets.items():
        if len(set(counts.values())) > 1:
            listed = ", ".join(f"{model} has {count}" for model, count in counts.items())
            raise InputError(
                f"Models must get equally many candidates, but on {where}, {listed}. "
                "Sweep as many values for each."
            )
    return sweep


def _validation_score(sweep: Sweep, runs: list[Run]) -> float | None:
    """At the end of the stream, averaged over experiences, sizes and seeds. None if any run failed."""
    if not all(sweep.store.is_done(run.id) for run in runs):
        return None
    return fmean(fmean(sweep.store.records[run.id]["validation_scores"][-1]) for run in runs)


def finish_tuning(sweep: Sweep) -> str:
    """Write tuning.csv, the heat maps and tuned.toml, and say who won."""
    rows, grids, lines, charts = [], [], [], []
    given = {key.rpartition(".")[2] for grid in sweep.suite.grids for key in grid.settings}
    contests = _contests(sweep.plan.runs)
    data_settings = [
        {**s.settings["task"], **s.settings["scenario"]} for s in (next(iter(c)) for c in contests)
    ]
    for candidates, of_data in zip(contests, data_settings, strict=True):
        first, swept = next(iter(candidates)), _swept(candidates)
        scores = {setup: _validation_score(sweep, runs) for setup, runs in candidates.items()}
        finished = {setup: score for setup, score in scores.items() if score is not None}
        winner = (max if first.metric == "accuracy" else min)(
            finished, key=finished.__getitem__, default=None
        )
        fixed = {name: value for name, value in of_data.items() if name in given}
        keys = {
            "task": first.names["task"],
            "scenario": first.scenario,
            **first.names,
            **{k: show(v) for k, v in fixed.items()},
        }
        own = [
            {
                **keys,
                **{name: show(_tunable(setup).get(name)) for name in swept},
                "metric": first.metric,
                "runs": len(candidates[setup]),
                "validation_score": score,
                "chosen": setup is winner,
            }
            for setup, score in scores.items()
        ]
        rows += own
        title = " ".join([first.label, *(f"{k}={show(v)}" for k, v in fixed.items())])
        if swept:
            charts.append((title, pd.DataFrame(own), swept))
        if winner is None:
            lines.append(f"{title}: every candidate has a failed run")
            continue
        chosen = {name: value for name, value in _tunable(winner).items() if name in given or name in swept}
        grids.append(_grid_table(winner, candidates[winner], {**fixed, **chosen}, sweep.folder))
        values = (
            " ".join(f"{name}={show(chosen[name])}" for name in swept if name in chosen) or "its defaults"
        )
        lines.append(
            f"{title}: {values} (validation {first.metric} {finished[winner]:.3f}, best of {len(candidates)})"
        )

    table = pd.DataFrame(rows)
    last = ["metric", "runs", "validation_score", "chosen"]
    write_csv(table[[*table.columns.drop(last), *last]], sweep.folder / "tuning.csv")
    draw_tuning(charts, sweep.folder / "figures" / "tuning")
    if grids:
        suite = {"format": FORMAT, "description": "Settings chosen on validation data.", "grid": grids}
        write_atomically(sweep.folder / "tuned.toml", tomli_w.dumps(suite))
        lines.append(f"Run the winners with: fsbench run {sweep.folder / 'tuned.toml'}")
    return "\n".join(lines)


def _grid_table(setup: Setup, runs: list[Run], settings: dict[str, Any], folder: Path) -> dict[str, Any]:
    def typed(reference: Reference) -> str:
        if isinstance(reference, str):
            return reference
        place = (
            reference.place if reference.code is None else os.path.relpath(reference.place, folder.resolve())
        )
        return f"{place}:{reference.attribute}"

    return {
        "task": typed(setup.task),
        "scenario": setup.scenario,
        "model": typed(setup.model),
        "strategy": typed(setup.strategy),
        "train_size": list(dict.fromkeys(run.train_size for run in runs)),
        "seeds": len({run.seed for run in runs}),
        "settings": {
            name: [value] if isinstance(value, list | tuple) else value
            for name, value in settings.items()
            if value is not None
        },
    }
