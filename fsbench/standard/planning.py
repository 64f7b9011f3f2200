"""From a track and the flags to the suite that enters it."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from fsbench import registry
from fsbench._utils.progress import say
from fsbench._utils.text import listing, printable
from fsbench.data.datasets.locating import find, require
from fsbench.errors import InputError
from fsbench.runs import RunConfig, Values
from fsbench.standard.entries import CODE_ROLES, CodeRole, Search, read_list
from fsbench.standard.shipped import shipped_entrants
from fsbench.standard.tracks import BuiltIn, Part, Track, tracks_called
from fsbench.sweep.estimates import try_and_estimate
from fsbench.sweep.grids import Grid, as_given
from fsbench.sweep.options import Options
from fsbench.sweep.planning import make_plan
from fsbench.sweep.planning.checks import load_task
from fsbench.sweep.planning.pairing import pairings
from fsbench.sweep.suites import Suite

SEARCHES_FILE = "searches.json"


class Key(NamedTuple):
    """An entrant on one part of a track, by name."""

    model: str
    strategy: str
    part: str


class TrackPlan(NamedTuple):
    """`options` lead to the track's data and to the output folder."""

    track: Track
    grids: dict[Key, Grid]
    searches: dict[Key, Search]  # that gave the grids their recipes
    asked: Grid
    options: Options

    @property
    def folder(self) -> Path:
        return self.options.folder(self.track.name)

    @property
    def suite(self) -> Suite:
        grids = tuple(self.grids.values())
        return Suite(self.track.name, self.track.description, grids, frozenset(self.asked.settings))


def plan_tracks(name: str, flags: Mapping[str, Any], options: Options, use_recipes: bool) -> list[TrackPlan]:
    """Of several tracks, those that the entrant does not fit are skipped. Missing data is an error."""
    asked = Grid().updated({key: value for key, value in flags.items() if value is not None})
    options, tracks = replace(options, out=options.folder(name)), tracks_called(name)
    if len(tracks) == 1:
        return [_with_data(_plan(tracks[0], asked, options, use_recipes))]
    plans, reasons = [], []
    for track in tracks:
        try:
            plan = _plan(track, asked, options, use_recipes)
        except InputError as error:
            reasons.append(f"{track.name}: {error}")
            continue
        plan = _with_data(plan)
        try:
            try_and_estimate(make_plan(plan.suite, plan.options.data_path).runs, [], options.local_device, 0)
            plans.append(plan)
        except InputError as error:
            reasons.append(f"{track.name}: {error}")
    if not plans:
        raise InputError("\n  ".join(["No track can run.", *reasons]))
    for reason in reasons:
        say(f"Skipped: {printable(reason)}")
    return plans


def search_folder(folder: Path, track: Track) -> Path:
    return folder / "search" / f"{track.name}-{track.version}"


def part_of(track: Track, config: RunConfig) -> Part:
    return next(p for p in track.parts if (p.task, p.scenario) == (config.names["task"], config.scenario))


def key_of(track: Track, config: RunConfig) -> Key:
    return Key(config.names["model"], config.names["strategy"], part_of(track, config).name)


def part_grid(track: Track, part: Part, model: str, strategy: str, recipe: Values) -> Grid:
    names = {"task": [part.task], "scenario": [part.scenario], "model": [model], "strategy": [strategy]}
    amounts = {"train_size": part.train_sizes, "seeds": track.seeds}
    return Grid().updated({**names, **amounts, "settings": as_given(recipe | part.settings)})


def options_for_data(track: Track, options: Options) -> Options:
    """With the track's own copy of the data where that is present, or with --download where no equal is."""
    if not track.data_set:
        _load(track, options)
        return options
    own = replace(options, data=find(track.data_set, options.data_path) or options.data, download=False)
    try:
        if _load(track, own) or not options.download:
            return own
    except InputError:
        if not options.download:
            require(track.data_set, options.data_path)  # the task would advise fetching another copy
            raise
    from fsbench.data.datasets.downloading import fetch

    return replace(own, data=fetch(track.data_set, options.data_path))


def _load(track: Track, options: Options) -> bool:
    """Load the data, so that its faults show now. True if it has the track's fingerprints."""
    matches = []
    for part in track.parts:
        (entry,) = registry.find("task", part.task)
        own = {name: value for name, value in part.settings.items() if name in entry.settings}
        task = load_task(entry, options.data_path, own, options.download)
        matches.append(task.fingerprint == part.fingerprint)
    return all(matches)


def _with_data(plan: TrackPlan) -> TrackPlan:
    return plan._replace(options=options_for_data(plan.track, plan.options))


def _plan(track: Track, asked: Grid, options: Options, use_recipes: bool) -> TrackPlan:
    if "seeds" in asked.model_fields_set and asked.seeds > track.seeds:
        raise InputError(f"--seeds {asked.seeds}: {track.name} has {track.seeds} seeds. Give no more.")
    plan = TrackPlan(track, {}, {}, asked, options)
    known = _known_searches(track, plan.folder) if use_recipes else []
    changes: dict[str, Any] = {"settings": asked.settings}
    if "seeds" in asked.model_fields_set:
        changes["seeds"] = asked.seeds
    skipped: dict[str, None] = {}
    for entrant, (part, sizes) in product(_entrants(track, asked), list(_chosen_steps(track, asked))):
        grid = part_grid(track, part, entrant.model, entrant.strategy, entrant.settings)
        for pairing in pairings(grid, skipped):
            key = Key(pairing.model.name, pairing.strategy.name, part.name)
            versions = {role: getattr(pairing, role).version for role in CODE_ROLES}
            search = _search_for(key, versions, track, known)
            if search:
                recipe = entrant.settings | search.recipe
                grid = part_grid(track, part, entrant.model, entrant.strategy, recipe)
            if search and search.strategy == key.strategy:
                plan.searches[key] = search
            elif any((each.model, each.strategy, each.part) == key for each in known):
                who = printable(f"{key.model} with {key.strategy} on {part.name}")
                say(f"Note: the code of {who} has changed since its search, so that recipe is not used.")
            plan.grids[key] = grid.updated({**changes, "train_size": sizes})
    if not plan.grids:
        steps = f"{track.name} has the steps {listing(step.name for step in track.steps)}."
        raise InputError(" ".join(["Nothing can run.", *(skipped or [steps])]))
    for reason in skipped:
        say(f"Skipped: {reason}")
    return plan


def _entrants(track: Track, asked: Grid) -> list[BuiltIn]:
    strategies = asked.strategy if "strategy" in asked.model_fields_set else ()
    if not track.has_streams and set(strategies) - {track.strategy}:
        raise InputError(f"{track.name} has no streams, and so takes no --strategy.")
    if not asked.model and not (track.has_streams and strategies):
        return track.built_ins
    pairs = product(asked.model or [str(track.model)], strategies or [track.strategy])
    return [track.built_in(*pair) or BuiltIn(*pair) for pair in pairs]


def _chosen_steps(track: Track, asked: Grid) -> Iterator[tuple[Part, list[int]]]:
    """The flags may choose among the steps of a track, but not add any."""
    offered: dict[str, list[Any]] = {
        "task": [part.task for part in track.parts],
        "scenario": [part.scenario for part in track.parts],
        "train_size": [step.train_size for step in track.steps],
    }
    wanted = {
        axis: getattr(asked, axis) if axis in asked.model_fields_set else offered[axis] for axis in offered
    }
    for axis, values in wanted.items():
        if others := [value for value in values if value not in offered[axis]]:
            raise InputError(
                f"--{axis.replace('_', '-')} {others[0]}: {track.name} has only "
                f"{listing(dict.fromkeys(offered[axis]))}. To run another, name --task and no track."
            )
    for part in track.parts:
        sizes = [size for size in part.train_sizes if size in wanted["train_size"]]
        if sizes and part.task in wanted["task"] and part.scenario in wanted["scenario"]:
            yield part, sizes


def _known_searches(track: Track, folder: Path) -> list[Search]:
    """The folder's own come first."""
    own = read_list(search_folder(folder, track) / SEARCHES_FILE, Search)
    return own + [search for entrant in shipped_entrants(track) for search in entrant.searches]


def _search_for(key: Key, versions: dict[CodeRole, str], track: Track, known: list[Search]) -> Search | None:
    """The entrant's own. A strategy that has none takes its model's with the track's usual strategy."""
    for wanted, roles in ((key, CODE_ROLES), (key._replace(strategy=track.strategy), ("model",))):
        for search in known:
            is_current = all(search.versions.get(role) == versions[role] for role in roles)
            if (search.model, search.strategy, search.part) == wanted and is_current:
                return search
    return None
