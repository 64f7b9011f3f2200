import math

import numpy as np
import pytest
import torch
from matplotlib.patches import Rectangle

from fsbench.errors import InputError
from fsbench.explain import FORMULAS, closest_function, draw_networks, fit_formula
from fsbench.nn import assert_equivariant

QUICK = {"samples": 100, "steps": 2, "starts": 1}


@pytest.fixture(scope="module")
def gaussian():
    return fit_formula(FORMULAS["gaussian"], starts=1)


def test_the_formulas_by_hand():
    x = torch.tensor([[0.5, 0, -0.5]], dtype=torch.float64)
    expected = {
        "gaussian": math.exp(-0.5),
        "tanh": math.tanh(5 / 8 - 1),
        "exp-sin": math.exp(1.5 / 3) + 1 + math.exp(3.5 / 3),
    }
    assert {name: formula(x).item() for name, formula in FORMULAS.items()} == pytest.approx(expected)


def test_three_functions_learn_the_gaussian_as_parabolas_feeding_an_exponential(gaussian):
    fskan, kan = gaussian
    assert (len(fskan.curves), len(kan.curves)) == (3, 12)
    assert [curve.closest for curve in fskan.curves] == ["x^2", "x^2", "exp"]
    assert min(curve.r_squared for curve in fskan.curves) > 0.99
    x = 2 * torch.rand(5000, 3, generator=torch.Generator().manual_seed(1), dtype=torch.float64) - 1
    for fit in gaussian:
        rmse = (fit.model(x) - torch.exp(-(x**2).sum(1))).square().mean().sqrt().item()
        assert rmse < 0.01
        assert fit.test_rmse == pytest.approx(rmse, rel=0.5)


def test_the_curves_and_wiring_are_the_model(gaussian):
    points = np.random.default_rng(0).uniform(-0.8, 0.8, (20, 3))
    for fit in gaussian:
        x = points.T
        for layer in fit.wiring:
            x = [
                sum(np.interp(x[p], fit.curves[k].x, fit.curves[k].y) for p, k in enumerate(row))
                for row in layer
            ]
        np.testing.assert_allclose(x[0], fit.model(torch.from_numpy(points)).detach(), atol=2e-3)


def boxes_by_colour(axes):
    colours = [box.get_edgecolor()[:3] for box in axes.patches if isinstance(box, Rectangle)]
    return sorted(map(colours.count, set(colours)))


def test_shared_functions_share_a_colour(gaussian):
    fskan, kan = draw_networks(gaussian).axes
    assert boxes_by_colour(fskan) == [3, 3, 6]
    assert boxes_by_colour(kan) == [1] * 12


def test_any_callable_group_and_width():
    def ring(x):
        return np.sum(x, axis=1) + np.sin(x + np.roll(x, 1, axis=1) / 2).sum(1)

    fits = fit_formula(ring, [[1, 2, 3, 4, 0]], width=2, domain=(0, 2), **QUICK)
    assert [len(fit.curves) for fit in fits] == [2 * 5 + 2, 5 * 10 + 10]
    assert fits[0].curves[0].x[[0, -1]] == pytest.approx([0, 2], abs=0.05)
    assert_equivariant(fits[0].model, "C5", torch.rand(9, 5, dtype=torch.float64), out_order=0)
    assert [sum(boxes_by_colour(axes)) for axes in draw_networks(fits).axes] == [10 + 10, 16 + 10]


def test_a_seed_fixes_the_result_and_leaves_the_global_generator_alone():
    state = torch.get_rng_state()
    errors = [fit_formula(FORMULAS["tanh"], "S2", seed=seed, **QUICK)[0].test_rmse for seed in (1, 1, 2)]
    assert errors[0] == errors[1] != errors[2]
    assert torch.equal(state, torch.get_rng_state())


def test_finds_different_curves_for_a_node_and_for_the_others():
    fskan, _ = fit_formula(FORMULAS["exp-sin"], "S2", samples=300, steps=8, starts=2)
    own, others, _ = fskan.curves
    assert abs(np.corrcoef(own.y, own.x**2)[0, 1]) > 0.95
    assert abs(np.corrcoef(others.y, np.sin(np.pi * others.x))[0, 1]) > 0.95


def test_a_constant_formula():
    assert fit_formula(lambda x: 0 * x[:, 0] + 2, "S2", **QUICK)[0].test_rmse < 0.01


def test_warns_when_the_formula_lacks_the_symmetry():
    with pytest.warns(UserWarning, match="not invariant to S2"):
        fskan, kan = fit_formula(lambda x: x[:, 0] - x[:, 1], "S2", **QUICK)
    assert kan.test_rmse < 0.05 < 0.5 < fskan.test_rmse


@pytest.mark.parametrize(
    ("formula", "options", "words"),
    [
        (torch.sin, {}, "one value per row"),
        (lambda x: x.sum(1).log(), {}, "NaN"),
        (FORMULAS["tanh"], {"steps": 0}, "steps must be at least 1"),
        (FORMULAS["tanh"], {"domain": (1, 0)}, "low < high"),
        (FORMULAS["tanh"], {"group": "S50"}, "2,500 edges"),
    ],
)
def test_bad_arguments_are_explained(formula, options, words):
    with pytest.raises(InputError, match=words):
        fit_formula(formula, **options)


@pytest.mark.parametrize(
    ("name", "function"),
    [
        ("constant", lambda x: 0 * x + 3),
        ("x", lambda x: 1 - 2 * x),
        ("x^2", lambda x: 5 - (x - 0.3) ** 2),
        ("x^3", lambda x: (x - 0.5) ** 3),
        ("x^4", lambda x: (x - 0.5) ** 4),
        ("exp", lambda x: 1e-6 * np.exp(-1.5 * x)),
        ("|x|", lambda x: np.abs(2 * x - 0.4)),
        ("log", lambda x: np.log(x + 1.05)),
        ("1/x", lambda x: 1 / (x + 1.2)),
        ("tanh", lambda x: np.tanh(4 * x - 1)),
        ("sin", lambda x: np.cos(5 * x)),
        ("exp(-x^2)", lambda x: np.exp(-6 * x**2)),
    ],
)
def test_names_moved_and_scaled_functions(name, function):
    x = np.linspace(-1, 2, 101)
    assert closest_function(x, function(x)) == (name, pytest.approx(1, abs=1e-3))


def test_r_squared_is_that_of_the_least_squares_fit():
    x = np.linspace(-1, 1, 200)
    y = x**2 + np.random.default_rng(0).normal(0, 0.05, len(x))
    residual = y - np.polyval(np.polyfit(x, y, 2), x)
    assert closest_function(x, y) == ("x^2", pytest.approx(1 - residual.var() / y.var(), abs=1e-5))
    with pytest.raises(InputError, match="equally long"):
        closest_function(x, y[1:])
