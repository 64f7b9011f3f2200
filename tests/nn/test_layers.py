"""The layers against SciPy's splines and the paper's equations, written out as loops."""

import copy
from itertools import product

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import BSpline

from fsbench import nn

POOLS = {"sum": np.sum, "mean": np.mean, "max": np.max}
efficiency = pytest.mark.parametrize("efficient", [False, True])


def lively(layer):
    torch.manual_seed(0)
    with torch.no_grad():
        layer.spline_weight.normal_()
    return layer


def sub_layer(layer, *term):
    """One KA sub-layer as a function of a vector."""
    base, spline, scaler = (p.detach().double().numpy()[term] for p in layer.parameters())
    knots, width = layer.grid.double().numpy(), layer.spline_order + 2

    def apply(x):
        x = np.asarray(x, float)
        out = base @ (x / (1 + np.exp(-x)))
        for i, j in np.ndindex(spline.shape[1:]):
            height = BSpline.basis_element(knots[i, j : j + width], extrapolate=False)(x[i])
            out += scaler[:, i] * spline[:, i, j] * np.nan_to_num(height)
        return out

    return apply


def pooled(function, values, layer):
    pool, values = POOLS[layer.pool], np.asarray(values)
    return function(pool(values, axis=0)) if layer.efficient else pool([function(v) for v in values], axis=0)


def assert_computes(layer, expected, *inputs):
    np.testing.assert_allclose(layer(*inputs).detach(), expected, atol=3e-5)
    with nn.plain_pytorch():
        np.testing.assert_allclose(layer(*inputs).detach(), expected, atol=3e-5)


@pytest.mark.parametrize(("grid_size", "order", "span"), [(5, 3, (-1, 1)), (1, 1, (0, 2)), (7, 2, (-3, 1))])
def test_kan_linear_is_its_formula(grid_size, order, span):
    layer = lively(nn.KANLinear(3, 2, grid_size, order, span))
    x = 1.5 * torch.randn(2, 6, 3)
    assert_computes(layer, [[sub_layer(layer)(row) for row in rows] for rows in x], x)
    assert layer(x[0, 0]).shape == (2,)
    assert layer(x[:0]).shape == (0, 6, 2)


def test_uneven_knots_from_a_checkpoint_are_used():
    layer, x = lively(nn.KANLinear(3, 2)), torch.randn(10, 3)
    layer(x)
    layer.load_state_dict({**layer.state_dict(), "grid": torch.randn(3, 12).sort().values})
    assert_computes(layer, [sub_layer(layer)(row) for row in x], x)


def test_state_and_start_are_efficient_kans():
    torch.manual_seed(0)
    layer = nn.KANLinear(36, 40)
    shapes = {name: tuple(value.shape) for name, value in layer.state_dict().items()}
    assert shapes == {
        "base_weight": (40, 36),
        "spline_weight": (40, 36, 8),
        "spline_scaler": (40, 36),
        "grid": (36, 12),
    }
    np.testing.assert_allclose(layer.grid[0], np.arange(-2.2, 2.3, 0.4), atol=1e-6)
    assert 0.16 < layer.base_weight.abs().max() <= 1 / 6
    assert 0.16 < layer.spline_scaler.abs().max() <= 1 / 6
    at_knots = BSpline(layer.grid[0].numpy(), layer.spline_weight.detach().numpy().T, 3)(
        np.linspace(-1, 1, 6)
    )
    assert 0.0099 < np.abs(at_knots).max() < 0.01001


def test_regulariser_by_hand():
    layer = nn.KANLinear(2, 1)
    with torch.no_grad():
        layer.spline_weight[0, 0], layer.spline_weight[0, 1] = 1, -3
    assert layer.regularization_loss().item() == pytest.approx(4 - 0.25 * np.log(0.25) - 0.75 * np.log(0.75))


@efficiency
@pytest.mark.parametrize("pool", POOLS)
def test_set_layers_are_their_equations(efficient, pool):
    layer, x = lively(nn.SetLayer(2, 3, efficient, pool)), torch.randn(2, 4, 2)
    own, shared = sub_layer(layer, 0), sub_layer(layer, 1)
    assert_computes(layer, [[own(point) + pooled(shared, cloud, layer) for point in cloud] for cloud in x], x)
    layer = lively(nn.SetInvariantLayer(2, 3, efficient, pool))
    assert_computes(layer, [pooled(sub_layer(layer, 0), cloud, layer) for cloud in x], x)


@efficiency
@pytest.mark.parametrize("pool", POOLS)
@pytest.mark.parametrize("kind", [nn.SetLayer, nn.SetInvariantLayer])
def test_masked_sets_equal_the_sets_alone(kind, efficient, pool):
    layer, sizes = lively(kind(2, 3, efficient, pool)), [5, 0, 2]
    mask = torch.arange(5) < torch.tensor(sizes)[:, None]
    x = torch.where(mask[..., None], torch.randn(3, 5, 2), torch.nan)
    out = layer(x, mask)
    for k in (0, 2):
        alone = layer(x[k : k + 1, : sizes[k]])[0]
        torch.testing.assert_close(out[k, : len(alone)], alone)
    out.sum().backward()
    assert out.isfinite().all() and layer.spline_weight.grad.isfinite().all()


@efficiency
@pytest.mark.parametrize(("pool", "taps", "stride"), [("sum", 3, 1), ("mean", 4, 2), ("mean", 7, 2)])
def test_signal_layer_is_its_equation(efficient, pool, taps, stride):
    layer, x = lively(nn.SignalSetLayer(2, 2, taps, stride, efficient, pool)), torch.randn(1, 3, 5, 2)
    times = range(0, 5, stride)
    expected = np.zeros((1, 3, len(times), 2))
    for copy_, (k, t), tap in product(range(3), enumerate(times), range(taps)):
        read = x[0, :, (t + tap - (taps - 1) // 2) % 5]
        expected[0, copy_, k] += sub_layer(layer, 0, tap)(read[copy_]) + pooled(
            sub_layer(layer, 1, tap), read, layer
        )
    assert_computes(layer, expected, x)


def test_convolution_and_signal_invariant_layer_are_their_equations():
    layer, x = lively(nn.KANConv1d(2, 3, 3)), torch.randn(1, 4, 2)
    assert_computes(
        layer, [[sum(sub_layer(layer, 0, j)(x[0, (t + j - 1) % 4]) for j in range(3)) for t in range(4)]], x
    )
    layer, x = lively(nn.SignalSetInvariantLayer(2, 3)), torch.randn(1, 3, 4, 2)
    assert_computes(layer, [pooled(sub_layer(layer, 0), x.reshape(12, 2), layer)], x)


@efficiency
@pytest.mark.parametrize("pool", ["sum", "mean"])
def test_matrix_layer_is_its_equation_on_a_huge_and_nearly_empty_matrix(efficient, pool):
    layer, x = lively(nn.MatrixLayer(2, 3, efficient, pool)), torch.randn(6, 2)
    rows, columns = torch.tensor([0, 0, 7, 10**12, 7, 0]), torch.tensor([3, 10**11, 3, 5, 4, 4])
    expected = [
        sub_layer(layer, 0)(x[e])
        + sum(
            pooled(sub_layer(layer, k), x[same], layer)
            for k, same in enumerate([rows == rows[e], columns == columns[e], rows >= 0], 1)
        )
        for e in range(6)
    ]
    assert_computes(layer, expected, x, rows, columns)
    assert layer(x[:0], rows[:0], columns[:0]).shape == (0, 3)


@given(order=st.permutations(range(6)), shift=st.integers(0, 7), efficient=st.booleans())
def test_each_layer_is_equivariant_to_its_group(order, shift, efficient):
    close = lambda a, b: torch.testing.assert_close(a, b, atol=1e-5, rtol=1e-5)  # noqa: E731
    layer, x = lively(nn.SetLayer(3, 4, efficient)), torch.randn(2, 6, 3)
    close(layer(x[:, order]), layer(x)[:, order])
    layer = lively(nn.SetInvariantLayer(3, 4, efficient, "max"))
    close(layer(x[:, order]), layer(x))
    layer, x = lively(nn.SignalSetLayer(3, 4, 3, 1, efficient)), torch.randn(2, 6, 8, 3)
    close(layer(x[:, order].roll(shift, 2)), layer(x)[:, order].roll(shift, 2))
    layer = lively(nn.SignalSetInvariantLayer(3, 4, efficient))
    close(layer(x[:, order].roll(shift, 2)), layer(x))
    layer, x, (rows, columns) = (
        lively(nn.MatrixLayer(3, 4, efficient)),
        torch.randn(20, 3),
        torch.randint(6, (2, 20)),
    )
    moved = layer(x.flip(0), torch.tensor(order)[rows].flip(0), (columns.flip(0) + shift) % 6)
    close(moved, layer(x, rows, columns).flip(0))


def one_of_each():
    torch.manual_seed(0)
    mask = torch.tensor([[True, True, False], [True, False, False]])
    yield lively(nn.KANLinear(3, 4)), torch.randn(5, 3)
    yield lively(nn.SetLayer(3, 4)), torch.randn(2, 3, 3), mask
    yield lively(nn.SetInvariantLayer(3, 4, pool="max")), torch.randn(2, 3, 3), mask
    yield lively(nn.SignalSetLayer(3, 4, 3, 2)), torch.randn(2, 3, 6, 3)
    yield lively(nn.MatrixLayer(3, 4)), torch.randn(9, 3), *torch.randint(4, (2, 9))


def test_the_plain_path_keeps_every_tensor_on_its_device():
    for layer, *inputs in one_of_each():
        elsewhere = copy.deepcopy(layer).to("meta")
        out = elsewhere(*(tensor.to("meta") for tensor in inputs))
        (out.sum() + elsewhere.regularization_loss()).backward()
        assert out.is_meta and out.shape == layer(*inputs).shape and elsewhere.spline_weight.grad.is_meta


def test_the_plain_path_compiles_whole_and_works_under_autocast():
    for layer, *inputs in one_of_each():
        expected = layer(*inputs)
        compiled = torch.compile(layer, fullgraph=True, backend="aot_eager")(*inputs)
        torch.testing.assert_close(compiled, expected)
        torch.testing.assert_close(
            *(torch.autograd.grad(out.sum(), layer.spline_weight) for out in (compiled, expected))
        )
        with torch.autocast("cpu"):
            coarse = layer(*inputs)
        assert coarse.dtype == torch.bfloat16
        torch.testing.assert_close(coarse.float(), expected, atol=0.05, rtol=0.05)


def test_torch_func_and_inference_mode():
    layer, x = lively(nn.KANLinear(3, 4)), torch.randn(5, 3)
    slopes = torch.func.vmap(torch.func.grad(lambda row: layer(row).sum()))(x)
    torch.testing.assert_close(slopes, torch.autograd.grad(layer(x.requires_grad_()).sum(), x)[0])
    for layer, *inputs in one_of_each():
        with torch.inference_mode():
            first = layer(*inputs)
        torch.testing.assert_close(layer(*inputs), first)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: nn.KANLinear(3, 4)(torch.zeros(2, 5)), r"takes a tensor \(\.\.\., 3\)"),
        (lambda: nn.SetLayer(3, 4)(torch.zeros(2, 3)), r"\(batch, n, 3\)"),
        (lambda: nn.SetLayer(3, 4)(torch.zeros(2, 5, 3), torch.ones(2, 5)), "mask must be a bool"),
        (
            lambda: nn.MatrixLayer(3, 4)(torch.zeros(2, 3), torch.zeros(3).long(), torch.zeros(2).long()),
            "one index per entry",
        ),
        (lambda: nn.MatrixLayer(3, 4, pool="max"), "pool must be one of sum, mean"),
        (lambda: nn.KANLinear(3, 4, grid_range=(1, -1)), "low < high"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
