"""Single-pass streams, with the score along the way."""

import numpy as np
import pytest
import torch
from support import one_run, plan, tiny, trained, weights

import fsbench
from fsbench.report.analysis.measures import measure_values, measures_of
from fsbench.runs import Job
from fsbench.sweep.store import Store
from fsbench.training.execute import execute

NET = tiny("net")
ARRIVED = []


class Recording:
    def __init__(self, spec):
        pass

    def fit(self, x, y):
        return self.partial_fit(x, y)

    def partial_fit(self, x, y):
        ARRIVED.append(x[:, 0].tolist())

    def predict(self, x):
        return np.zeros(len(x), int)


def single_pass(strategy="naive", model=NET, scenario="shift", seeds=1, **settings):
    settings = {"single_pass": True, "checks": 4, **settings}
    return plan(
        model=model, scenario=scenario, strategy=strategy, train_size=64, seeds=seeds, settings=settings
    ).runs


@pytest.mark.parametrize("strategy", ["naive", "er-ace"])
def test_scoring_along_the_way_leaves_one_epoch_as_it_is(strategy):
    training, results = trained(single_pass(strategy, batch_size=8, epochs=9)[0])
    plain, expected = trained(
        one_run(scenario="shift", strategy=strategy, train_size=64, settings={"epochs": 1, "batch_size": 8})
    )
    assert torch.equal(weights(training), weights(plain)) and "anytime" not in expected
    assert results["cost"]["steps"] == 16
    assert results["anytime"]["positions"] == [0.25, 0.5, 0.75, 1, 1.25, 1.5, 1.75, 2]
    assert results["anytime"]["scores"][3::4] == pytest.approx(
        [expected["scores"][0][0], np.mean(expected["scores"][1])]
    )


def test_a_check_scores_the_network_as_it_then_is():
    from fsbench.training.networks import NetworkRun

    training, found = (
        NetworkRun(single_pass(batch_size=16, lr=0.1)[0], torch.device("cpu"), lambda *_: None, None),
        [],
    )

    class Scores:
        def after_update(self, strategy, **kwargs):
            begun = training.benchmark.test[: strategy.clock.train_exp_counter + 1]
            right = [strategy.model.eval()(each.inputs).argmax(1) == each.targets for each in begun]
            found.append(torch.cat(right).float().mean().item())
            strategy.model.train()

    training.strategy.plugins.append(Scores())
    assert training.results()["anytime"]["scores"] == pytest.approx(found) and len(set(found)) > 2


@pytest.mark.parametrize(
    ("strategy", "sizes", "positions"),
    [
        ("incremental", [32, 32, 32, 32], [0.5, 1, 1.5, 2]),
        ("naive", [32, 64, 32, 64], [0.5, 1, 1.5, 2]),
        ("cumulative", [32, 64, 96, 128], [0.5, 1, 1.5, 2]),
        ("joint", [64, 128], [1, 2]),
    ],
)
def test_an_estimator_gets_only_what_has_arrived(strategy, sizes, positions):
    (run,) = single_pass(strategy, f"{__file__}:Recording", checks=2)
    arrived = run.config.entry("model").build.fit.__globals__["ARRIVED"]
    arrived.clear()
    record = execute(Job(run))
    assert list(map(len, arrived)) == sizes and record["anytime"]["positions"] == positions
    assert len({value for part in arrived for value in part}) == 128


def test_the_summary_counts_each_experience_equally():
    record = execute(Job(single_pass()[0]))
    record["anytime"] = {"positions": [0.25, 0.5, 1, 2], "scores": [0.0, 0.4, 0.6, 0.8]}
    assert measure_values(record, None)[measures_of(record).anytime] == pytest.approx((0.4 + 0.8) / 2)


def test_checks_alone_apply_to_nothing_and_false_changes_no_id():
    assert one_run(settings={"single_pass": False}).id == one_run().id
    with pytest.raises(fsbench.InputError, match="checks applies to none"):
        one_run(settings={"checks": 3})


def test_the_figure_and_the_table_show_it(tmp_path):
    records = [execute(Job(run)) for run in single_pass(batch_size=16, seeds=2)]
    store = Store(tmp_path)
    store.prepare()
    for record in records:
        store.add(record)
    store.close()
    lines = fsbench.plots.anytime(tmp_path).axes[0].lines
    drawn = np.concatenate([line.get_ydata() for line in lines[:2]])
    np.testing.assert_allclose(drawn, np.mean([record["anytime"]["scores"] for record in records], axis=0))
    means = [np.mean(record["anytime"]["scores"]) for record in records]
    assert fsbench.load_results(tmp_path)["anytime_accuracy"].tolist() == pytest.approx(means)
