"""er-ace, icarl and slda, against Avalanche's and scikit-learn's own parts."""

import numpy as np
import pytest
import torch
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.neighbors import NearestCentroid
from support import TINY, one_run, plan, tiny, trained
from torch.nn.functional import normalize

import fsbench
from fsbench.runs import Job
from fsbench.training.avalanche_parts.outputs import strategy_outputs
from fsbench.training.execute import execute
from fsbench.training.messages import TrainedModel
from fsbench.training.strategies.rehearsal.er_ace import ArrivingBatches, Reservoir
from fsbench.training.strategies.rehearsal.icarl import herding
from fsbench.training.strategies.slda import StreamingLDA

from avalanche.training import ACECriterion, HerdingSelectionStrategy  # isort: skip


def without_features(spec):
    return torch.nn.Sequential(torch.nn.Flatten(), torch.nn.Linear(24, spec.outputs), torch.nn.LogSoftmax(1))


def run_of(strategy, **settings):
    settings = {"epochs": 8, "experiences": 2, "batch_size": 16, **settings}
    return one_run(scenario="classes", strategy=strategy, train_size=100, settings=settings)


def test_the_reservoir_keeps_every_sample_equally_often():
    torch.manual_seed(0)
    counts = torch.zeros(20)
    for _ in range(400):
        reservoir = Reservoir(5)
        for batch in torch.arange(20).split(3):
            reservoir.offer([batch])
        counts[reservoir.tensors[0]] += 1
    assert counts.sum() == 2000 and (counts - 100).abs().max() < 30


def test_er_ace_replays_only_what_has_arrived():
    reservoir, arrived = Reservoir(50), {-1, -2}
    reservoir.offer([torch.tensor([-1, -2])])
    batches = ArrivingBatches([torch.arange(40)], 4, reservoir, replays=True)
    for (batch,) in batches:
        assert set(batch[batches.new :].tolist()) <= arrived
        arrived |= set(batch[: batches.new].tolist())
    list(batches)
    assert sorted(reservoir.tensors[0].tolist()) == sorted(arrived) == list(range(-2, 40))


def test_er_aces_loss_is_avalanches():
    strategy = trained(run_of("er-ace", epochs=1))[0].strategy
    outputs, labels = torch.randn(8, 5), torch.tensor([3, 1, 3, 1, 0, 2, 4, 0])
    strategy.dataloader = ArrivingBatches([labels], 4, Reservoir(1), replays=True)
    strategy.dataloader.new, strategy.is_training = 4, True
    strategy.mbatch, strategy.mb_output = [None, labels], outputs
    expected = ACECriterion()(outputs[:4], labels[:4], outputs[4:], labels[4:])
    torch.testing.assert_close(strategy.criterion(), expected, atol=1e-3, rtol=0)  # Avalanche adds an epsilon


def test_herding_is_avalanches():
    features = torch.randn(30, 6, generator=torch.Generator().manual_seed(0))
    theirs = HerdingSelectionStrategy.make_sorted_indices_from_features(None, features)
    assert herding(features, 10).tolist() == theirs[:10]
    assert sorted(herding(features, 99).tolist()) == list(range(30))


def test_icarl_predicts_the_nearest_mean_of_its_exemplars():
    training, _ = trained(run_of("icarl", buffer=200))  # all samples fit
    extractor, _ = fsbench.split_network(training.strategy.model.eval())
    x, y = (torch.cat(column) for column in zip(*training.benchmark.train, strict=True))
    means = NearestCentroid().fit(normalize(extractor(x)).detach(), y).centroids_
    test = training.benchmark.test[0].inputs
    distances = torch.cdist(normalize(extractor(test)), normalize(torch.tensor(means).float()))
    assert torch.equal(training.strategy.model(test).argmax(1), distances.argmin(1))


def test_streaming_lda_is_scikit_learns_in_any_order():
    random, labels = np.random.default_rng(0), np.arange(90) % 3
    features = random.normal(size=(90, 4)) @ random.normal(size=(4, 4)) + labels[:, None]
    theirs, ours = (
        LinearDiscriminantAnalysis(solver="lsqr", shrinkage=0.1).fit(features, labels),
        StreamingLDA(4, 4),
    )
    for rows in np.split(random.permutation(90), [1, 40]):
        ours.add(torch.tensor(features[rows]), torch.tensor(labels[rows]))
    weight, bias = ours.classifier(0.1)
    np.testing.assert_allclose(weight[:3], theirs.coef_, rtol=1e-4)
    np.testing.assert_allclose(bias[:3], theirs.intercept_ - np.log(1 / 3), rtol=1e-4, atol=1e-6)
    assert bias[3] == -torch.inf


def test_slda_trains_on_the_first_experience_and_then_passes_once():
    training, results = trained(run_of("slda"))
    assert [len(curve) for curve in results["loss_curve"]] == [8, 1]
    assert training.strategy.statistics.counts.sum() == 100
    assert training.strategy.model.head[0].num_batches_tracked == 8 * np.ceil(
        len(training.benchmark.train[0][0]) / 16
    )


@pytest.mark.parametrize("strategy", ["icarl", "slda"])
def test_the_saved_network_predicts_as_the_strategy_did(strategy, tmp_path):
    run, heard = run_of(strategy, epochs=2, select="validation"), []
    assert execute(Job(run, save_model=True), heard.append)["error"] is None
    (tmp_path / "model").write_bytes(next(m.content for m in heard if isinstance(m, TrainedModel)))
    loaded, (training, _) = fsbench.load_model(tmp_path / "model", tiny("net")), trained(run)
    expected = strategy_outputs(training.strategy, training.benchmark.test_stream)[0]
    torch.testing.assert_close(loaded(training.benchmark.test[0].inputs), expected)


def test_a_network_without_features_is_skipped():
    planned = plan(model=f"{__file__}:without_features", scenario="classes", strategy="er-ace,icarl,slda")
    assert len(planned.runs) == 1 and all("offers none" in reason for reason in planned.skipped)


@pytest.mark.parametrize("strategy", ["icarl", "slda"])
def test_sets_of_unequal_size_have_features_too(strategy):
    task, settings = f"{TINY.with_name('bags.py')}:Bags", {"epochs": 1, "experiences": 2, "width": 4}
    run = one_run(task=task, model="deepsets", scenario="classes", strategy=strategy, settings=settings)
    record = execute(Job(run))
    assert record["error"] is None and min(record["scores"][-1]) > 0
