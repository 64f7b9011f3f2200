"""`fsbench run` on a track: an ordinary sweep, which then becomes an entry and takes its place."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, get_args

from fsbench._utils.files import write_atomically
from fsbench._utils.grouping import group_by, varying
from fsbench._utils.progress import say
from fsbench._utils.text import listing, printable
from fsbench.errors import InputError, SweepStopped, unknown
from fsbench.runs import Run
from fsbench.sources import Source
from fsbench.standard.checks import Departure, departures
from fsbench.standard.entries import (
    CODE_ROLES,
    Division,
    EnteredCell,
    Entrant,
    Result,
    add_entrants,
    augments,
    read_entry,
)
from fsbench.standard.leaderboard.tables import Leaderboard, make_leaderboard
from fsbench.standard.leaderboard.write import write_leaderboard
from fsbench.standard.planning import TrackPlan, key_of, part_of, plan_tracks
from fsbench.standard.tracks import Step
from fsbench.sweep.options import Options
from fsbench.sweep.reporting import update_report
from fsbench.sweep.state import Sweep
from fsbench.sweep.sweep import run_sweep

Show = Callable[[Leaderboard, list[Result]], None]


def run_tracks(
    name: str,
    flags: Mapping[str, Any],
    options: Options,
    show: Show = lambda board, just_run: None,
    dry_run: bool = False,
    division: str | None = None,
) -> list[Sweep]:
    """One sweep for each track. After each, `show` gets the folder's leaderboard and the sweep's entrants."""
    if division not in (None, *get_args(Division)):
        raise unknown("division", str(division), get_args(Division))
    sweeps = []
    for plan in plan_tracks(name, flags, options, use_recipes=True):
        entering = _Entering(plan, division, show)
        sweeps.append(run_sweep(plan.suite, plan.options, entering.finish, dry_run, entering.prepare))
    return sweeps


class _Entering:
    def __init__(self, plan: TrackPlan, division: str | None, show: Show) -> None:
        self.plan, self.track, self.division, self.show = plan, plan.track, division, show
        self.entrants: list[Entrant] = []
        self.code: dict[Path, bytes] = {}

    def prepare(self, sweep: Sweep) -> None:
        """Before any training: read the code as it is now, and say what will not count."""
        first_seed = [run for run in sweep.plan.runs if run.seed == 0]
        by_entrant = group_by(
            first_seed, lambda run: (run.config.names["model"], run.config.names["strategy"])
        )
        self.entrants = [self._entrant(runs) for runs in by_entrant.values()]
        if self.division == "closed" and any(map(augments, self.entrants)):
            raise InputError("Augmentation belongs in the open division. Drop --division closed.")
        found = {
            departure: run.config.names["task"]
            for run in first_seed
            for departure in departures(part_of(self.track, run.config), run.record())
        }
        say(f"{self.track.title}: {self.track.description}")
        for departure, task in found.items():
            say(f"Note: {self._explained(departure, task)}")

    def finish(self, sweep: Sweep) -> None:
        try:
            for path, content in self.code.items():
                write_atomically(path, content)
            add_entrants(sweep.folder, self.entrants, keep_division=self.division is None)
            results = read_entry(sweep.folder)
            board = make_leaderboard([], results)
            write_leaderboard(board, sweep.folder)
        except OSError as error:
            raise SweepStopped(f"The entry in {sweep.folder} cannot be written: {error.strerror}.") from None
        keys = {entrant.key for entrant in self.entrants}
        self.show(board, [result for result in results if result.entrant.key in keys])
        update_report(sweep)

    def _entrant(self, runs: list[Run]) -> Entrant:
        config = runs[0].config
        by_step = group_by(runs, lambda run: Step(part_of(self.track, run.config), int(run.train_size)).name)
        for alike in by_step.values():
            if swept := varying(run.config.all_settings for run in alike):
                raise InputError(
                    f"{config.names['model']} has several values of {listing(swept)}, but an entrant has one "
                    f"recipe. To choose it, give the same flags to `fsbench tune {self.track.name}`."
                )
        sources = {role: source for role in CODE_ROLES if isinstance(source := getattr(config, role), Source)}
        keys = dict.fromkeys(key_of(self.track, run.config) for run in runs)
        entrant = Entrant.model_validate(
            {
                "track": self.track.name,
                "track_version": self.track.version,
                "division": self.division or "closed",
                **{role: config.names[role] for role in CODE_ROLES},
                "versions": {role: config.versions[role] for role in CODE_ROLES},
                "code": {role: source.path.name for role, source in sources.items()},
                "cells": {
                    name: EnteredCell(id=run.cell_id, settings=run.record()["settings"])
                    for name, (run, *_) in by_step.items()
                },
                "searches": [self.plan.searches[key] for key in keys if key in self.plan.searches],
            }
        )
        for role, source in sources.items():
            for file in source.files:
                target = entrant.code_folder(self.plan.folder, role) / file.relative_to(source.path.parent)
                self.code[target] = file.read_bytes()
        return entrant

    def _explained(self, departure: Departure, task: str) -> str:
        track = self.track
        if not departure.is_of_data:
            return f"{printable(str(departure))}. These runs are ranked apart, and are no entry."
        shipped = "its results, once they ship, will" if track.is_draft else "the shipped results do"
        fetch = f"fsbench data fetch {track.data_set or task}"
        return (
            f"This is another copy of {task}: {departure}. So {shipped} not pair with these runs.\n"
            f"  Either get the track's copy with `{fetch}`, and run this again without --data.\n"
            f"  Or train the rivals on your copy: run this again without --model and --strategy."
        )
