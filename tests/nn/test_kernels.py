"""The Numba kernels against their plain twins."""

import copy
from contextlib import nullcontext

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from fsbench import nn
from fsbench.nn._kernels import buffers, kernels, threads


def lively(layer):
    """Start splines are nearly flat, and would hide faults."""
    with torch.no_grad():
        layer.spline_weight.normal_()
    return layer


def outputs_and_gradients(layer, x, *rest, plain):
    x = x.clone().requires_grad_()
    with nn.plain_pytorch() if plain else nullcontext():
        out = layer(x, *rest)
    weights = torch.randn(out.shape, generator=torch.Generator().manual_seed(0)).to(out)
    return out, *torch.autograd.grad(out, [x, *layer.parameters()], weights)


def assert_twins_agree(layer, x, *rest):
    fast = outputs_and_gradients(layer, x, *rest, plain=False)
    exact = outputs_and_gradients(copy.deepcopy(layer).double(), x.double(), *rest, plain=True)
    for got, expected in zip(fast, exact, strict=True):
        scale = max(1.0, expected.abs().max().item())
        torch.testing.assert_close(got.double(), expected, rtol=0, atol=3e-5 * scale)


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
def test_pooling_layers_agree_with_their_twins(efficient, pool):
    for case in cases(efficient, pool):
        assert_twins_agree(*case)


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
        assert_twins_agree(*case)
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
    assert_twins_agree(layer, 2 * torch.randn(rows, inputs))


@pytest.mark.parametrize("order", range(7))
def test_any_order_on_knots_and_outside_the_grid(order):
    torch.manual_seed(0)
    layer = lively(nn.KANLinear(2, 3, grid_size=4, spline_order=order))
    x = torch.cat([layer.grid.T, torch.randn(20, 2), torch.tensor([[-30.0, 30], [-200, 100], [0, -0.0]])])
    assert_twins_agree(layer, x)


def test_convolution_agrees_with_its_twin():
    torch.manual_seed(0)
    assert_twins_agree(lively(nn.KANConv1d(3, 10, 5, stride=3)), torch.randn(4, 20, 3))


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
def test_second_derivatives_go_through_the_twin(efficient, pool):
    def curvature(layer, x, *rest):
        x = x.clone().requires_grad_()
        (slope,) = torch.autograd.grad(layer(x, *rest).square().sum(), x, create_graph=True)
        return torch.autograd.grad(slope.square().mean(), [x, layer.spline_weight])

    for case in cases(efficient, pool):
        fast = curvature(*case)
        with nn.plain_pytorch():
            for got, expected in zip(fast, curvature(*case), strict=True):
                torch.testing.assert_close(got, expected, rtol=0, atol=1e-4 * expected.abs().max().item())


def test_regulariser_agrees_with_its_twin_even_with_dead_edges():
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
    calls, forward = [], kernels.forward
    monkeypatch.setattr(kernels, "forward", lambda *args: calls.append(forward(*args)))
    layer, x = nn.KANLinear(3, 4), torch.randn(5, 3)
    layer(x)
    assert len(calls) == 1
    copy.deepcopy(layer).double()(x.double())
    layer.grid.data[1, 5] += 0.1
    layer(x)
    assert len(calls) == 1


def test_memory_is_reused_only_once_nothing_refers_to_it():
    buffers.spare.clear()
    first = buffers.new_tensor((600, 600))
    address, view = first.data_ptr(), first[3:].detach().numpy()
    del first
    second = buffers.new_tensor((600, 600))
    assert second.data_ptr() != address and address % 64 == 0
    del view
    assert buffers.new_tensor((360_000,)).data_ptr() == address


def test_strided_inputs_and_gradients():
    layer = lively(nn.SetLayer(4, 6))
    x = torch.randn(4, 7, 3).permute(2, 1, 0)
    assert_twins_agree(layer, x)
    layer(x).relu_().sum().backward()
    assert layer.base_weight.grad.abs().sum() > 0
