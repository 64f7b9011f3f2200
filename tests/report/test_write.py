"""Whole reports, and the command that writes them."""

import subprocess
import sys

import pandas as pd
import pytest
from report.made_up import record, save, sweep
from typer.testing import CliRunner

from fsbench.cli import app
from fsbench.errors import InputError
from fsbench.records import read_records
from fsbench.report.figures import write as figures
from fsbench.report.write import write_report
from fsbench.sweep.merging import merge_records

TABLES = {"runs.csv", "leaderboard.csv", "comparisons.csv", "efficiency.csv", "published.csv", "classes.csv"}
FILES = TABLES | {"leaderboard.md", "leaderboard.tex", "report.html", "figures"}


def names(folder):
    return {path.name for path in folder.iterdir() if not path.name.startswith(".")}


def report(*arguments):
    return CliRunner().invoke(app, ["report", *map(str, arguments)], catch_exceptions=False)


@pytest.mark.parametrize(
    "records",
    [
        [],
        [record(error="diverged"), record(scenario="shift", error="diverged")],
        [record("模型", "all", scores=[[1.0, 2.0]], strategy="joint", metric="rmse", task="../x.py:t")],
    ],
    ids=["empty", "only failed", "one joint run"],
)
@pytest.mark.filterwarnings("error")
def test_a_sparse_folder_gets_every_file(records, tmp_path):
    write_report(records, tmp_path)
    assert names(tmp_path) == FILES
    assert (
        len(pd.read_csv(tmp_path / "runs.csv"))
        == len(pd.read_csv(tmp_path / "leaderboard.csv"))
        == len(records)
    )
    assert "nan" not in (tmp_path / "leaderboard.md").read_text("utf-8")


def test_stale_figures_go_and_the_users_stay(tmp_path):
    write_report([record(task="old")], tmp_path)
    (tmp_path / "figures" / "mine-single-cost.png").touch()
    write_report([record(task="new")], tmp_path)
    ours = {"new-single-accuracy.png", "new-single-accuracy.pdf"}
    assert names(tmp_path / "figures") == ours | {"mine-single-cost.png"}


def test_figures_are_bounded_with_each_tasks_main_one_first(tmp_path, monkeypatch):
    monkeypatch.setattr(figures, "_BUDGET", 4)
    write_report(
        [record(model, task=task) for model in ("fskan", "kan") for task in ("a b", "a/b")], tmp_path
    )
    assert {name[:-4] for name in names(tmp_path / "figures")} == {
        "a-b-single-accuracy",
        "a-b-single-accuracy-1",
    }
    assert "more figures than a report draws" in (tmp_path / "report.html").read_text("utf-8")


def test_merging_keeps_each_run_once_and_prefers_the_done_one(tmp_path):
    first = save([record(seed=0), record(seed=1, error="diverged")], tmp_path / "a")
    second = save([record(seed=0), record(seed=1), record(seed=2, error="diverged")], tmp_path / "b")
    out = save([record(seed=2), record(seed=3)], tmp_path / "c")
    merged = merge_records([first, second, out], out)
    assert sorted((run["seed"], run["status"]) for run in merged) == [(seed, "done") for seed in range(4)]
    assert read_records(out) == merged
    assert len((out / "records.jsonl").read_text("utf-8").splitlines()) == 4


def test_the_command_merges_and_reports_without_torch(tmp_path):
    first, second = (save(sweep({name: 1}, (100, 400), noise=0), tmp_path / name) for name in "ab")
    script = "import sys; from fsbench.cli import app; app(standalone_mode=False); "
    script += "assert 'torch' not in sys.modules"
    arguments = ["report", first, second, "--out", tmp_path / "c", "--target", "0.55"]
    done = subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "modelnet40, single" in done.stdout
    assert names(tmp_path / "c") == FILES | {"records.jsonl"}
    assert pd.read_csv(tmp_path / "c" / "efficiency.csv").target.tolist() == [0.55, 0.55]
    assert names(first) == {"records.jsonl"}


def test_the_tables_need_no_slow_imports(tmp_path):
    script = """
import pathlib, sys
from fsbench.records import read_records
from fsbench.report.tables.terminal import print_leaderboard
from fsbench.report.tables.write import write_tables
write_tables(read_records("."), pathlib.Path())
print_leaderboard(read_records("."))
assert not {"matplotlib", "seaborn", "scipy.stats", "torch"} & sys.modules.keys()
"""
    save(sweep({"a": 1, "b": 1, "c": 2}), tmp_path)
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert names(tmp_path) > TABLES


def test_bad_arguments_name_the_remedy_and_write_nothing(tmp_path):
    folder = save([record()], tmp_path / "a")
    with pytest.raises(InputError, match="need --out"):
        report(folder, folder)
    with pytest.raises(InputError, match=r"has no records\.jsonl"):
        report(folder, tmp_path / "missing", "--out", tmp_path / "c")
    with pytest.raises(InputError, match="Cannot make the report"):
        report(folder, "--out", folder / "records.jsonl")
    with pytest.raises(InputError, match="not a score"):
        report(folder, "--target", "nan")
    assert names(tmp_path) == {"a"}
