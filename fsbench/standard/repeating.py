"""Train some runs of an entry again. The code comes from the command line, and never from the folder."""

import math
import random
from collections.abc import Iterator
from statistics import fmean, stdev
from typing import NamedTuple

import numpy as np

from fsbench import registry
from fsbench.errors import InputError
from fsbench.records import Record
from fsbench.runs import Job
from fsbench.sources import is_reference
from fsbench.standard.checks import ROUNDING
from fsbench.standard.entries import CODE_ROLES, CodeRole, Result
from fsbench.standard.planning import options_for_data, part_grid
from fsbench.standard.tracks import Step
from fsbench.sweep.options import Options
from fsbench.sweep.planning import make_plan
from fsbench.sweep.suites import Suite

SPREADS = 3  # on another machine, a run may move by this many standard deviations of its seeds


class Repeat(NamedTuple):
    agrees: bool
    text: str


def code_for(result: Result, given: dict[CodeRole, str]) -> dict[CodeRole, str] | None:
    """The entrant's model and strategy as a suite names them, or None if `given` is another entrant."""
    entrant, names = result.entrant, {}
    for role in CODE_ROLES:
        own = getattr(entrant, role)
        if role not in given:
            if is_reference(own):
                return None
            names[role] = own
            continue
        entry = registry.find(role, given[role])[0]
        if not (own == entry.name if entry.is_built_in else entrant.versions.get(role) == entry.version):
            return None
        names[role] = given[role]
    return names


def repeat(result: Result, code: dict[CodeRole, str], count: int, options: Options) -> Iterator[Repeat]:
    """The runs are drawn afresh each time, from each step in turn, so that nobody can know them before."""
    options = options_for_data(result.track, options)
    steps = random.sample(result.track.steps, len(result.track.steps))
    seeds = {step.name: random.sample(range(result.track.seeds), result.track.seeds) for step in steps}
    chosen = [(step, seeds[step.name][turn]) for turn in range(result.track.seeds) for step in steps]
    for step, seed in chosen[:count]:
        agrees, text = _repeat_one(result, code, step, seed, options)
        yield Repeat(agrees, f"{step.name} seed={seed}: {text}")


def difference(first: Record, second: Record) -> float:
    """The largest between two score matrices."""
    if np.shape(first["scores"]) != np.shape(second["scores"]):
        return math.inf
    return float(np.abs(np.subtract(first["scores"], second["scores"])).max())


def _repeat_one(result: Result, code: dict[CodeRole, str], step: Step, seed: int, options: Options) -> Repeat:
    from fsbench.training.execute import execute

    recorded = result.runs[step.name][seed]
    grid = part_grid(result.track, step.part, code["model"], code["strategy"], recorded["settings"])
    grid = grid.updated({"train_size": step.train_size})
    runs = make_plan(Suite("", "", (grid,), frozenset()), options.data_path).runs
    run = next(run for run in runs if run.seed == seed)
    if run.config.data["fingerprint"] != step.part.fingerprint:
        raise InputError(
            f"This copy of {step.part.task} is not the track's, so it cannot repeat a run. "
            f"Get that with `fsbench data fetch {result.track.data_set or step.part.task}`."
        )
    if run.id != recorded["run_id"]:
        return Repeat(False, "this code and fsbench, with the recorded settings, make a run of another id")
    again = execute(Job(run, options.device))
    if again["status"] != "done":
        return Repeat(False, f"it fails: {again['error']}")

    score, new_score = _final(recorded), _final(again)
    text = f"recorded {score:.4f}, repeated {new_score:.4f}"
    if difference(recorded, again) <= ROUNDING:
        return Repeat(True, text)
    if recorded["environment"] == again["environment"] and again["environment"]["device"] == "cpu":
        return Repeat(
            False, f"{text}; a score differs by {difference(recorded, again):.2g} on the same system"
        )
    # Training amplifies the rounding of another processor or library, though not beyond what a seed changes.
    allowed = SPREADS * stdev(map(_final, result.runs[step.name]))
    return Repeat(abs(new_score - score) <= allowed, f"{text}; another system may differ by {allowed:.4f}")


def _final(run: Record) -> float:
    return fmean(run["scores"][-1])
