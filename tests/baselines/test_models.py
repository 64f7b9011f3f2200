import copy
from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
import torch
from fsbench.baselines.deepsets import MaxOfLinear
from fsbench.baselines.ssem import MatrixLinear

import fsbench
from fsbench.nn import BatchNorm, Segments
from fsbench.speed.as_written import as_written
from fsbench.speed.yardsticks import PlainDeepSets, with_direct_convolutions

TASKS = {"points": "modelnet40", "signals": "signals", "ratings": "ml-100k"}
PUBLISHED = pd.read_csv(files("fsbench.report") / "published" / "fskan-paper" / "parameters.csv")


def count(model):
    return sum(parameter.numel() for parameter in model.parameters())


@pytest.mark.parametrize("row", list(PUBLISHED.itertuples()), ids=lambda row: f"{row.task}-{row.model}")
def test_published_parameter_counts(row):
    settings = {} if np.isnan(row.points) else {"points": int(row.points)}
    if row.task == "signals" and row.model.startswith("fskan"):
        settings = {"widths": [16, 8, 3], "kernels": [10, 10, 10]}
    assert count(fsbench.build_model(row.model, TASKS[row.task], **settings)) == row.mean


def test_other_counts():
    assert len(PUBLISHED) == 14
    assert count(fsbench.build_model("deepsets-pointwise")) == count(PlainDeepSets()) == 55_976
    assert count(fsbench.build_model("fskan", "signals")) == 33_920
    edges = 2 * 3 * 8 + 2 * 2 * 8 * 8 + 8 * 8 + 8 * 40
    assert count(fsbench.build_model("fskan", width=8, depth=3, grid=4)) == 9 * edges + 3 * 16


def assert_same_function(first, second, x, tolerance):
    results = []
    for model in (first, second):
        out = model(x)
        gradients = torch.autograd.grad(out.square().mean(), list(model.parameters()))
        results.append((out, torch.cat([gradient.flatten() for gradient in gradients])))
    for got, expected in zip(*results, strict=True):
        torch.testing.assert_close(got, expected, rtol=0, atol=tolerance * expected.abs().max().item())


@pytest.mark.parametrize("name", ["dss-scaled", "dss-mean"])
@pytest.mark.parametrize("training", [True, False])
def test_dss_through_the_fft_equals_direct_convolutions(training, name):
    torch.manual_seed(0)
    model, x = (
        fsbench.build_model(name, "signals", widths=[3, 4, 2]).double(),
        torch.randn(3, 4, 100).double(),
    )
    model(x)  # moves the norms' statistics off their start
    assert model.blocks(x.unsqueeze(2)).shape == (3, 4, 2, 13)
    assert_same_function(model.train(training), with_direct_convolutions(model), x, 1e-10)


@pytest.mark.parametrize("training", [True, False])
def test_dss_mean_is_dss_with_its_sums_divided(training):
    torch.manual_seed(0)
    mean, summed = (fsbench.build_model(name, "signals").double() for name in ("dss-mean", "dss-scaled"))
    x = torch.randn(3, 4, 100).double()
    mean(x)  # moves the norms' statistics off their start
    summed.load_state_dict(mean.state_dict())
    for block in summed.blocks:
        block.shared_norm.weight.data /= 4
    summed.head.weight.data /= 4 * 13
    torch.testing.assert_close(mean.train(training)(x), with_direct_convolutions(summed).train(training)(x))


def test_deepsets_savings_keep_the_function():
    torch.manual_seed(0)
    tuned, plain, x = fsbench.build_model("deepsets"), PlainDeepSets(), torch.randn(4, 20, 3)
    for k in range(2):
        plain.elements[k], plain.pooled[k], plain.norms[k] = (
            tuned[2 * k].element,
            tuned[2 * k].pooled,
            torch.nn.BatchNorm1d(128),
        )
    plain.head = tuned[5:]
    torch.testing.assert_close(tuned(x), plain(x))

    class Plain(MaxOfLinear):
        def forward(self, x):
            return torch.nn.functional.linear(x, self.weight, self.bias).max(1).values

    fast, slow = MaxOfLinear(3, 4), Plain(3, 4)
    slow.load_state_dict(fast.state_dict())
    before = torch.nn.Linear(3, 3)
    assert_same_function(torch.nn.Sequential(before, fast), torch.nn.Sequential(before, slow), x, 1e-6)


def test_a_network_can_be_scored_after_its_first_step():
    torch.manual_seed(0)
    model, x = fsbench.build_model("fskan"), 0.3 * torch.randn(16, 64, 3)
    in_training = model(x)
    torch.testing.assert_close(model.eval()(x), in_training, atol=1e-2, rtol=0)


@pytest.mark.parametrize("threads", [1, 3])
def test_the_fused_norm_is_pytorchs(threads, monkeypatch):
    monkeypatch.setattr(torch, "get_num_threads", lambda: threads)
    torch.manual_seed(0)
    ours, theirs = BatchNorm(7), torch.nn.BatchNorm1d(7, momentum=1).double()
    ours.weight.data.normal_(), ours.bias.data.normal_()
    theirs.load_state_dict(ours.state_dict())
    x, weights, results = 100 + torch.randn(9001, 7), torch.randn(9001, 7), []
    for norm in (ours, theirs):
        inputs = [x.to(norm.weight, copy=True).requires_grad_(), norm.weight, norm.bias]
        out = norm(inputs[0])
        first = torch.autograd.grad(out, inputs, weights.to(out), retain_graph=True)
        (slope,) = torch.autograd.grad(out.pow(3).sum(), inputs[0], create_graph=True)
        second = torch.autograd.grad(slope.square().mean(), norm.weight)
        with torch.no_grad():
            evaluated = norm.eval()(inputs[0] + 1)
        results.append([out, *first, *second, *norm.buffers(), evaluated])
    assert "FusedNorm" in results[0][0].grad_fn.name()
    for got, expected in zip(*results, strict=True):
        torch.testing.assert_close(
            got.to(expected), expected, rtol=0, atol=1e-4 * expected.abs().max().item()
        )


def test_ssem_layer_against_dense_means():
    torch.manual_seed(0)
    layer, x, (rows, columns) = MatrixLinear(3, 2), torch.randn(12, 3), torch.randint(4, (2, 12))
    expected = [
        layer.entry(x[e])
        + layer.row(x[rows == rows[e]].mean(0))
        + layer.column(x[columns == columns[e]].mean(0))
        + layer.matrix(x.mean(0))
        for e in range(12)
    ]
    torch.testing.assert_close(layer(x, Segments(rows), Segments(columns)), torch.stack(expected))


@pytest.mark.parametrize("task", TASKS.values())
def test_the_slow_reference_computes_the_same_network(task):
    torch.manual_seed(0)
    x = {
        "modelnet40": torch.randn(4, 9, 3),
        "signals": torch.randn(4, 3, 20),
        "ml-100k": fsbench.Entries(*torch.randint(6, (2, 30)), torch.eye(5)[torch.randint(5, (30,))]),
    }[task]
    model = fsbench.build_model("fskan", task, **({"depth": 2} if task == "ml-100k" else {}))
    assert_same_function(model, as_written(model), x, 2e-3)


CLOUD_NETWORKS = ["fskan", "fskan-efficient", "fskan-wide", "deepsets", "deepsets-pointwise", "deepsets-wide"]
CLOUD_NETWORKS += ["pointnet", "dgcnn", "set-transformer", "point-transformer", "kan"]


@pytest.mark.parametrize("name", CLOUD_NETWORKS)
def test_all_cloud_networks_but_kan_ignore_the_order_of_points(name):
    torch.manual_seed(0)
    model, x = fsbench.build_model(name, points=10).eval(), torch.randn(3, 10, 3)
    assert torch.allclose(model(x), model(x.flip(1)), atol=1e-6) == (name != "kan")
    assert copy.deepcopy(model)(x).shape == (3, 40)


def test_forest_features_ignore_the_order_of_points():
    x = np.random.default_rng(0).normal(size=(2, 30, 3))
    extract = fsbench.build_model("forest")[0].transform
    assert extract(x.reshape(2, -1)).shape == (2, 162)
    np.testing.assert_allclose(extract(x.reshape(2, -1)), extract(x[:, ::-1].reshape(2, -1)), atol=1e-9)


def test_harmonics_of_clean_waves_are_their_fourier_series():
    turns = 40 * np.arange(4000) / 4000
    waves = np.array([np.sin(2 * np.pi * turns), np.where(turns % 1 < 0.5, 1, -1), 2 * (turns % 1) - 1])
    ratios = fsbench.build_model("harmonics", "signals", copies=1, length=4000)[0].transform(waves)[:, 1:]
    np.testing.assert_allclose(ratios, [[0, 0, 0], [0, 1 / 3, 0], [1 / 2, 1 / 3, 1 / 4]], atol=0.02)


def test_biases_by_hand():
    # Two users with two ratings each, of different items: each offset solves a small ridge problem.
    model = fsbench.build_model("biases", "ml-100k", shrinkage=1).fit(
        [[0, 0], [0, 1], [1, 2], [1, 3]], [5, 5, 1, 1]
    )
    np.testing.assert_allclose(model.predict([[0, 0], [0, 9], [9, 9]]), [4.5, 4, 3], atol=1e-3)


def test_build_model_names_what_is_wrong():
    with pytest.raises(fsbench.InputError, match="Did you mean 'width'"):
        fsbench.build_model("fskan", widht=3)
    with pytest.raises(fsbench.InputError, match="does not take clouds"):
        fsbench.build_model("dss")


@pytest.mark.parametrize("name", ["fskan", "fskan-efficient"])
def test_without_silu_fskan_is_the_same_network_with_that_branch_at_zero(name):
    built = []
    for silu in (True, False):
        torch.manual_seed(0)
        built.append(fsbench.build_model(name, "shapes", width=4, depth=1, silu=silu))
    full, bare = built
    branches = [weight.detach().zero_() for key, weight in full.named_parameters() if "base_weight" in key]
    assert len(branches) == 3 and count(full) - count(bare) == sum(weight.numel() for weight in branches)
    x = torch.randn(5, 8, 3)
    for model in built:
        model(x).square().sum().backward()
    torch.testing.assert_close(bare(x), full(x))
    for key, weight in bare.named_parameters():
        torch.testing.assert_close(weight.grad, full.get_parameter(key).grad)
