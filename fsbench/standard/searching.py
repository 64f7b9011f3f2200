"""`fsbench tune` on a track: the same search on validation data for every entrant."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from filelock import FileLock

from fsbench._utils.files import write_atomically
from fsbench._utils.progress import say
from fsbench.errors import InputError
from fsbench.standard.checks import departures
from fsbench.standard.entries import CODE_ROLES, Candidate, Search, list_text, read_list
from fsbench.standard.planning import SEARCHES_FILE, TrackPlan, key_of, part_of, plan_tracks, search_folder
from fsbench.sweep.options import Options
from fsbench.sweep.planning import make_plan
from fsbench.sweep.state import Sweep
from fsbench.sweep.suites import Suite
from fsbench.sweep.sweep import run_sweep
from fsbench.sweep.tuning.results import Outcome, write_outcomes
from fsbench.sweep.tuning.searches import searches, tunable


def tune_tracks(name: str, flags: Mapping[str, Any], options: Options, dry_run: bool = False) -> list[Sweep]:
    """Each track's search has a folder of its own inside the output folder, where `fsbench run` finds it."""
    for flag in ("seeds", "train_size"):
        if flags.get(flag) is not None:
            raise InputError(
                f"A track fixes the seeds and sizes of its search. Drop --{flag.replace('_', '-')}."
            )
    sweeps = []
    for plan in plan_tracks(name, flags, options, use_recipes=False):
        own = replace(plan.options, out=search_folder(plan.folder, plan.track))
        sweeps.append(run_sweep(_search_suite(plan), own, partial(_record, plan, name), dry_run))
    return sweeps


def _search_suite(plan: TrackPlan) -> Suite:
    """A sweep in the flags takes the place of the track's grid, and a single value that of its setting."""
    track, grids = plan.track, []
    sizes = {part.name: part.search_size for part in track.parts}
    plain = {
        key: grid.updated({"train_size": sizes[key.part], "seeds": track.search_seeds})
        for key, grid in plan.grids.items()
    }
    for search in searches(make_plan(plan._replace(grids=plain).suite, plan.options.data_path).runs):
        config = next(iter(search))
        for run, *_ in search.values():
            for departure in departures(part_of(track, config), run.record()):
                if not departure.is_of_data:
                    raise InputError(f"{departure}. A search varies only what an entrant may choose.")
        grid = plain[key_of(track, config)]
        if len(search) > 1:
            grids.append(grid)
        elif candidates := track.search_grid(tunable(config)):
            grids.append(grid.updated({"settings": candidates}).updated({"settings": plan.asked.settings}))
        else:
            say(f"Skipped: {config.label} has none of the settings that {track.name} searches.")
    if not grids:
        raise InputError("There is nothing to choose between. Sweep a setting, as in --set k=1,3,15.")
    return Suite(track.name, track.description, tuple(grids), frozenset())


def _record(plan: TrackPlan, name: str, sweep: Sweep) -> None:
    outcomes = write_outcomes(sweep)
    path = sweep.folder / SEARCHES_FILE
    with FileLock(sweep.store.work / "searches.lock"):
        found = [*read_list(path, Search), *(_search(plan, each) for each in outcomes if each.winner)]
        latest = {(search.model, search.strategy, search.part): search for search in found}
        write_atomically(path, list_text(list(latest.values())))
    for outcome in outcomes:
        print(outcome.sentence(outcome.first.label))
    print(f"`fsbench run {name} --out {plan.folder}` now gives these entrants these recipes.")


def _search(plan: TrackPlan, outcome: Outcome) -> Search:
    assert outcome.winner
    key, fixed = key_of(plan.track, outcome.winner), part_of(plan.track, outcome.winner).settings
    given = {name.rpartition(".")[2] for name in plan.grids[key].settings}
    searched = plan.track.search_grid(tunable(outcome.first)) or {}
    names = {*given, *outcome.swept, *(name for name, values in searched.items() if len(values) == 1)}
    return Search(
        **key._asdict(),
        versions={role: outcome.winner.versions[role] for role in CODE_ROLES},
        candidates=[
            Candidate(
                settings={name: tunable(config)[name] for name in outcome.swept}, validation_score=score
            )
            for config, score in outcome.scores.items()
        ],
        recipe={
            name: value for name, value in tunable(outcome.winner).items() if name in names - fixed.keys()
        },
    )
