import copy

import pytest
import torch
from group_helpers import roughen
from torch import nn

from fsbench import nn as fs

LAYERS = {
    "linear": (lambda **spline: fs.KANLinear(2, 3, **spline), (200, 2)),
    "general": (lambda **spline: fs.EquivariantLayer("D4", 2, 3, **spline), (50, 4, 2)),
    "efficient set": (lambda **spline: fs.SetLayer(2, 3, efficient=True, pool="sum", **spline), (50, 4, 2)),
    "signal": (lambda **spline: fs.SignalSetLayer(2, 3, 3, **spline), (10, 4, 5, 2)),
    "graph": (lambda **spline: fs.GraphLayer(2, 3, **spline), (10, 4, 4, 2)),
}


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


def relative_change(after, before):
    return (after - before).norm() / before.norm()


@pytest.mark.parametrize(("order", "grid_size"), [(3, 10), (3, 7), (1, 20), (0, 6)])
@pytest.mark.parametrize("name", LAYERS)
def test_refining_keeps_the_function_everywhere(name, order, grid_size):
    build, shape = LAYERS[name]
    layer, x = roughen(build(spline_order=order)), 1.5 * torch.randn(shape, dtype=torch.float64)
    before = layer(x)
    fs.refine_grid(layer, grid_size)
    other = build(spline_order=order, grid_size=grid_size).double()
    other.load_state_dict(layer.state_dict())
    assert relative_change(layer(x), before) < 1e-6
    assert torch.equal(other(x), layer(x))


def test_refined_knots_by_hand():
    layer = fs.KANLinear(1, 1, grid_size=2, spline_order=1)
    fs.refine_grid(layer, 4)
    assert layer.grid.tolist() == [[-2, -1, -0.5, 0, 0.5, 1, 2]]


@pytest.mark.parametrize("spread", [0.3, 1, 3])
@pytest.mark.parametrize("name", LAYERS)
def test_refitting_keeps_rough_functions_on_the_data(name, spread):
    build, shape = LAYERS[name]
    layer, x = roughen(build(), torch.float32), spread * torch.randn(shape)
    before = layer(x)
    assert fs.refit_grid(layer, x) <= 0.01
    assert relative_change(layer(x), before) < 0.02
    other = build(grid_size=layer.grid_size)
    other.load_state_dict(layer.state_dict())
    assert torch.equal(other(x), layer(x))


def test_reports_the_change_and_keeps_the_parameters_at_a_fixed_size():
    layer, x = roughen(fs.KANLinear(1, 3)), torch.randn(500, 1, dtype=torch.float64)
    before, parameters = layer(x), list(layer.parameters())
    change = fs.refit_grid(layer, x, grid_size=5)
    assert change == pytest.approx(relative_change(layer(x), before).item(), rel=1e-4)
    assert all(old is new for old, new in zip(parameters, layer.parameters(), strict=True))


def test_knots_follow_the_quantiles_or_stay_even():
    x = torch.linspace(0, 2, 1001)[:, None] ** 2
    layer, even = fs.KANLinear(1, 1), fs.KANLinear(1, 1)
    fs.refit_grid(layer, x, grid_size=4)
    fs.refit_grid(even, x, grid_size=4, even=True)
    assert layer.grid[0, 3:-3].tolist() == pytest.approx([0, 0.25, 1, 2.25, 4], abs=0.03)
    assert even.grid[0].tolist() == pytest.approx(list(range(-3, 8)), abs=0.02)
    assert even._has_closed_form() and not layer._has_closed_form()


def test_an_efficient_layer_covers_its_pools_too():
    layer = fs.SetLayer(1, 1, efficient=True, pool="sum")
    fs.refit_grid(layer, torch.rand(20, 30, 1), grid_size=5)
    assert layer.grid[0, -4] > 15


def test_a_whole_network_keeps_its_function_mode_and_statistics():
    model = nn.Sequential(
        fs.SetLayer(3, 8), fs.SetInvariantLayer(8, 8), nn.BatchNorm1d(8), fs.KANLinear(8, 2)
    )
    x = torch.randn(100, 6, 3)
    original = copy.deepcopy(roughen(model, torch.float32)).eval()
    fs.refit_grid(model, x)
    assert model.training and model[2].num_batches_tracked == 0
    assert relative_change(model.eval()(x), original(x)) < 0.02
    assert not any(torch.equal(model[k].grid, original[k].grid) for k in (0, 1, 3))


def test_one_hot_and_constant_channels_with_several_arguments():
    layer = roughen(fs.MatrixLayer(3, 2), torch.float32)
    inputs = nn.functional.one_hot(torch.randint(2, (40,)), 3).float(), *torch.randint(7, (2, 40))
    before = layer(*inputs)
    fs.refit_grid(layer, *inputs)
    assert relative_change(layer(*inputs), before) < 0.02
    assert (layer.grid.diff() > 0).all() and layer.spline_weight.abs().max() < 10


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda layer: fs.refine_grid(layer, 3), "only adds knots"),
        (lambda layer: fs.refine_grid(nn.Linear(1, 1), 10), "no KA layers"),
        (lambda layer: fs.refit_grid(layer, torch.randn(5, 1), grid_size=0), "at least 1"),
        (lambda layer: fs.refit_grid(layer, torch.zeros(0, 1)), "at least one value"),
        (lambda layer: fs.refit_grid(layer, torch.tensor([[torch.nan]])), "no NaN"),
        (lambda layer: fs.refit_grid(layer, -torch.logspace(-2, 5, 200)[:, None], even=True), "outliers"),
    ],
)
def test_bad_arguments_are_explained_and_change_nothing(call, words):
    layer = roughen(fs.KANLinear(1, 1), torch.float32)
    state = copy.deepcopy(layer.state_dict())
    with pytest.raises(ValueError, match=words):
        call(layer)
    torch.testing.assert_close(layer.state_dict(), state, rtol=0, atol=0)
