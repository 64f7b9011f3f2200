"""The search, the packing, and the leaderboard that reads what was packed."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from standard.helpers import command, edit_entrant, edit_records

from fsbench import InputError, predictions
from fsbench.records import read_records
from fsbench.standard.checks import faults
from fsbench.standard.leaderboard.tables import make_leaderboard
from fsbench.standard.pack import pack
from fsbench.standard.shipped import read_shipped
from fsbench.standard.tracks import _read, find_track

SEARCH = Path("built-in/search/tiny-clouds-1")


def test_each_entrant_runs_with_the_best_of_equally_many_candidates(here):
    tried, final = read_records(SEARCH), read_records("built-in")
    for model in ("deepsets", "deepsets-pointwise"):
        own = sorted((r for r in tried if r["model"] == model), key=lambda r: r["settings"]["lr"])
        assert [r["settings"]["lr"] for r in own] == [1e-5, 0.03]  # of two that tie, the first wins
        best = max(own, key=lambda record: record["validation_scores"][0][0])
        assert all(r["settings"] == best["settings"] for r in final if r["model"] == model)
        assert best["settings"]["schedule"] == "cosine" and best["settings"]["width"] <= 8


def test_a_search_resumes_and_reads_no_test_score(here):
    before = (SEARCH / "searches.json").read_text()
    edit_records(SEARCH, lambda records: [r.update(scores=[[-r["scores"][0][0]]]) for r in records])
    assert "4 done, 0 to do" in command("tune", "tiny-clouds", "--out", "built-in")
    assert (SEARCH / "searches.json").read_text() == before


def test_a_users_model_gets_the_same_search_or_its_own(here):
    def searched(*flags):
        command("tune", "tiny-clouds", "--model", "mine.py:net", *flags, "--out", "tuned")
        command("run", "tiny-clouds", "--model", "mine.py:net", "--seeds", 1, "--out", "tuned")
        (entrant,) = json.loads(Path("tuned/entry.json").read_text())["items"]
        return [candidate["settings"] for search in entrant["searches"] for candidate in search["candidates"]]

    assert searched() == [{"lr": 5e-5}, {"lr": 0.15}]
    assert searched("--set", "hidden=2,3,4") == [{"hidden": 2}, {"hidden": 3}, {"hidden": 4}]
    with pytest.raises(InputError, match="only what an entrant may choose"):
        searched("--epochs", "3,4")
    Path("mine.py").write_text(Path("mine.py").read_text() + "# edited")
    printed = command("run", "tiny-clouds", "--model", "mine.py:net", "--dry-run", "--out", "tuned")
    assert "has changed since its search" in printed


def test_estimators_are_searched_where_they_have_a_setting(here):
    printed = command("tune", "tiny-ratings", "--out", "stars")
    best = min(read_records("stars/search/tiny-ratings-1"), key=lambda run: run["validation_scores"])
    assert "mean has none of the settings" in printed
    assert f"biases: shrinkage={best['settings']['shrinkage']} (validation rmse" in printed
    command("run", "tiny-ratings", "--out", "stars")
    pack([Path("stars")])
    assert [faults(result) for result in read_shipped(find_track("tiny-ratings"))] == [[], []]


def test_packing_keeps_the_scores_and_the_test_predictions(here):
    shipped = {
        run["run_id"]: run for result in read_shipped(find_track("tiny-clouds")) for run in result.done
    }
    originals = read_records("built-in")
    assert len(shipped) == len(originals) == 12
    for original in originals:
        run = shipped[original["run_id"]]
        assert {key for key in original if run[key] != original[key]} == {"predictions", "loss_curve"}
        assert np.array_equal(predictions.unpack(run), predictions.unpack(original))
        assert np.array_equal(predictions.jackknife(run), predictions.jackknife(original))
    size = Path("tracks/tiny-clouds-1.zip").stat().st_size
    assert size < Path("built-in/records.jsonl").stat().st_size / 4


def test_a_submitted_entry_joins_those_that_ship(here):
    pack([Path("entry")])
    assert [result.name for result in read_shipped(find_track("tiny-clouds"))] == [
        "deepsets",
        "deepsets-pointwise",
        "mine.py:net",
    ]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda: edit_records("built-in", list.pop), "lacks seed"),
        (lambda: edit_entrant("built-in", lambda e: e.update(searches=[])), "not from `fsbench tune"),
        (lambda: shutil.copytree("entry", "built-in", dirs_exist_ok=True), "lacks its entrant deepsets"),
    ],
)
def test_unfinished_work_is_not_packed(here, spoil, message):
    Path("tracks/tiny-clouds-1.zip").unlink()
    spoil()
    with pytest.raises(InputError, match=message):
        pack([Path("built-in")])
    assert find_track("tiny-clouds").is_draft


def test_a_released_track_cannot_change_but_gets_a_new_version(here):
    first = Path("tracks/tiny-clouds-1.toml")
    text = first.read_text()
    Path("tracks/tiny-clouds-2.toml").write_text(text.replace("epochs = 3", "epochs = 4"))
    printed = command("leaderboard", "entry")
    assert "tiny-clouds, version 1" in printed and "No results ship with tiny-clouds," in printed
    command("verify", "entry")
    first.write_text(text.replace("epochs = 3", "epochs = 4"))
    _read.cache_clear()
    with pytest.raises(InputError, match="has changed since its results were packed"):
        read_shipped(find_track("tiny-clouds", 1))


def test_damaged_results_say_so(here):
    path = Path("tracks/tiny-clouds-1.zip")
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(InputError, match="is damaged"):
        command("leaderboard")


def test_a_verdict_on_the_ladder_allows_for_the_test_set(here):
    """Against the textbook: the variance over test samples of each one's mean paired difference."""
    (table,) = make_leaderboard([find_track("tiny-clouds")], []).tables
    right = [
        np.array(
            [[np.equal(*predictions.unpack(run)[0][0]) for run in cell.runs] for cell in row.cells], float
        )
        for row in table.rows
    ]
    gaps = (right[0] - right[1]).mean(axis=0)  # (seeds, samples)
    pair = table.ranking.compare(*(row.method for row in table.rows))
    assert pair.difference == pytest.approx(gaps.mean())
    of_samples = gaps.mean(axis=0).var(ddof=1) / gaps.shape[1]
    assert pair.variance.test_set + pair.variance.both == pytest.approx(of_samples, rel=0.4)


def test_the_leaderboard_needs_no_torch_and_keeps_names_as_text(here):
    name = "=a&b$x$.py"
    Path(name).write_text(Path("mine.py").read_text())
    command("run", "tiny-clouds", "--model", f"{name}:flat", "--seeds", 2, "--out", "odd")
    script = (
        "import sys, pathlib; sys.modules['torch'] = None\n"
        "from fsbench.sweep import suites; suites.built_in_folder = pathlib.Path\n"
        "from fsbench.cli import main; main()"
    )
    arguments = ["leaderboard", "entry", "odd", "built-in", "--out", "board"]
    subprocess.run([sys.executable, "-c", script, *arguments], check=True)
    table = pd.read_csv("board/standard.csv")
    columns = "track division model strategy score ci_low ci_high rank verdict seeds seconds"
    assert list(table) == columns.split() and list(table["rank"]) == [1, 2, 3, 4]
    assert f"'{name}:flat" in set(table["model"]) and table["score"].is_monotonic_decreasing
    assert len(pd.read_csv("board/standard-steps.csv")) == 8
    page = Path("board/standard.html").read_text("utf-8")
    assert "a&b" not in page and "=a&amp;b$x$.py:flat" in page and "2 of 3 seeds" in page
    assert Path("board/standard-figures/tiny-clouds-1-closed.png").stat().st_size > 10_000
