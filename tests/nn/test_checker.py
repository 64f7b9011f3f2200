import pytest
import torch
from torch import nn

from fsbench.nn import EquivariantLayer, KANLinear, assert_equivariant, equivariance_error


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


def test_hand_worked_error():
    # The swap turns (1, 2) into (2, 1). Sums (2, 3) meet the swapped sums (3, 1).
    assert equivariance_error(lambda x: x.cumsum(1), [[1, 0]], torch.tensor([[1.0, 2.0]])) == 2


def test_rejects_a_plain_kan():
    with pytest.raises(AssertionError, match="Not equivariant"):
        assert_equivariant(KANLinear(4, 4), "S4", torch.randn(8, 4))


def test_names_the_generator_that_fails():
    layer, x = EquivariantLayer("C4", 2, 2), torch.randn(8, 4, 2)
    assert_equivariant(layer, "C4", x)
    with pytest.raises(AssertionError, match=r"\[0, 3, 2, 1\]"):
        assert_equivariant(layer, "D4", x)
    assert_equivariant(layer, "D4", x, tolerance=2 * equivariance_error(layer, "D4", x))


@pytest.mark.parametrize("module", [lambda x: 1e-12 * x[:, 0], lambda x: x.sum(1) * torch.nan])
def test_tiny_and_nan_outputs_do_not_pass(module):
    with pytest.raises(AssertionError, match="Not invariant"):
        assert_equivariant(module, "S3", torch.randn(8, 3), out_order=0)


def test_orders_and_product_axes():
    x = torch.randn(4, 3, 3, 2, dtype=torch.float64)
    assert equivariance_error(lambda x: x.sum(2), "S3", x, in_order=2) < 1e-12
    assert equivariance_error(lambda x: x[:, 0], "S3", x, in_order=2) > 0.1
    assert equivariance_error(lambda x: x.roll(1, 2), "S3xC3", x) == 0
    assert equivariance_error(lambda x: x.roll(1, 2), "C3xS3", x) > 0.1


def test_leaves_the_module_and_the_input_alone():
    model = nn.Sequential(nn.ReLU(inplace=True), nn.BatchNorm1d(3), nn.Dropout(), nn.Dropout().eval())
    x = torch.randn(8, 3)
    assert_equivariant(model, "S3", x)
    assert [part.training for part in model] == [True, True, True, False]
    assert model[1].num_batches_tracked == 0
    assert (x < 0).any()


def test_wrong_shapes_are_explained():
    with pytest.raises(ValueError, match="input needs 4 positions"):
        equivariance_error(torch.sin, "S4", torch.randn(8, 2, 4))
    with pytest.raises(ValueError, match="0 means invariant"):
        equivariance_error(lambda x: x.sum(1), "S4", torch.randn(8, 4, 2))
