import json
from pathlib import Path

import pandas as pd
import pytest
from standard.helpers import command

import fsbench
from fsbench import InputError
from fsbench.records import read_records

NET = ["--model", "mine.py:net"]


def board(folder):
    return pd.read_csv(Path(folder, "standard.csv")).set_index("model")


def test_a_model_trains_alone_and_stands_among_the_shipped(here):
    records = read_records("entry")
    assert {r["model"] for r in records} == {"mine.py:net"} and len(records) == 6
    table = board("entry")
    assert set(table.index) == {"mine.py:net", "deepsets", "deepsets-pointwise"}
    assert table.loc["mine.py:net", "score"] == pytest.approx(sum(r["scores"][0][0] for r in records) / 6)
    seconds = sum(r["cost"]["seconds"] for r in records) / 3
    assert table.loc["mine.py:net", "seconds"] == pytest.approx(seconds, abs=1e-3)
    printed = Path("printed.txt").read_text("utf-8")
    gap = table.loc["mine.py:net", "score"] - table.loc["deepsets", "score"]
    assert f"{gap:+.3f}±" in printed and f"has rank {table.loc['mine.py:net', 'rank']} of 3" in printed
    pairs = pd.read_csv("entry/standard-comparisons.csv").set_index(["model", "other_model"]).sort_index()
    there, back = pairs.loc["mine.py:net", "deepsets"], pairs.loc["deepsets", "mine.py:net"]
    assert len(pairs) == 6 and there.difference == pytest.approx(gap) and there.ci_low == -back.ci_high
    assert "deepsets: scaled down" in printed and "draft" not in printed


def test_an_entry_holds_its_code_with_the_files_that_it_imports(here):
    copies = {file.name: file.read_text() for file in Path("entry/code").rglob("*.py")}
    assert copies == {name: Path(name).read_text() for name in ("mine.py", "standard_test_parts.py")}


def test_a_shipped_entrant_gets_its_recipe_and_repeats(here):
    printed = command("run", "tiny-clouds", "--model", "deepsets", "--seeds", 1, "--out", "again")
    assert "2 shipped runs repeated: the scores differ by at most 0." in printed
    assert list(board("again")["seeds"]) == [3, 3]


def test_another_recipe_of_a_shipped_model_is_another_row(here):
    command("run", "tiny-clouds", "--model", "deepsets", "--seeds", 1, "--set", "lr=0.2", "--out", "fast")
    assert board("fast")["seeds"].to_dict() == {"deepsets": 3, "deepsets (fast)": 1, "deepsets-pointwise": 3}
    assert json.loads(Path("fast/entry.json").read_text())["items"][0]["searches"] == []


def test_a_changed_setting_is_announced_ranked_apart_and_rejected(here):
    printed = command("run", "tiny-clouds", *NET, "--set", "points=4", "--out", "few")
    assert "points is 4, but the track has 8. These runs are ranked apart" in printed
    assert board("few").loc["mine.py:net", "track"] == "tiny-clouds with points=4"
    assert "deepsets" not in printed and "rejected: points is 4" in command("verify", "few", status=1)


def test_another_copy_of_the_data_does_not_pair(here, monkeypatch):
    monkeypatch.setattr("fsbench.tasks.clouds.Shapes.fingerprint", "another")
    printed = command("run", "tiny-clouds", *NET, "--seeds", 1, "--out", "copy")
    for text in (
        "the shipped results do not pair",
        "`fsbench data fetch shapes`",
        "train the rivals on your copy",
    ):
        assert text in printed
    command("run", "tiny-clouds", "--seeds", 1, "--out", "copy")
    tracks = pd.read_csv("copy/standard.csv")["track"].value_counts().to_dict()
    assert tracks == {"tiny-clouds": 2, "tiny-clouds with other data (another)": 3}
    with pytest.raises(InputError, match="cannot repeat a run"):
        command("verify", "entry", *NET)


def test_augmentation_and_declared_outside_data_go_in_the_open_division(here):
    command("run", "tiny-clouds", *NET, "--seeds", 1, "--set", "augment=scale", "--out", "open")
    fsbench.run("tiny-clouds", model="mine.py:flat", seeds=1, division="open", out="open")
    fsbench.run("tiny-clouds", model="mine.py:flat", seeds=1, out="open")  # resuming keeps the declaration
    table = board("open")
    assert set(table.index[table["division"] == "open"]) == {"mine.py:net", "mine.py:flat"}
    assert list(table["rank"][table["division"] == "closed"]) == [1, 2]


def test_steps_run_apart_add_up_to_an_entry(here):
    printed = command("run", "tiny-clouds", *NET, "--train-size", 24, "--out", "apart")
    assert "no seed is done on the whole track (shapes n=60 lacks seeds 0, 1 and 2)" in printed
    command("run", "tiny-clouds", *NET, "--train-size", 60, "--out", "apart")
    assert "apart passes" in command("verify", "apart")


def test_an_edited_model_replaces_its_earlier_self(here):
    Path("mine.py").write_text(Path("mine.py").read_text().replace("hidden=8", "hidden=9"))
    command("run", "tiny-clouds", *NET, "--seeds", 1, "--out", "entry")
    assert board("entry").loc["mine.py:net", "seeds"] == 1


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--set", "lr=0.1,0.2"], "several values of lr.*fsbench tune tiny-clouds"),
        (["--seeds", 4], "has 3 seeds"),
        (["--train-size", 30], "has only 24 and 60"),
        (["--task", "signals"], "has only shapes"),
        (["--strategy", "replay"], "takes no --strategy"),
        (["--division", "opne"], "Did you mean 'open'"),
        (["--division", "closed", "--set", "augment=all"], "open division"),
        (["--set", "hiden=3"], "Did you mean 'hidden'"),
    ],
)
def test_bad_flags_are_refused_before_any_training(here, flags, message):
    with pytest.raises(InputError, match=message):
        command("run", "tiny-clouds", *NET, *flags, "--out", "refused")
    assert not Path("refused").exists()


def test_all_tracks_at_once_skip_those_that_a_model_does_not_fit(here):
    printed = command("run", "standard", "--model", "mine.py:flat", "--seeds", 1)
    assert "Skipped: tiny-ratings" in printed and "No results ship with tiny-streams yet" in printed
    assert list(board("results/standard").loc["mine.py:flat", "track"]) == ["tiny-clouds", "tiny-streams"]


def test_streams_have_ceilings_and_a_mean_over_scenarios(here):
    assert "forgetting" in command("run", "tiny-streams", "--out", "streams")
    table = pd.read_csv("streams/standard.csv").set_index("strategy")
    finals = [r["scores"][-1] for r in read_records("streams") if r["strategy"] == "naive"]
    assert table.loc["naive", "score"] == pytest.approx(sum(sum(row) / len(row) for row in finals) / 4)
    assert table.loc["naive", "rank"] == 1 and pd.isna(table.loc["joint", "rank"])
    assert table.loc["joint", "verdict"] == "ceiling" and "passes" in command("verify", "streams")


def test_a_strategy_alone_gets_the_tracks_model_and_a_dry_run_writes_nothing(here):
    printed = command("run", "tiny-streams", "--strategy", "cumulative", "--dry-run")
    assert "signals harmonics shift cumulative 2 to do" in printed and not Path("results").exists()


def test_flags_that_select_no_step_name_the_steps():
    with pytest.raises(InputError, match="has the steps modelnet40 shift n=200 and modelnet40 classes n=400"):
        command("run", "standard-continual", "--scenario", "shift", "--train-size", 400)
