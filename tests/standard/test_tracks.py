"""The tracks that the package holds."""

import math

import pytest
from standard.helpers import command

from fsbench import InputError, registry
from fsbench.runs import Job
from fsbench.standard.checks import departures, faults, truth_hash
from fsbench.standard.planning import options_for_data, part_of, plan_tracks
from fsbench.standard.shipped import read_shipped
from fsbench.standard.tracks import find_track, tracks_called
from fsbench.sweep.options import Options
from fsbench.sweep.planning import make_plan
from fsbench.training.execute import execute

TRACKS = tracks_called("standard")
each_track = pytest.mark.parametrize("track", TRACKS, ids=lambda track: track.name)
QUICKEST = {
    "standard-clouds": {"model": "kan"},
    "standard-continual": {"model": "kan"},
    "standard-ratings": {"model": "mean"},
    "standard-signals": {"model": "harmonics"},
}


@each_track
def test_no_run_selects_on_validation_data_and_all_searches_are_equal(track):
    assert {part.settings["select"] for part in track.parts} == {"last"}
    grids = [[v["times"] if isinstance(v, dict) else v for v in grid.values()] for grid in track.search_grids]
    assert len({math.prod(map(len, grid)) for grid in grids}) == 1


def test_the_entrants_exist_and_leave_out_no_strategy_or_cheap_model():
    entrants = [entrant for track in TRACKS for entrant in track.built_ins]
    assert {entrant.strategy for entrant in entrants} == {e.name for e in registry.built_in("strategy")}
    for track in (track for track in TRACKS if not track.has_streams):
        kind = registry.find("task", track.parts[0].task)[0].kind
        models = [entry for entry in registry.built_in("model") if entry.kind == kind]
        entered = {entrant.model for entrant in track.built_ins}
        assert {entry.name for entry in models if not entry.costly} <= entered <= {e.name for e in models}


@each_track
def test_planned_runs_keep_to_the_track_and_have_its_test_labels(track, request):
    is_generated = registry.find("task", track.parts[0].task)[0].build.generated
    options = Options(data=None if is_generated else request.getfixturevalue("real_data"))

    def runs(**flags):
        (plan,) = plan_tracks(track.name, {"seeds": 1, **flags}, options, use_recipes=True)
        return make_plan(plan.suite, plan.options.data_path).runs

    planned = runs()
    assert len(planned) == len(track.built_ins) * len(track.steps)
    assert [d for run in planned for d in departures(part_of(track, run.config), run.record())] == []
    for part, run in {part_of(track, run.config): run for run in runs(**QUICKEST[track.name])[::-1]}.items():
        assert truth_hash(execute(Job(run))) == part.truth


@each_track
def test_shipped_results_are_whole_and_verify(track):
    results = read_shipped(track)
    assert len(results) >= len(track.built_ins)
    assert [fault for result in results for fault in faults(result)] == []


def test_the_leaderboard_shows_every_track(tmp_path):
    printed = command("leaderboard", "--out", tmp_path)
    page = (tmp_path / "standard.html").read_text("utf-8")
    for track in TRACKS:
        assert track.title in page and track.title in printed
    assert "No results ship" not in printed + page


def test_missing_data_names_the_tracks_own_copy(tmp_path):
    with pytest.raises(InputError, match="`fsbench data fetch modelnet40-standard`"):
        command("run", "standard-clouds", "--model", "fskan", "--out", tmp_path)


def test_download_fetches_the_tracks_own_copy(tmp_path, monkeypatch):
    monkeypatch.setattr("fsbench.data.datasets.downloading.fetch", lambda name, root: tmp_path / name)
    options = options_for_data(find_track("standard-clouds"), Options(download=True))
    assert (options.data, options.download) == (tmp_path / "modelnet40-standard", False)
