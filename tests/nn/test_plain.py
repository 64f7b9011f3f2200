"""The plain path at sizes where it splits and recomputes, against autograd on the Cox-de Boor recursion."""

import pytest
import torch
from torch.autograd import forward_ad

import fsbench
from fsbench import nn
from fsbench.nn._core import plain
from fsbench.nn._core.splines import even_knots, recursive_basis


@pytest.fixture
def split_everything(monkeypatch):
    monkeypatch.setattr(plain, "KEPT_VALUES", 0)
    monkeypatch.setattr(plain, "GROUP_VALUES", 1)


def cases():
    """Layers with even knots in float64, each with its inputs by name."""
    torch.manual_seed(0)
    mask = torch.rand(3, 7) < torch.tensor([[0.7], [0], [1]])
    rows, columns = torch.randint(4, (2, 20))
    found = {
        "linear": (nn.KANLinear(3, 2, 4), (5, 3), {}),
        "convolution": (nn.KANConv1d(3, 2, 3, 2, grid_size=4), (2, 5, 3), {}),
        "maximum": (nn.SetInvariantLayer(3, 2, pool="max", grid_size=4), (3, 7, 3), {"mask": mask}),
        "maximum of rows": (nn.SetLayer(3, 2, pool="max", grid_size=4), (20, 3), {"batch": rows}),
    }
    for efficient in (False, True):
        options = {"efficient": efficient, "grid_size": 4}
        found |= {
            f"sets {efficient}": (nn.SetLayer(3, 2, **options), (3, 7, 3), {"mask": mask}),
            f"signals {efficient}": (nn.SignalSetLayer(3, 2, 3, **options), (2, 3, 4, 3), {}),
            f"matrix {efficient}": (
                nn.MatrixLayer(3, 2, **options),
                (20, 3),
                {"rows": rows, "columns": columns},
            ),
        }
    for name, (layer, shape, others) in found.items():
        layer.double().spline_weight.data.normal_()
        yield pytest.param(layer, torch.randn(shape, dtype=torch.float64), others, id=name)


def derivatives(layer, x, others):
    inputs = [x.clone().requires_grad_(), *layer.parameters()]
    out = layer(inputs[0], **others)
    first = torch.autograd.grad(out.square().sum(), inputs, retain_graph=True)
    (slope,) = torch.autograd.grad(out.square().sum(), inputs[0], create_graph=True)
    return out, first, torch.autograd.grad(slope.square().sum(), inputs)


@pytest.mark.parametrize(("layer", "x", "others"), list(cases()))
def test_splitting_and_recomputing_keep_two_derivatives(layer, x, others, split_everything, monkeypatch):
    assert layer._has_closed_form()
    got = derivatives(layer, x, others)
    monkeypatch.setattr(plain, "KEPT_VALUES", 10**9)
    monkeypatch.setattr(layer, "_has_closed_form", lambda: False)
    torch.testing.assert_close(got, derivatives(layer, x, others))


@pytest.mark.parametrize(("layer", "x", "others"), list(cases()))
def test_every_way_to_a_jacobian_agrees(layer, x, others, split_everything):
    def function(x):
        return layer(x, **others).flatten()[:3]

    expected = torch.autograd.functional.jacobian(function, x)
    torch.testing.assert_close(torch.autograd.functional.jacobian(function, x, vectorize=True), expected)
    torch.testing.assert_close(torch.func.jacrev(function)(x), expected)
    with forward_ad.dual_level():
        tangent = forward_ad.unpack_dual(function(forward_ad.make_dual(x, x.cos()))).tangent
    torch.testing.assert_close(tangent, expected.flatten(1) @ x.cos().flatten())
    leaf = x.clone().requires_grad_()
    out = function(leaf)
    rows = torch.func.vmap(lambda row: torch.autograd.grad(out, leaf, row)[0])(torch.eye(3).double())
    torch.testing.assert_close(rows, expected)


@pytest.mark.parametrize("order", [2, 3, 4, 5])
def test_the_in_place_basis_on_between_and_beyond_the_knots(order):
    grid = even_knots(4, order, -1, 1).double()[None]
    x = torch.arange(-5, 5, 0.125, dtype=torch.float64)[:, None].requires_grad_()
    got = plain.basis_values(x, grid, order, closed_form=True, in_place=True)
    expected = torch.cat([recursive_basis(x, grid, order), torch.nn.functional.silu(x)[..., None]], -1)
    torch.testing.assert_close(got, expected)
    weights = torch.randn_like(got)
    torch.testing.assert_close(*(torch.autograd.grad(values, x, weights) for values in (got, expected)))


def test_the_gradient_of_a_maximum_against_finite_differences():
    torch.manual_seed(0)
    layer = nn.SetInvariantLayer(2, 2, pool="max", grid_size=4).double()
    layer.spline_weight.data.normal_()
    x = torch.randn(2, 6, 2, dtype=torch.float64, requires_grad=True)
    assert torch.autograd.gradcheck(layer, x)
    with torch.no_grad():
        expected = layer(x)
    torch.testing.assert_close(layer(x), expected)


def kept_values(network, x):
    """The size of the largest tensor that autograd keeps for the backward pass."""
    sizes = []

    def note(tensor):
        sizes.append(tensor.numel())
        return tensor

    with nn.plain_pytorch(), torch.autograd.graph.saved_tensors_hooks(note, lambda tensor: tensor):
        network(x)
    return max(sizes)


@pytest.mark.parametrize("name", ["fskan", "fskan-efficient"])
def test_no_basis_is_kept_for_the_backward_pass(name, monkeypatch):
    entries = fsbench.Entries(*torch.randint(9, (2, 2048)), torch.rand(2048, 5))
    for task, settings, x in (
        ("shapes", {"width": 8}, torch.randn(4, 512, 3)),
        ("signals", {"widths": [8, 8], "kernels": [3, 3], "stride": 1}, torch.randn(4, 4, 128)),
        ("ratings-synthetic", {"width": 8, "depth": 2}, entries),
    ):
        network, activation = fsbench.build_model(name, task, **settings), 2048 * 8
        assert kept_values(network, x) <= 2 * activation
        with monkeypatch.context() as patch:
            patch.setattr(plain, "KEPT_VALUES", 10**9)
            assert kept_values(network, x) >= 9 * activation
