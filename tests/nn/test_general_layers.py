import copy
import itertools
from collections import defaultdict

import pytest
import torch
from group_helpers import act, elements, generators, listed_orbits, roughen, sub_layer
from hypothesis import given
from hypothesis import strategies as st

from fsbench.nn import EquivariantLayer, InvariantLayer, MixedOrderLayer, assert_equivariant, groups

ORDERS = st.sampled_from([(1, 1), (1, 0), (0, 1), (2, 0), (2, 1), (1, 2), (2, 2)])
POOLS = {"sum": torch.sum, "mean": torch.mean, "max": torch.amax}
UNEVEN = [[1, 2, 0, 3, 4, 5], [1, 0, 2, 4, 3, 5]]  # orbits of three, two and one positions


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


def sample(n, order, channels=2, batch=3):
    return torch.randn(batch, *[n] * order, channels, dtype=torch.float64)


def by_the_equations(layer, gens, x, alpha=None):
    pools = defaultdict(list)
    for index, orbit in listed_orbits(gens, layer.out_order + layer.in_order).items():
        pools[index[: layer.out_order], orbit].append(index[layer.out_order :])
    y = x.new_zeros(len(x), *[len(gens[0])] * layer.out_order, layer.out_channels)
    for (q, orbit), inputs in pools.items():
        joins = alpha[orbit] if alpha else layer.in_order == layer.out_order and q not in inputs
        values = torch.stack([x[:, *p] for p in inputs + [q] * (layer.efficient and joins)])
        if layer.efficient:
            y[:, *q] += sub_layer(layer, orbit, POOLS[layer.pool](values, 0))
        else:
            each = sub_layer(layer, orbit, values.flatten(0, 1)).unflatten(0, values.shape[:2])
            y[:, *q] += POOLS[layer.pool](each, 0)
    return y


@given(generators(6), ORDERS)
def test_sub_layers_number_as_burnside_says(gens, orders):
    group = elements(gens)
    fixed_tuples = sum(sum(i == image for i, image in enumerate(g)) ** sum(orders) for g in group)
    assert len(EquivariantLayer(gens, 1, 1, *orders).base_weight) * len(group) == fixed_tuples


@given(generators(4), ORDERS, st.booleans(), st.sampled_from(list(POOLS)))
def test_equivariant_to_every_element(gens, orders, efficient, pool):
    layer = roughen(EquivariantLayer(gens, 2, 3, *orders, efficient, pool))
    x = sample(len(gens[0]), orders[0])
    for g in elements(gens):
        assert (layer(act(g, x, orders[0])) - act(g, layer(x), orders[1])).abs().max() < 1e-9


@given(generators(4), ORDERS, st.booleans())
def test_equivariant_to_just_the_permutations_that_keep_the_orbits(gens, orders, efficient):
    n, labels = len(gens[0]), listed_orbits(gens, sum(orders))
    layer = roughen(EquivariantLayer(gens, 2, 3, *orders, efficient))
    x = sample(n, orders[0])
    for g in itertools.permutations(range(n)):
        keeps = all(labels[tuple(g[i] for i in index)] == orbit for index, orbit in labels.items())
        error = (layer(act(g, x, orders[0])) - act(g, layer(x), orders[1])).abs().max()
        assert error < 1e-9 if keeps else error > 1e-3


@pytest.mark.parametrize("pool", POOLS)
@pytest.mark.parametrize("efficient", [False, True])
@pytest.mark.parametrize(
    ("gens", "orders"),
    [
        (UNEVEN, (1, 1)),
        (UNEVEN, (2, 0)),
        ([[1, 0, 2]], (1, 2)),
        ([[1, 2, 3, 0]], (1, 1)),
        (groups.symmetric(3).generators, (2, 2)),
    ],
)
def test_matches_the_equations(gens, orders, efficient, pool):
    layer = roughen(EquivariantLayer(gens, 2, 3, *orders, efficient, pool))
    layer.grid.copy_(torch.arange(-5.5, 6) / 2)  # even in float64 too
    x = sample(len(gens[0]), orders[0])
    expected = by_the_equations(layer, gens, x)
    torch.testing.assert_close(layer(x), expected, rtol=0, atol=1e-12)
    torch.testing.assert_close(layer(x[:1]), expected[:1], rtol=0, atol=1e-12)


@pytest.mark.parametrize(("alpha", "each"), [(0, [0, 0, 0]), (1, [0, 1, 1]), ([1, 0, 1], [1, 0, 1])])
def test_alpha_chooses_the_pools_that_the_output_position_joins(alpha, each):
    layer = roughen(EquivariantLayer("D4", 2, 3, efficient=True, pool="sum", alpha=alpha))
    x = sample(4, 1)
    expected = by_the_equations(layer, groups.dihedral(4).generators, x, each)
    torch.testing.assert_close(layer(x), expected, rtol=0, atol=1e-6)


def test_mixed_orders_add_one_layer_per_input():
    layer = roughen(MixedOrderLayer("C4", {1: 2, 2: 1}, {0: 1, 1: 3, 2: 2}))
    x = {1: sample(4, 1), 2: sample(4, 2, 1)}
    y, moved = layer(x), layer({k: act([1, 2, 3, 0], value, k) for k, value in x.items()})
    assert {k: value.shape for k, value in y.items()} == {0: (3, 1), 1: (3, 4, 3), 2: (3, 4, 4, 2)}
    for k in y:
        torch.testing.assert_close(moved[k], act([1, 2, 3, 0], y[k], k), rtol=0, atol=1e-9)
        torch.testing.assert_close(y[k], layer.parts[f"1_to_{k}"](x[1]) + layer.parts[f"2_to_{k}"](x[2]))
    with pytest.raises(ValueError, match=r"orders \[1, 2\]"):
        layer({1: x[1]})


@pytest.mark.parametrize(("group", "orbits"), [("S50", 2), ("C16xC16", 256)])
def test_large_groups_build_and_start_within_the_splines(group, orbits):
    layer = EquivariantLayer(group, 2, 2)
    x = torch.randn(2, layer.group.degree, 2)
    assert len(layer.base_weight) == orbits
    assert layer(x).std() < 1
    assert_equivariant(layer, group, x)


@pytest.mark.parametrize("efficient", [False, True])
def test_first_and_second_derivatives(efficient):
    layer = roughen(EquivariantLayer("S3", 1, 2, efficient=efficient))
    x = sample(3, 1, 1, batch=1).requires_grad_()
    assert torch.autograd.gradcheck(layer, x)
    assert torch.autograd.gradgradcheck(layer, x)


def test_behaves_like_other_modules(tmp_path):
    layer, x = roughen(EquivariantLayer(UNEVEN, 2, 3), torch.float32), sample(6, 1).float()
    assert set(layer.state_dict()) == {"base_weight", "spline_weight", "spline_scaler", "grid"}
    torch.save(layer, tmp_path / "layer.pt")
    for other in (copy.deepcopy(layer), torch.load(tmp_path / "layer.pt", weights_only=False)):
        assert torch.equal(other(x), layer(x))
    with torch.autocast("cpu"):
        rounded = layer(x)
    torch.testing.assert_close(rounded.float(), layer(x), rtol=0, atol=0.05)
    torch.testing.assert_close(torch.vmap(layer)(x[:, None])[:, 0], layer(x))
    torch.testing.assert_close(torch.compile(layer, backend="eager", fullgraph=True)(x), layer(x))
    assert layer(x[:0]).shape == (0, 6, 3)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: EquivariantLayer("S100", 1, 1, 3, 3), "100,000.0 GB of memory; the limit is 16,777,216"),
        (lambda: EquivariantLayer("T100", 512, 512), "104.9 GB of memory"),
        (lambda: EquivariantLayer("S3", 1, 1, in_order=-1), "in_order"),
        (lambda: EquivariantLayer("S3", 1, 1, pool="median"), "pool must be"),
        (lambda: EquivariantLayer("S3", 1, 1, alpha=1), "alpha needs efficient"),
        (lambda: EquivariantLayer("S3", 1, 1, 2, 1, efficient=True, alpha=1), "in_order == out_order"),
        (lambda: EquivariantLayer("S3", 1, 1, efficient=True, alpha=[0, 1, 1]), "2 of these"),
        (lambda: EquivariantLayer("S3", 1, 1, efficient=True, alpha=0.5), "alpha must be"),
        (lambda: InvariantLayer("S3", 2, 1)(torch.zeros(1, 2, 3)), r"\(batch, 3, 2\), got \(1, 2, 3\)"),
        (lambda: MixedOrderLayer("S3", 2, {1: 1}), "map orders to counts"),
    ],
)
def test_bad_arguments_are_explained(build, words):
    with pytest.raises(ValueError, match=words):
        build()
