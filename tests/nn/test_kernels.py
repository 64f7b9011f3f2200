"""The Numba kernels against their reference implementations in plain PyTorch."""

import copy
import os
import subprocess
import sys
from pathlib import Path

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from kernel_oracle import assert_matches_reference, lively, outputs_and_gradients

from fsbench import nn
from fsbench.nn._kernels import buffers, passes, rows, threads


def cases(efficient, pool):
    """One of each layer that pools, with its inputs."""
    torch.manual_seed(0)
    options = {"efficient": efficient, "pool": pool}
    mask = torch.rand(3, 21) < 0.7
    mask[1] = False
    for kind in (nn.SetLayer, nn.SetInvariantLayer):
        yield lively(kind(11, 13, **options)), torch.randn(3, 21, 11)
        yield lively(kind(3, 36, **options)), torch.randn(3, 21, 3), mask
    yield lively(nn.SignalSetInvariantLayer(4, 5, **options)), torch.randn(2, 3, 9, 4)
    if pool != "max":
        yield lively(nn.SignalSetLayer(9, 5, 4, 2, **options)), torch.randn(2, 3, 9, 9)
        yield lively(nn.SignalSetLayer(1, 16, 7, **options)), torch.randn(2, 3, 5, 1)
        yield lively(nn.SignalSetLayer(2, 3, 1, 2, **options)), torch.randn(2, 3, 5, 2)
        yield lively(nn.MatrixLayer(5, 16, **options)), torch.randn(50, 5), *torch.randint(12, (2, 50))


variants = pytest.mark.parametrize(
    ("efficient", "pool"),
    [(efficient, pool) for efficient in (False, True) for pool in ("sum", "mean", "max")],
)


@variants
def test_pooling_layers_agree_with_the_reference(efficient, pool):
    for case in cases(efficient, pool):
        assert_matches_reference(*case)


@variants
def test_first_layers_skip_only_the_input_gradient(efficient, pool):
    for layer, x, *rest in cases(efficient, pool):
        without = torch.autograd.grad(layer(x, *rest).square().sum(), layer.parameters())
        full = torch.autograd.grad(layer(x.requires_grad_(), *rest).square().sum(), layer.parameters())
        torch.testing.assert_close(without, full)


@variants
def test_threads_agree_and_repeat(efficient, pool, monkeypatch):
    monkeypatch.setattr(threads, "MIN_VALUES_PER_THREAD", 1)
    monkeypatch.setattr(torch, "get_num_threads", lambda: 3)
    for case in cases(efficient, pool):
        assert_matches_reference(*case)
        first, second = (outputs_and_gradients(*case, plain=False) for _ in range(2))
        assert all(map(torch.equal, first, second))


@given(
    inputs=st.integers(1, 20),
    outputs=st.sampled_from([1, 7, 8, 9, 16, 36, 64, 73]),
    rows=st.integers(1, 70),
    grid_size=st.integers(1, 12),
    low=st.floats(-3, 1),
    span=st.floats(1, 5),
)
def test_any_size_and_grid(inputs, outputs, rows, grid_size, low, span):
    torch.manual_seed(rows)
    layer = lively(nn.KANLinear(inputs, outputs, grid_size, grid_range=(low, low + span)))
    assert layer._has_closed_form()
    assert_matches_reference(layer, 2 * torch.randn(rows, inputs))


@pytest.mark.parametrize(("wide_vectors", "width"), [(False, 40), (True, 48)])
def test_tiles_for_either_size_of_register(wide_vectors, width, monkeypatch):
    monkeypatch.setattr(passes, "HAS_WIDE_VECTORS", wide_vectors)
    torch.manual_seed(0)
    layer = lively(nn.KANLinear(11, 36))
    assert passes.layout_of(layer.grid.numpy(), 3, 36).matrix[2] == width
    assert_matches_reference(layer, torch.randn(21, 11))


@pytest.mark.parametrize("order", range(7))
def test_any_order_on_knots_and_outside_the_grid(order):
    torch.manual_seed(0)
    layer = lively(nn.KANLinear(2, 3, grid_size=4, spline_order=order))
    x = torch.cat([layer.grid.T, torch.randn(20, 2), torch.tensor([[-30.0, 30], [-200, 100], [0, -0.0]])])
    assert_matches_reference(layer, x)


def test_convolution_agrees_with_the_reference():
    torch.manual_seed(0)
    assert_matches_reference(lively(nn.KANConv1d(3, 10, 5, stride=3)), torch.randn(4, 20, 3))


@variants
@pytest.mark.parametrize("bad", [torch.nan, torch.inf])
def test_nan_in_gives_nan_out_and_stays_in_its_sample(efficient, pool, bad):
    for layer, x, *rest in cases(efficient, pool):
        if rest:
            continue
        x[0].view(-1)[0] = bad
        out = layer(x)
        assert out[0].isnan().any() if bad is torch.nan else not out[0].isfinite().all()
        assert out[1:].isfinite().all()
        if bad is torch.nan:
            with nn.plain_pytorch():
                assert torch.equal(out.isnan(), layer(x).isnan())


@variants
def test_second_derivatives_go_through_the_reference(efficient, pool):
    def curvature(layer, x, *rest):
        x = x.clone().requires_grad_()
        (slope,) = torch.autograd.grad(layer(x, *rest).square().sum(), x, create_graph=True)
        return torch.autograd.grad(slope.square().mean(), [x, layer.spline_weight])

    for case in cases(efficient, pool):
        fast = curvature(*case)
        with nn.plain_pytorch():
            for got, expected in zip(fast, curvature(*case), strict=True):
                torch.testing.assert_close(got, expected, rtol=0, atol=1e-4 * expected.abs().max().item())


def test_regulariser_agrees_with_the_reference_even_with_dead_edges():
    torch.manual_seed(0)
    network = torch.nn.ModuleList([nn.KANLinear(3, 4), nn.SetLayer(4, 5), nn.SignalSetLayer(2, 3, 4)])
    with torch.no_grad():
        network[0].spline_weight[0, 0] = 0
        network[1].spline_weight[1] = 0
    weights = [layer.spline_weight for layer in network]
    fast = nn.regularization_loss(network)
    with nn.plain_pytorch():
        plain = nn.regularization_loss(network)
    torch.testing.assert_close(fast, plain)
    torch.testing.assert_close(
        torch.autograd.grad(3 * fast, weights), torch.autograd.grad(3 * plain, weights)
    )


def test_kernels_are_the_default_only_for_float32_on_even_knots(monkeypatch):
    calls, forward = [], rows.forward
    monkeypatch.setattr(rows, "forward", lambda *args: calls.append(forward(*args)))
    layer, x = nn.KANLinear(3, 4), torch.randn(5, 3)
    layer(x)
    assert len(calls) == 1
    copy.deepcopy(layer).double()(x.double())
    layer.grid.data[1, 5] += 0.1
    layer(x)
    assert len(calls) == 1


def test_memory_is_reused_only_once_nothing_refers_to_it():
    buffers.spare.clear()
    first = torch.from_numpy(buffers.new_array((600, 600)))
    address, view = first.data_ptr(), first[3:].detach().numpy()
    del first
    second = torch.from_numpy(buffers.new_array((600, 600)))
    assert second.data_ptr() != address and address % 64 == 0
    del view
    assert buffers.new_array((360_000,)).ctypes.data == address


def test_strided_inputs_and_gradients():
    layer = lively(nn.SetLayer(4, 6))
    x = torch.randn(4, 7, 3).permute(2, 1, 0)
    assert_matches_reference(layer, x)
    layer(x).relu_().sum().backward()
    assert layer.base_weight.grad.abs().sum() > 0


@pytest.mark.parametrize("order", [2, 4, 5])
def test_pooling_at_other_orders(order):
    torch.manual_seed(0)
    x = 1.5 * torch.randn(3, 9, 10)
    assert_matches_reference(lively(nn.SetLayer(10, 3, grid_size=3, spline_order=order)), x)
    assert_matches_reference(lively(nn.SetInvariantLayer(10, 3, pool="max", spline_order=order)), x)


@pytest.mark.parametrize("count", [1, 3])
def test_maximum_over_unsorted_sets_of_any_size(count, monkeypatch):
    monkeypatch.setattr(threads, "MIN_VALUES_PER_THREAD", 1)
    monkeypatch.setattr(torch, "get_num_threads", lambda: count)
    torch.manual_seed(0)
    layer, x = lively(nn.SetInvariantLayer(5, 73, pool="max")), torch.randn(400, 5)
    batch = torch.cat([torch.randint(2, (300,)) * 2, torch.full((100,), 3)])  # sets 1 and 4 are empty
    assert_matches_reference(layer, x, batch=batch, batch_size=5)


def test_of_equal_rows_the_first_gets_the_gradient(monkeypatch):
    monkeypatch.setattr(threads, "MIN_VALUES_PER_THREAD", 1)
    monkeypatch.setattr(torch, "get_num_threads", lambda: 3)
    x = torch.full((1, 400, 2), 0.3, requires_grad=True)
    nn.SetInvariantLayer(2, 3, pool="max")(x).sum().backward()
    assert x.grad[0].any(1).nonzero().flatten().tolist() == [0]


def test_silu_is_exact_to_float32():
    layer, x = nn.KANLinear(1, 1), torch.linspace(-80, 80, 20_001).unsqueeze(1)
    with torch.no_grad():
        layer.spline_weight.zero_()
        layer.base_weight.fill_(1)
        error = (layer(x) / torch.nn.functional.silu(x.double()) - 1).nan_to_num(0).abs()
    assert error[x.abs() < 2].max() < 4e-7
    assert error.max() < 1e-5  # far below zero, where the rounding of x * log2(e) counts


def test_batch_norm_refuses_a_wrong_width():
    for training in (True, False):
        with pytest.raises(RuntimeError, match="should contain"), torch.no_grad():
            nn.BatchNorm(4).train(training)(torch.randn(10_000, 5))


def test_kernels_stay_in_bounds_and_read_nothing_unset():
    """Numba reads its setting once, so this needs a process of its own."""
    checks = Path(__file__).with_name("checked_kernels.py")
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", checks]
    settings = {"NUMBA_BOUNDSCHECK": "1", "NUMBA_OPT": "0"}  # unoptimised code compiles faster
    done = subprocess.run(command, env=os.environ | settings, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
