"""The kernels with every load and store checked, and fresh memory set to NaN. test_kernels.py runs this.

Sizes leave every vector, block and tile partly filled. All layers share one tile width, to compile once.
"""

import copy

import pytest
import torch
from kernel_oracle import assert_matches_reference, lively, outputs_and_gradients

from fsbench import nn
from fsbench.nn._kernels import jit, threads
from fsbench.nn._layers import sets


@pytest.fixture(autouse=True)
def checked():
    assert jit.CHECKED, "set NUMBA_BOUNDSCHECK=1"
    torch.manual_seed(0)


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize(("inputs", "outputs"), [(1, 25), (11, 57), (16, 32)])
def test_layers(inputs, outputs, count, monkeypatch):
    monkeypatch.setattr(threads, "MIN_VALUES_PER_THREAD", 1)
    monkeypatch.setattr(torch, "get_num_threads", lambda: count)
    x, mask = 2 * torch.randn(3, 45, inputs), torch.rand(3, 45) < 0.7
    x[0, 0], x[-1, -1], mask[1] = -9, 9, False  # beyond both ends of the grid; and an empty set
    assert_matches_reference(lively(nn.KANLinear(inputs, outputs)), x[:1, :1])
    assert_matches_reference(lively(nn.KANConv1d(inputs, outputs, 4, 2)), x)
    for efficient in (False, True):
        assert_matches_reference(lively(nn.SetLayer(inputs, outputs, efficient)), x, mask)
        signals = x.view(3, 5, 9, inputs)
        assert_matches_reference(lively(nn.SignalSetLayer(inputs, outputs, 3, 2, efficient)), signals)
        entries = x.flatten(0, 1), *torch.randint(12, (2, 135))
        assert_matches_reference(lively(nn.MatrixLayer(inputs, outputs, efficient)), *entries)
    for pool in ("mean", "max"):
        assert_matches_reference(lively(nn.SetInvariantLayer(inputs, outputs, pool=pool)), x, mask)


def test_batch_norm_and_regulariser():
    norm, x = nn.BatchNorm(5), torch.randn(3, 2801, 5)
    assert_matches_reference(norm, x)
    with torch.no_grad():
        torch.testing.assert_close(norm.eval()(x), copy.deepcopy(norm).double()(x.double()).float())
    layer = nn.SetLayer(3, 5, grid_size=4)
    layer.regularization_loss().backward()
    assert layer.spline_weight.grad.isfinite().all()


def test_a_vector_past_the_end_is_noticed(monkeypatch):
    plan = sets.padded_set_plan((2, 5), torch.ones(2, 5, dtype=torch.bool).numpy(), "mean", True)
    plan.pooling.members.segments[-1] = plan.pooling.segments
    monkeypatch.setattr(sets, "padded_set_plan", lambda *_: plan)
    with pytest.raises(IndexError):
        nn.SetLayer(3, 25)(torch.randn(2, 5, 3))


def test_a_row_that_is_never_written_is_noticed(monkeypatch):
    monkeypatch.setattr(threads, "spans", lambda rows, *_: [(0, rows - 1)])
    out, d_x, *_ = outputs_and_gradients(nn.KANLinear(3, 25), torch.randn(5, 3), plain=False)
    assert out.isnan().all(1).tolist() == d_x.isnan().all(1).tolist() == [False] * 4 + [True]
