"""Sets as rows with a batch index, against the padded and masked form."""

from contextlib import nullcontext

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from fsbench import nn

SIZES = [9, 0, 1, 14, 0]


def lively(kind, *arguments):
    torch.manual_seed(0)
    layer = kind(2, 3, *arguments)
    layer.spline_weight.data.normal_()
    return layer


@pytest.mark.parametrize("path", [nullcontext, nn.plain_pytorch], ids=["default", "plain"])
@pytest.mark.parametrize("efficient", [False, True])
@pytest.mark.parametrize("pool", ["sum", "mean", "max"])
@pytest.mark.parametrize("kind", [nn.SetLayer, nn.SetInvariantLayer])
def test_shuffled_rows_equal_padded_sets(kind, pool, efficient, path):
    layer = lively(kind, efficient, pool)
    mask = torch.arange(14) < torch.tensor(SIZES)[:, None]
    sets, places = mask.nonzero()[torch.randperm(sum(SIZES))].T
    x = torch.randn(5, 14, 2, requires_grad=True)
    with path():
        got = layer(x[sets, places], batch=sets, batch_size=5)
        counted = layer(x[sets, places], batch=sets.int())
    with nn.plain_pytorch():
        expected = layer(x, mask)
    if kind is nn.SetLayer:
        expected = expected[sets, places]
    torch.testing.assert_close(got, expected)
    torch.testing.assert_close(counted, expected if kind is nn.SetLayer else expected[:4])
    weights, inputs = torch.randn_like(got), [x, *layer.parameters()]
    gradients = [torch.autograd.grad(out, inputs, weights) for out in (got, expected)]
    torch.testing.assert_close(*gradients, atol=1e-4, rtol=1e-4)


@pytest.mark.parametrize("pool", ["mean", "max"])
def test_no_rows_at_all(pool):
    x, batch = torch.zeros(0, 2), torch.zeros(0, dtype=torch.long)
    assert lively(nn.SetLayer, False, pool)(x, batch=batch).shape == (0, 3)
    invariant = lively(nn.SetInvariantLayer, False, pool)
    assert invariant(x, batch=batch).shape == (0, 3)
    assert torch.equal(invariant(x, batch=batch, batch_size=2), torch.zeros(2, 3))


def test_gaps_in_the_index_cost_nothing():
    layer, x, batch = lively(nn.SetLayer), torch.randn(5, 2), torch.tensor([1, 0, 1, 2, 0])
    torch.testing.assert_close(layer(x, batch=batch * 10**12), layer(x, batch=batch))


@pytest.mark.parametrize("kind", [nn.SetLayer, nn.SetInvariantLayer])
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"batch": torch.tensor([0, 1, 2]), "batch_size": 2}, "from 0 to 1; these run from 0 to 2"),
        ({"batch": torch.tensor([0, -1, 1]), "batch_size": 2}, "from -1 to 1"),
        ({"batch": torch.tensor([0, 1])}, r"integer tensor \(3,\)"),
        ({"batch": torch.zeros(3)}, "integer tensor"),
        ({"batch": torch.tensor([0, 0, 1]), "mask": torch.ones(3).bool()}, "either mask"),
        ({"mask": torch.tensor([0, 0, 1])}, "as batch="),
        ({"batch_size": 2}, "give both"),
    ],
)
def test_a_bad_index_is_named(kind, arguments, message):
    with pytest.raises(ValueError, match=message):
        lively(kind)(torch.zeros(3, 2), **arguments)


@given(st.lists(st.tuples(st.integers(-3, 3), st.integers(-2, 2)), min_size=1, max_size=12))
def test_segments_against_loops(rows):
    labels, values = torch.tensor(rows).T
    x, segments = values.float().unsqueeze(1), nn.Segments(labels)
    names = sorted(set(labels.tolist()))
    assert segments.index.tolist() == [names.index(label) for label in labels.tolist()]
    assert segments.count == len(names)
    for k, name in enumerate(names):
        own = x[labels == name]
        assert segments.sum(x)[k] == own.sum()
        assert segments.mean(x)[k] == own.mean()
        assert segments.max(x)[k] == own.max()
        assert segments.argmax(x)[k] == rows.index((name, own.max()))


def test_nan_stays_in_its_segment():
    x = torch.tensor([[1.0], [-5.0], [torch.nan]])
    pooled = nn.Segments(torch.tensor([2, 0, 2]), 3).max(x)
    torch.testing.assert_close(pooled, torch.tensor([[-5.0], [0.0], [torch.nan]]), equal_nan=True)
