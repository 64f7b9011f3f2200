"""The set, signal and matrix layers are fast cases of the general layer."""

import pytest
import torch
from group_helpers import roughen

from fsbench import nn as fs


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


@torch.no_grad()
def general_equivalent(layer, group, reads, out_order=1):
    """`reads` (sub-layers, inputs) says which inputs each of `layer`'s sub-layers pools for output 0."""
    other = fs.EquivariantLayer(group, 2, 3, out_order=out_order, pool="sum")
    weights = layer._weights().flatten(0, -4)
    orbits = fs.groups.orbits(group, out_order + 1).flatten()[: reads.shape[1]]
    # Pools overlap, orbits do not: an orbit's function is the sum of those whose pools hold it.
    weights = torch.einsum("sp,soif->poif", reads.float(), weights)
    other.spline_weight[orbits], other.base_weight[orbits] = weights[..., :-1], weights[..., -1]
    other.spline_scaler.fill_(1)
    return other


def assert_same(actual, expected):
    torch.testing.assert_close(actual, expected, rtol=0, atol=2e-5)


def own_and_all(n):
    return torch.stack([torch.arange(n) == 0, torch.ones(n, dtype=torch.bool)]).long()


def taps(kernel_size, time):
    return torch.nn.functional.one_hot((torch.arange(kernel_size) - (kernel_size - 1) // 2) % time, time)


def test_set_layer():
    layer, x = roughen(fs.SetLayer(2, 3, pool="sum"), torch.float32), torch.randn(4, 5, 2)
    assert_same(layer(x), general_equivalent(layer, "S5", own_and_all(5))(x))


@pytest.mark.parametrize("pool", ["sum", "mean", "max"])
@pytest.mark.parametrize(
    ("fast", "general", "efficient"),
    [
        (fs.SetLayer, fs.EquivariantLayer, True),
        (fs.SetInvariantLayer, fs.InvariantLayer, True),
        (fs.SetInvariantLayer, fs.InvariantLayer, False),
    ],
)
def test_set_layers_whose_state_loads_as_it_is(fast, general, efficient, pool):
    layer, x = roughen(fast(2, 3, efficient=efficient, pool=pool), torch.float32), torch.randn(4, 5, 2)
    other = general("S5", 2, 3, efficient=efficient, pool=pool)
    other.load_state_dict(layer.state_dict())
    assert_same(layer(x), other(x))


@pytest.mark.parametrize("kernel_size", [3, 4, 6])
def test_convolution_and_signal_set_layer(kernel_size):
    x = torch.randn(4, 3, 6, 2)
    layer = roughen(fs.KANConv1d(2, 3, kernel_size), torch.float32)
    assert_same(layer(x[:, 0]), general_equivalent(layer, "C6", taps(kernel_size, 6))(x[:, 0]))
    layer = roughen(fs.SignalSetLayer(2, 3, kernel_size, pool="sum"), torch.float32)
    other = general_equivalent(layer, "S3xC6", torch.kron(own_and_all(3), taps(kernel_size, 6)))
    assert_same(layer(x).flatten(1, 2), other(x.flatten(1, 2)))


def test_signal_set_invariant_layer():
    layer, x = roughen(fs.SignalSetInvariantLayer(2, 3, pool="sum"), torch.float32), torch.randn(4, 3, 6, 2)
    assert_same(layer(x), general_equivalent(layer, "S3xC6", torch.ones(1, 18), out_order=0)(x.flatten(1, 2)))


def test_matrix_layer():
    layer, x = roughen(fs.MatrixLayer(2, 3, pool="sum"), torch.float32), torch.randn(12, 2)
    rows, columns = torch.arange(12) // 4, torch.arange(12) % 4
    other = general_equivalent(layer, "S3xS4", torch.kron(own_and_all(3), own_and_all(4)))
    assert_same(layer(x, rows, columns), other(x[None])[0])
