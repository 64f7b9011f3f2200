"""Every strategy and plugin that Avalanche ships does what the tables of docs/avalanche.md say."""

import inspect
import re
import warnings
from functools import cache
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
import torch
from scipy.optimize import minimize
from support import one_run, plan, tiny, trained
from torch import nn

import fsbench
from fsbench.settings import parse_assignment
from fsbench.training.avalanche_parts.mending import project
from fsbench.training.avalanche_parts.outputs import strategy_outputs
from fsbench.training.trial import try_strategy

import avalanche  # isort: skip
from avalanche.core import BasePlugin  # isort: skip
from avalanche.logging import BaseLogger  # isort: skip
from avalanche.training.plugins import EvaluationPlugin  # isort: skip
from avalanche.training.templates import BaseTemplate  # isort: skip

PAGE = (Path(__file__).parents[2] / "docs" / "avalanche.md").read_text("utf-8")
ROWS = [[cell.strip() for cell in line.split("|")[1:-1]] for line in PAGE.splitlines() if line[:3] == "| `"]
TABLE = {name: row[1:] for row in ROWS for name in re.findall(r"`(\w+)`", row[0])}
RUNS = {name: row for name, row in TABLE.items() if len(row) == 3}
REFUSED = {name: row[0].replace("`", "") for name, row in TABLE.items() if len(row) == 1}
# A plugin that shares a row with its strategy has the same code, so it gets only one of the scenarios.
CASES = [(name, "classes") for name in RUNS]
CASES += [(name, "shift") for name in RUNS if name.removesuffix("Plugin") not in RUNS.keys() - {name}]


def plain(spec):
    return nn.Sequential(
        nn.Linear(3, 8),
        nn.ReLU(),
        fsbench.nn.MaxPool(),
        nn.Linear(8, 6),
        nn.Tanh(),
        nn.Linear(6, spec.outputs),
    )


@cache
def shipped():
    """The reference to each public class, from every module whose text defines a likely one."""
    kinds, found = (BasePlugin, BaseTemplate, BaseLogger, EvaluationPlugin), {}
    root = Path(avalanche.__file__).parent
    for path in sorted(root.rglob("*.py")):
        if not re.search(r"^class [^:]*(Plugin|Template|Logger)", path.read_text("utf-8"), re.MULTILINE):
            continue
        module = ".".join(path.relative_to(root.parent).with_suffix("").parts)
        try:
            with warnings.catch_warnings(action="ignore"):
                members = vars(import_module(module))
        except ModuleNotFoundError:
            assert module.endswith("lamaml")  # it needs the package higher; lamaml_v2 has the same class
            continue
        for name, member in members.items():
            kind = (
                inspect.unwrap(member) if inspect.isfunction(member) else member
            )  # deprecated ones are wrapped
            is_own = isinstance(kind, type) and kind.__module__ == module and not name.startswith("_")
            if is_own and issubclass(kind, kinds):
                found[name] = f"{module}:{name}"
    return found


def run_of(name, scenario, model=f"{__file__}:plain", task="Blobs", **settings):
    if name in RUNS:
        settings = dict(map(parse_assignment, re.findall(r"`(.+?)`", RUNS[name][1]))) | settings
    stream = {"experiences": 2} if scenario == "classes" else {}
    settings = {"epochs": 3, "batch_size": 16, "lr": 0.05, **stream, **settings}
    strategy = shipped().get(name, name)
    return one_run(
        task=tiny(task), model=model, scenario=scenario, strategy=strategy, train_size=60, settings=settings
    )


@cache
def final_outputs(name, scenario):
    training, _ = trained(run_of(name, scenario))
    return torch.cat(strategy_outputs(training.strategy, training.benchmark.test_stream))


def test_the_tables_are_complete():
    assert TABLE.keys() == shipped().keys()


@pytest.mark.parametrize(("name", "scenario"), CASES)
def test_it_runs_and_acts(name, scenario):
    if RUNS[name][0] == "new classes" and scenario == "shift":
        with pytest.raises(fsbench.InputError, match="needs new classes"):
            try_strategy(run_of(name, scenario))
        return
    outputs, naive = final_outputs(name, scenario), final_outputs("naive", scenario)
    assert torch.allclose(outputs, naive, atol=1e-3) == (name == "Naive")


@pytest.mark.parametrize("name", REFUSED)
def test_it_is_refused_with_its_reason(name):
    with pytest.raises(fsbench.InputError, match=re.escape(REFUSED[name])):
        run_of(name, "classes")


@pytest.mark.parametrize(
    ("name", "model", "settings", "reason"),
    [
        ("MER", tiny("net"), {}, "single samples"),
        ("MIR", tiny("net"), {"batch_size_mem": 1}, "Raise batch_size_mem"),
        ("CWRStar", "fskan", {}, "needs an nn.Linear"),
        ("LFL", "fskan", {}, "needs an nn.Linear"),
        ("GSS_greedy", tiny("net"), {"mem_size": 1000}, "filled by the first experience"),
        ("RARPlugin", tiny("net"), {"use_adversarial_replay": True}, "clips inputs"),
        ("RWalkPlugin", tiny("net"), {"delta_t": 100}, "Lower delta_t"),
        ("FeatureDistillationPlugin", tiny("net"), {"mode": "mse"}, "mode=cosine"),
        ("BiC", tiny("net"), {"mem_size": 2000}, "holds out"),
        ("ICaRL", tiny("net"), {"select": "validation"}, "select=last"),
        ("MemoryFeCAMUpdate", tiny("net"), {"mem_size": 6}, "mem_size=10"),
        ("slda", tiny("net"), {"compile": True}, "compile=false"),
    ],
)
def test_what_a_row_needs_is_checked_before_training(name, model, settings, reason):
    with pytest.raises(fsbench.InputError, match=f"is refused for .*{reason}"):
        try_strategy(run_of(name, "classes", model, **settings))


def test_none_trains_as_naive_for_want_of_a_stream_or_of_classes():
    planned = plan(strategy=["naive", shipped()["Replay"]])
    assert len(planned.runs) == 1 and "needs a stream" in "".join(planned.skipped)
    with pytest.raises(fsbench.InputError, match="have no classes"):
        run_of("LwF", "shift", "fskan", "Stars")


def test_gems_projection_solves_its_quadratic_problem():
    random = np.random.default_rng(0)
    memories, gradient = random.normal(size=(4, 9)), 3 * random.normal(size=9)
    products = memories @ memories.T + 1e-3 * np.eye(4)
    best = minimize(
        lambda v: v @ products @ v / 2 + v @ memories @ gradient,
        np.ones(4),
        bounds=[(0.5, None)] * 4,
        tol=1e-12,
    ).x
    assert best.min() == 0.5 < best.max()
    ours = project(torch.tensor(gradient), torch.tensor(memories), 0.5)
    np.testing.assert_allclose(ours, best @ memories + gradient, atol=1e-4)
