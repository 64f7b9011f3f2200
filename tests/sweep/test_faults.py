"""Real commands and real worker processes, stopped and killed."""

import os
import signal
import sys

import pandas as pd
import psutil
import pytest
from support import lines, outcomes, plan, start, tiny, wait_for

import fsbench
from fsbench.runs import Job
from fsbench.training.execute import execute

FLAGS = {
    "task": tiny("Blobs"),
    "model": tiny("slow"),
    "scenario": "shift",
    "train_size": 33,
    "seeds": 8,
    "epochs": 25,
}
RUN = ["run", *(part for key, value in FLAGS.items() for part in (f"--{key.replace('_', '-')}", value))]


@pytest.fixture(scope="module")
def unbroken():
    return outcomes([execute(Job(run)) for run in plan(**FLAGS).runs])


def is_gone(process):
    return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGKILL or SIGTERM")
def test_stops_and_kills_lose_and_redo_nothing(tmp_path, unbroken):
    often = {**os.environ, "FSBENCH_CHECKPOINT_SECONDS": "0.05"}
    for stop, status in ((signal.SIGKILL, -9), (signal.SIGTERM, 130)):
        before = lines(tmp_path)
        command = start(*RUN, "--out", tmp_path, "--jobs", 1, env=often)
        wait_for(lambda before=before: len(lines(tmp_path)) > len(before))
        wait_for(
            lambda: {path.stem for path in tmp_path.glob(".work/*.checkpoint")} - outcomes(tmp_path).keys()
        )
        workers = psutil.Process(command.pid).children(recursive=True)
        command.send_signal(stop)
        _, errors = command.communicate(timeout=60)
        assert command.returncode == status and "Traceback" not in errors
        assert workers and wait_for(lambda workers=workers: all(map(is_gone, workers)), 10)
        assert lines(tmp_path)[: len(before)] == before
    assert "resumes at epoch" in errors

    # Two commands finish the folder together.
    commands = [start(*RUN, "--out", tmp_path, "--jobs", 1) for _ in range(2)]
    for command in commands:
        assert "forgetting" in command.communicate(timeout=300)[0] and command.returncode == 0
    assert len(lines(tmp_path)) == 8 and outcomes(tmp_path) == unbroken
    assert pd.read_csv(tmp_path / "leaderboard.csv")["seeds"].tolist() == [8]


def test_faulty_runs_fail_alone_and_are_tried_again(tmp_path):
    flags = {
        "task": tiny("Blobs"),
        "model": tiny("faulty"),
        "train_size": 33,
        "seeds": 1,
        "epochs": 40,
        "out": tmp_path,
    }
    runs = fsbench.run(**flags, fault=["raise", "die", "hang", "none"], timeout=8, jobs=2).set_index("fault")
    assert runs["status"].to_dict() == {"raise": "failed", "die": "failed", "hang": "failed", "none": "done"}
    assert "RuntimeError: out of luck (tiny.py, line" in runs.loc["raise", "error"]
    assert "died 3 times" in runs.loc["die", "error"] and "timed out after 8 s" in runs.loc["hang", "error"]
    assert runs["accuracy"].dropna().index.tolist() == ["none"]

    command = start(
        "run",
        "--task",
        flags["task"],
        "--model",
        flags["model"],
        "--train-size",
        33,
        "--seeds",
        1,
        "--epochs",
        40,
        "--set",
        "fault=raise,none",
        "--out",
        tmp_path,
    )
    assert "2 runs: 1 done, 1 to do" in command.communicate(timeout=300)[1] and command.returncode == 1
    assert len(fsbench.load_results(tmp_path)) == 4
