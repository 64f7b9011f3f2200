import re
import shlex

from report.made_up import record
from typer.testing import CliRunner

import fsbench
from fsbench.cli import app
from fsbench.records import read_records
from fsbench.report.analysis.studies import find_studies
from fsbench.report.html.commands import commands


def derived(records):
    return [command for study in find_studies(records) for command in commands(study)]


def test_models_share_a_command_and_keep_their_own_settings():
    records = [
        record(model, size, seed, points=64, **settings)
        for model, settings in {
            "a": {"epochs": 5, "lr": 0.1},
            "my file.py:b": {"epochs": 5, "lr": 0.2},
            "c": {},
        }.items()
        for size in (200, "all")
        for seed in range(2)
    ]
    assert derived(records) == [
        "fsbench run --task modelnet40 --scenario single --model 'a,c,my file.py:b' --strategy naive "
        "--train-size 200,all --seeds 2 --epochs 5 --set a.lr=0.1 --set 'my file.py:b.lr=0.2' "
        "--set points=64 --data DATA"
    ]


def test_the_commands_plan_the_very_runs_that_they_came_from(tmp_path):
    settings = {"copies": 2, "length": 20, "dss-scaled.lr": [0.01, 1e-5], "widths": [4, 2], "kernels": [3, 3]}
    grid = {"task": "signals", "scenario": "shift", "train_size": [20], "seeds": 1, "epochs": 1}
    models = {"model": ["dss-scaled", "harmonics"], "strategy": ["naive", "replay"]}
    fsbench.run(**grid, **models, settings=settings, out=tmp_path, jobs=1)
    first = read_records(tmp_path)
    planned = 0
    for command in derived(first):
        dry_run = [*shlex.split(command)[1:], "--out", str(tmp_path), "--dry-run"]
        output = CliRunner().invoke(app, dry_run, catch_exceptions=False).output
        assert " 0 to do" in output
        planned += int(re.findall(r"(\d+) done", output)[0])
    assert planned == len(first) > 0
