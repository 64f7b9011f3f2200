"""Small tracks on generated data, trained in this process."""

import json
import shutil
from pathlib import Path

from typer.testing import CliRunner

from fsbench.cli import app
from fsbench.sweep import suites
from fsbench.sweep.executors.interface import Event
from fsbench.training.messages import Ended

MINE = """
from torch import nn
from parts import Pool

import fsbench


@fsbench.model(lr=0.05)
def net(spec, hidden=8):
    return nn.Sequential(nn.Linear(3, hidden), nn.ReLU(), Pool(), nn.Linear(hidden, spec.outputs))


def flat(spec):
    return nn.Sequential(nn.Flatten(), nn.Linear(spec.input_shape[0] * spec.input_shape[1], spec.outputs))


def hoarding(kept=100):
    from avalanche.core import SupervisedPlugin

    class Hoarding(SupervisedPlugin):
        def stored(self):
            return kept, 0

    return Hoarding()


def silent():
    from avalanche.core import SupervisedPlugin

    return SupervisedPlugin()
""".replace("parts", "standard_test_parts")
PARTS = """
from torch import nn


class Pool(nn.Module):
    def forward(self, x):
        return x.amax(1)
"""


class InThisProcess:
    """Stands in for the worker processes, each of which would import torch and Avalanche again."""

    def __init__(self):
        self.events = []

    def start(self, job):
        from fsbench.training.execute import execute

        self.events.append(Event(job.run.id, Ended(execute(job))))

    def poll(self, seconds):
        events, self.events = self.events, []
        return events

    def free_slots(self):
        return 1

    def grow_to(self, jobs=None):
        pass

    prepare_for_networks = close = grow_to


def use_tracks(monkeypatch, source, target, figures=False):
    """A copy of the tracks in `source` becomes the package's. Figures take most of the time."""
    shutil.copytree(source, target)
    usual = suites.built_in_folder
    monkeypatch.setattr(suites, "built_in_folder", lambda name: target if name == "tracks" else usual(name))
    monkeypatch.setattr("fsbench.sweep.sweep.LocalExecutor", InThisProcess)
    if not figures:
        monkeypatch.setattr("fsbench.standard.running.update_report", lambda sweep: None)
        monkeypatch.setattr("fsbench.standard.leaderboard.write.score_against_cost", lambda table: None)
        monkeypatch.setattr("fsbench.standard.leaderboard.write.save_figure", lambda figure, stem: b"")
        monkeypatch.setattr("fsbench.sweep.tuning.results.draw_tuning", lambda charts, stem: None)


def command(*arguments, status=0):
    """What it prints, with single spaces."""
    result = CliRunner().invoke(
        app, list(map(str, arguments)), catch_exceptions=False, env={"COLUMNS": "200"}
    )
    assert result.exit_code == status, result.output
    return " ".join(result.output.split())


def edit_records(folder, change):
    path = Path(folder, "records.jsonl")
    records = [json.loads(line) for line in path.read_text().splitlines()]
    change(records)
    path.write_text("".join(f"{json.dumps(record)}\n" for record in records))


def edit_entrant(folder, change):
    path = Path(folder, "entry.json")
    entry = json.loads(path.read_text())
    change(entry["items"][0])
    path.write_text(json.dumps(entry))
