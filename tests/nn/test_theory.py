import itertools

import numpy as np
import pytest
import torch
from group_helpers import generators, listed_orbits, roughen
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import make_lsq_spline
from torch import nn

from fsbench.nn import EquivariantLayer, InvariantLayer, KANLinear, assert_equivariant, refine_grid
from fsbench.nn.theory import SharedLinear, fskan_to_relu, relu_to_fskan, share_functions

POOLS = st.sampled_from(["sum", "mean"])


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


def in_box(*shape, low=-1, high=1):
    """Random points, half of them at corners, where bounds are tightest."""
    x = torch.rand(*shape, dtype=torch.float64)
    x[::2] = x[::2].round()
    return low + (high - low) * x


@torch.no_grad()
def layer_of(functions):
    layer = KANLinear(len(functions[0]), len(functions), grid_size=16).double()
    x = np.linspace(-1, 1, 200)
    splines = [[make_lsq_spline(x, f(x), layer.grid[0].numpy()).c for f in row] for row in functions]
    layer.spline_weight.copy_(torch.tensor(np.array(splines)))
    layer.spline_scaler.fill_(1)
    layer.base_weight.zero_()
    return layer


def test_the_papers_example_becomes_cosine_and_sine():
    layer = layer_of(
        [
            [lambda x: np.cos(x) + 2, lambda x: np.sin(x) - 2],
            [lambda x: np.sin(x) + 3, lambda x: np.cos(x) - 3],
        ]
    )
    shared, x = share_functions(layer, "S2"), in_box(100, 2)
    torch.testing.assert_close(shared(x[..., None])[..., 0], layer(x), rtol=0, atol=1e-12)
    torch.testing.assert_close(layer(x), x.cos() + x.sin().flip(1), rtol=0, atol=1e-5)
    # The constants average to -1/2 and 1/2, which cancel.
    expected = layer_of([[lambda x: np.cos(x) - 0.5], [lambda x: np.sin(x) + 0.5]])
    torch.testing.assert_close(shared.spline_weight[:, 0], expected.spline_weight)


@given(generators(4), st.sampled_from([(1, 1), (1, 0), (2, 1)]))
def test_hidden_sharing_is_recovered(gens, orders):
    n, (in_order, out_order) = len(gens[0]), orders
    labels = torch.tensor(list(listed_orbits(gens, sum(orders)).values())).view(n**out_order, -1)
    weights = (
        torch.randn(labels.max() + 1, 3, 2, 9).double()[labels].transpose(1, 2).flatten(2, 3).flatten(0, 1)
    )
    constants = torch.randn(*weights.shape[:2], 1).double()
    layer = KANLinear(2 * n**in_order, 3 * n**out_order).double()
    layer.load_state_dict(
        {
            "grid": (torch.arange(-5.5, 6) / 2).expand_as(layer.grid),
            "base_weight": weights[..., 8],
            "spline_weight": (weights[..., :8] + constants - constants.mean(1, keepdim=True)) / 2,
            "spline_scaler": torch.full(weights.shape[:2], 2.0),
        }
    )
    shared, x = share_functions(layer, gens, *orders), in_box(20, *[n] * in_order, 2)
    assert len(shared.base_weight) == labels.max() + 1
    torch.testing.assert_close(shared(x).flatten(1), layer(x.flatten(1)), rtol=0, atol=1e-9)


def test_a_layer_that_is_not_equivariant_is_refused_or_averaged():
    layer, x = roughen(KANLinear(3, 1)), in_box(10, 3)
    with pytest.raises(ValueError, match="not equivariant to S3"):
        share_functions(layer, "S3", out_order=0)
    average = torch.stack([layer(x[:, g]) for g in itertools.permutations(range(3))]).mean(0)
    torch.testing.assert_close(share_functions(layer, "S3", 1, 0, tolerance=np.inf)(x[..., None]), average)


def test_shared_linear_is_the_deepsets_layer():
    layer, x = SharedLinear("S4", 2, 3, pool="sum"), torch.randn(5, 4, 2)
    own, others = layer.weight
    torch.testing.assert_close(layer(x), x @ own.T + (x.sum(1, keepdim=True) - x) @ others.T + layer.bias)


def test_a_trained_deepsets_becomes_an_fskan():
    deepsets = nn.Sequential(
        *(SharedLinear("S5", 2, 16), nn.ReLU(), SharedLinear("S5", 16, 16), nn.ReLU()),
        *(SharedLinear("S5", 16, 16, out_order=0), nn.ReLU(), nn.Linear(16, 1)),
    ).double()
    train, test = in_box(2, 256, 5, 2, low=-2, high=2).transpose(0, 1).reshape(2, 256, 5, 2)
    optimizer = torch.optim.Adam(deepsets.parameters(), 0.01)
    for _ in range(150):
        optimizer.zero_grad()
        loss = nn.functional.mse_loss(deepsets(train), train.norm(dim=2).mean(1, keepdim=True))
        loss.backward()
        optimizer.step()
    assert loss < 0.1 * train.norm(dim=2).mean(1).var()
    fskan = relu_to_fskan(deepsets, (-2, 2))
    assert [type(layer) for layer in fskan] == [EquivariantLayer] * 3 + [KANLinear]
    torch.testing.assert_close(fskan(test), deepsets(test), rtol=0, atol=1e-9)
    assert (fskan(10 * test) - deepsets(10 * test)).abs().max() > 0.1
    single = relu_to_fskan(deepsets.float(), (-2, 2))
    torch.testing.assert_close(single(test.float()), deepsets(test.float()), rtol=0, atol=1e-4)


@given(generators(4), POOLS)
def test_any_sharing_relu_network_becomes_an_fskan(gens, pool):
    network = nn.Sequential(
        nn.Sequential(SharedLinear(gens, 2, 3, 1, 2, pool), nn.ReLU()),
        *(nn.Linear(3, 3, bias=False), SharedLinear(gens, 3, 2, 2, 1, pool), nn.ReLU()),
    ).double()
    fskan, x = relu_to_fskan(network, (-3, 7)), in_box(50, len(gens[0]), 2, low=-3, high=7)
    assert len(fskan) <= 2 * 3
    torch.testing.assert_close(fskan(x), network(x), rtol=0, atol=1e-9)


def small_fskan(group, pool="mean", **spline):
    layers = (
        EquivariantLayer(group, 2, 3, pool=pool, **spline),
        InvariantLayer(group, 3, 2, pool=pool, **spline),
    )
    return roughen(nn.Sequential(*layers, KANLinear(2, 1, **spline)))


@given(generators(4), POOLS, st.integers(1, 3), st.sampled_from([0.1, 0.01]))
def test_the_relu_network_meets_its_tolerance(gens, pool, order, tolerance):
    # Rougher splines need more width, so they get fewer layers.
    fskan, x = small_fskan(gens, pool, spline_order=order)[:order], in_box(40, len(gens[0]), 2)
    relu, _, bound = fskan_to_relu(fskan, tolerance=tolerance)
    assert (relu(x) - fskan(x)).abs().max() <= bound <= tolerance
    assert [type(layer) for layer in relu[:3]] == [nn.Linear, nn.ReLU, SharedLinear]
    assert len(relu) == 3 * len(fskan)


def test_the_error_falls_with_the_square_of_the_width():
    fskan, x = small_fskan("C4"), in_box(500, 4, 2)
    refine_grid(fskan, 7)  # uneven knots
    results = [fskan_to_relu(fskan, width=width) for width in (16, 64, 256)]
    errors = [(result.network(x) - fskan(x)).abs().max() for result in results]
    assert errors[0] > 8 * errors[1] > 64 * errors[2]
    assert all(error <= result.error_bound for error, result in zip(errors, results, strict=True))
    assert_equivariant(results[0].network, "C4", x, out_order=0)


def test_hand_worked_error_of_a_parabola():
    layer, x = layer_of([[np.square]]), torch.linspace(-1, 1, 801, dtype=torch.float64)[:, None]
    relu, _, bound = fskan_to_relu(layer, (-0.5, 0.5), width=5)
    assert (relu(x / 2) - layer(x / 2)).abs().max().item() == pytest.approx(0.2**2 / 4)
    assert bound >= 0.2**2 / 4


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: share_functions(KANLinear(5, 3), "S3"), ValueError, "multiples of 3 -> 3"),
        (lambda: share_functions(nn.Linear(3, 3), "S3"), TypeError, "KANLinear"),
        (lambda: relu_to_fskan(nn.Sequential(nn.Linear(1, 1), nn.Tanh())), TypeError, "not Tanh"),
        (lambda: relu_to_fskan(nn.Linear(1, 1), (0, np.inf)), ValueError, "domain must be finite"),
        (lambda: relu_to_fskan(nn.ReLU()), ValueError, "at least one"),
        (lambda: fskan_to_relu(KANLinear(1, 1)), ValueError, "either tolerance or width"),
        (lambda: fskan_to_relu(KANLinear(1, 1), tolerance=1e-30), ValueError, "out of reach"),
        (lambda: fskan_to_relu(KANLinear(1, 1), width=0), ValueError, "width must be"),
        (lambda: fskan_to_relu(KANLinear(1, 1, spline_order=0), width=4), ValueError, "continuous"),
        (lambda: fskan_to_relu(InvariantLayer("S3", 1, 1, pool="max"), width=4), ValueError, "sum or mean"),
        (lambda: fskan_to_relu(nn.BatchNorm1d(1), width=4), TypeError, "not BatchNorm1d"),
    ],
)
def test_bad_arguments_are_explained(call, error, words):
    with pytest.raises(error, match=words):
        call()
