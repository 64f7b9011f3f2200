import json
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest
import torch
from support import one_run, plan, tiny, trained, weights

from fsbench import metrics
from fsbench.registry import built_in
from fsbench.runs import Job
from fsbench.training.avalanche_parts.benchmark import as_dataset
from fsbench.training.batches import batch_sizes
from fsbench.training.execute import execute
from fsbench.training.steps import make_penalty

from avalanche.benchmarks import benchmark_from_datasets  # isort: skip
from avalanche.evaluation.metrics import accuracy_metrics, forgetting_metrics  # isort: skip
from avalanche.training.plugins import EvaluationPlugin, EWCPlugin  # isort: skip

STRATEGIES = [entry.name for entry in built_in("strategy") if not entry.needs_partial_fit]
SMALL = {
    "clouds": {"task": tiny("Blobs"), "scenario": "classes", "train_size": 40},
    "signals": {"task": tiny("Waves"), "scenario": "classes", "train_size": 40},
    "ratings": {"task": tiny("Stars"), "scenario": "shift", "train_size": 60},
}
NETWORKS = [entry for entry in built_in("model") if entry.settings.keys() & {"width", "widths"}]
NETWORKS = [entry for entry in NETWORKS if "ridge" not in entry.settings and entry.kind in SMALL]


@cache
def streamed(strategy, **settings):
    """33 samples in batches of 16 end each epoch on a lone sample."""
    settings = {"epochs": 3, "batch_size": 16, "experiences": 3, **settings}
    return trained(one_run(scenario="drift", strategy=strategy, settings=settings))


@pytest.mark.parametrize("entry", NETWORKS, ids=lambda entry: f"{entry.kind}-{entry.name}")
def test_every_strategy_changes_every_network_that_it_accepts(entry):
    kind = entry.kind
    settings = {"widths": [2, 2], "kernels": [3, 3]} if kind == "signals" else {"width": 4, "depth": 1}
    settings |= (
        {"parts": 1, "epochs": 1, "batch_size": 8, "lr": 0.05}
        if kind == "ratings"
        else {"experiences": 2, "epochs": 6, "batch_size": 8, "lr": 0.03}
    )
    if "depth" not in entry.settings:
        settings.pop("depth", None)
    runs = plan(**SMALL[kind], model=entry.name, strategy=STRATEGIES, settings=settings).runs
    ends = {run.config.names["strategy"]: weights(trained(run)[0]) for run in runs}
    assert set(STRATEGIES) - ends.keys() == (
        {"lwf", "der", "er-ace", "icarl", "slda"} if kind == "ratings" else set()
    )
    assert [name for name, end in ends.items() if torch.equal(end, ends["naive"])] == ["naive"]


def test_every_strategy_repeats_exactly_in_a_new_process():
    script = (
        "import json; from training.test_strategies import *; "
        "print(json.dumps([weights(streamed(s)[0]).tolist() for s in STRATEGIES]))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=Path(__file__).parents[1], capture_output=True, check=True
    )
    assert json.loads(done.stdout) == [weights(streamed(name)[0]).tolist() for name in STRATEGIES]


@pytest.mark.parametrize("strategy", ["ewc", "si", "mas", "lwf"])
def test_at_strength_zero_a_penalty_is_naive_down_to_batch_norm(strategy):
    models = [training.strategy.model for training, _ in (streamed(strategy, strength=0), streamed("naive"))]
    torch.testing.assert_close(*(model.state_dict() for model in models), rtol=0, atol=0)


@pytest.mark.parametrize("strategy", ["ewc", "si", "mas"])
def test_a_strong_penalty_holds_the_weights(strategy):
    def moved(strength):
        training, _ = streamed(strategy, strength=strength, epochs=20)
        return (weights(training) - training.strategy.plugins[1].anchor).norm()

    assert moved(1e6) < 0.5 * moved(0)


def test_ewc_importances_are_avalanches_at_batch_size_one():
    training, _ = streamed("ewc", epochs=2)
    strategy = training.strategy
    strategy.experience = training.benchmark.train_stream[0]
    theirs = EWCPlugin(1).compute_importances(
        strategy.model, strategy._criterion, strategy.optimizer, strategy.experience.dataset, "cpu", 1
    )
    ours = strategy.plugins[1].importance_of_experience(strategy)
    torch.testing.assert_close(ours, torch.cat([each.data.flatten() for each in theirs.values()]))


def test_ewc_merges_its_pulls_without_changing_their_gradient():
    from fsbench.training.strategies.ewc import ewc

    plugin = ewc(1)
    plugin.consolidate(torch.tensor([1.0, 0]), torch.tensor([2.0, 5]))
    plugin.consolidate(torch.tensor([3.0, 0]), torch.tensor([6.0, 7]))
    assert (plugin.importance * (10 - plugin.anchor)).tolist() == [1 * (10 - 2) + 3 * (10 - 6), 0]


def test_si_and_mas_importances_by_hand():
    from types import SimpleNamespace

    from fsbench.training.strategies.mas import mas as make_mas
    from fsbench.training.strategies.si import si as make_si

    model = torch.nn.Linear(1, 1, bias=False)
    model.weight.data.fill_(2)
    dataset = [(torch.tensor([1.0]), 0), (torch.tensor([-3.0]), 0)]
    strategy = SimpleNamespace(model=model, device="cpu", experience=SimpleNamespace(dataset=dataset))
    mas, si = make_mas(1), make_si(1, damping=0.1)
    mas.before_training_exp(strategy)
    assert mas.importance_of_experience(strategy).item() == (2 * 2 * 1 + 2 * 2 * 9) / 2
    si.before_training_exp(strategy)
    for gradient, after in ((4.0, 1.5), (2.0, 1.0)):
        model.weight.grad = torch.tensor([[gradient]])
        model.weight.data.fill_(after)
        si.after_update(strategy)
    assert si.importance_of_experience(strategy).item() == pytest.approx((4 * 0.5 + 2 * 0.5) / (1 + 0.1))


def test_lwf_teaches_in_eval_mode():
    assert not any(
        module.training for module in streamed("lwf")[0].strategy.plugins[1].lwf.prev_model.modules()
    )


def test_der_replays_a_buffer_smaller_than_a_batch():
    assert not torch.equal(weights(streamed("der", buffer=10)[0]), weights(streamed("naive")[0]))


def test_no_batch_of_one_and_no_sample_lost():
    assert [batch_sizes(n, 16) for n in (8, 16, 17, 18, 33)] == [[8], [16], [17], [16, 2], [16, 17]]
    assert batch_sizes(3, 1) == [1, 1, 1]


@pytest.mark.parametrize("strategy", [name for name in STRATEGIES if name != "slda"])  # which trains once
def test_the_kan_regulariser_is_on_in_every_experience(strategy):
    def losses(reg):
        settings = {"epochs": 1, "width": 4, "depth": 1, "reg": reg, "lr": 1e-6}
        return trained(one_run(model="fskan", scenario="shift", strategy=strategy, settings=settings))[1][
            "loss_curve"
        ]

    for (plain,), (regularised,) in zip(losses(0), losses(1), strict=True):
        assert regularised > plain + 9  # each of four sub-layers has an entropy near log(12) or more


def test_the_l2_penalty_leaves_out_biases_and_norms():
    network = torch.nn.Sequential(torch.nn.Linear(2, 3), torch.nn.BatchNorm1d(3))
    network[0].weight.data.fill_(2)
    assert make_penalty(network)().item() == 24


@pytest.mark.parametrize(
    ("strategy", "samples", "numbers"),
    [
        ("naive", 0, 0),
        ("joint", 66, 0),
        ("cumulative", 66, 0),
        ("ewc", 0, 2 * 93),
        ("lwf", 0, 93),
        ("replay", 20, 0),
        ("agem", 20, 0),
        ("gdumb", 20, 0),
        ("der", 20, 100),
        ("er-ace", 20, 0),
        ("icarl", 20, 93),
        ("slda", 0, 8 * 8 + 5 * 8 + 5),
    ],
)
def test_what_each_strategy_stores(strategy, samples, numbers):
    cost = streamed(strategy, **({"buffer": 20} if samples == 20 else {}))[1]["cost"]
    assert (cost["parameters"], cost["stored_samples"], cost["stored_parameters"]) == (93, samples, numbers)


def test_the_score_matrix_agrees_with_avalanches_metrics():
    from fsbench.training.networks import NetworkRun

    training = NetworkRun(one_run(scenario="shift", epochs=15), torch.device("cpu"), lambda *_: None, None)
    strategy, theirs = training.strategy, []
    stream = benchmark_from_datasets(
        test=[as_dataset(x, y) for x, y, *_ in training.benchmark.test]
    ).test_stream
    strategy.evaluator = EvaluationPlugin(
        accuracy_metrics(experience=True), forgetting_metrics(stream=True), loggers=[]
    )
    strategy.plugins.append(strategy.evaluator)
    train = strategy.train
    strategy.train = lambda *a, **k: (train(*a, **k), theirs.append(dict(strategy.eval(stream))))
    scores = training.results()["scores"]
    for row, found in zip(scores, theirs, strict=True):
        assert row == pytest.approx(
            [found[f"Top1_Acc_Exp/eval_phase/test_stream/Exp00{j}"] for j in range(2)]
        )
    assert metrics.forgetting(scores) == pytest.approx(theirs[-1]["StreamForgetting/eval_phase/test_stream"])
    assert scores[0] != scores[1]


def test_each_experience_has_a_fresh_optimiser():
    state = streamed("naive")[0].strategy.optimizer.state
    assert {each["step"].item() for each in state.values()} == {3 * 2}


def test_a_users_plugin_or_strategy_class():
    naive = weights(streamed("naive")[0])
    training, results = streamed(tiny("clipping"))
    assert not torch.equal(weights(training), naive) and results["cost"]["stored_samples"] is None
    assert torch.equal(weights(streamed(tiny("clipping"), limit=1e9)[0]), naive)
    assert torch.equal(
        weights(streamed("avalanche.training:Cumulative")[0]), weights(streamed("cumulative")[0])
    )


def test_estimators_refit_on_what_the_strategy_allows():
    runs = plan(
        model=tiny("neighbours"), scenario="classes", train_size=100, strategy="naive,cumulative,joint"
    ).runs
    naive, cumulative, joint = (execute(Job(run))["scores"] for run in runs)
    assert naive[-1] == [0, 0, 0, 0, 1]
    assert joint == cumulative[-1:] and sum(joint[0]) > 1
