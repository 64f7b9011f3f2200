import pytest
import torch
from group_helpers import act, roughen
from torch import nn
from torch.utils.flop_counter import FlopCounterMode

from fsbench.nn import EquivariantLayer, GraphInvariantLayer, GraphLayer, groups

PATH = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 5)]
TRIANGLE_AND_PATH = [(0, 1), (1, 2), (2, 0), (3, 4), (4, 5)]


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


def adjacency(*graphs):
    x = torch.zeros(len(graphs), 6, 6, 1, dtype=torch.float64)
    for matrix, edges in zip(x, graphs, strict=True):
        for i, j in edges:
            matrix[i, j] = matrix[j, i] = 1
    return x


def network():
    return nn.Sequential(
        GraphLayer(1, 8, pool="sum"),
        GraphLayer(8, 8, pool="sum"),
        GraphInvariantLayer(8, 1),
    ).double()


def test_sub_layers_number_as_bell_says():
    layers = GraphLayer(1, 1), GraphLayer(1, 1, 2, 1), GraphLayer(1, 1, 1, 2), GraphInvariantLayer(1, 1)
    assert [len(layer.base_weight) for layer in layers] == [15, 5, 5, 2]


@pytest.mark.parametrize("pool", ["sum", "mean"])
@pytest.mark.parametrize("efficient", [False, True])
@pytest.mark.parametrize("orders", [(2, 2), (2, 1), (2, 0), (1, 2), (1, 1), (1, 0)])
def test_one_set_of_weights_is_the_general_layer_at_every_size(orders, efficient, pool):
    layer = roughen(GraphLayer(2, 3, *orders, efficient, pool))
    for n in (1, 2, 3, 4, 6):
        general = EquivariantLayer(groups.symmetric(n), 2, 3, *orders, efficient, pool).double()
        present = groups.orbits("S6", sum(orders))[(slice(n),) * sum(orders)].unique()
        general.load_state_dict({k: v if k == "grid" else v[present] for k, v in layer.state_dict().items()})
        x = torch.randn(2, *[n] * orders[0], 2, dtype=torch.float64)
        torch.testing.assert_close(layer(x), general(x), rtol=0, atol=1e-9)


def test_work_grows_with_the_square_of_the_nodes():
    layer, counts = GraphLayer(2, 2), []
    for n in (50, 100):
        with FlopCounterMode(display=False) as counter:
            layer(torch.randn(1, n, n, 2))
        counts.append(counter.get_total_flops())
    assert 3.5 < counts[1] / counts[0] <= 4


def test_tells_a_path_from_a_triangle_beside_a_path_with_equal_degrees():
    x, model = adjacency(PATH, TRIANGLE_AND_PATH), network()
    assert torch.equal(*x.sum(2).sort(1).values)
    optimizer = torch.optim.LBFGS(model.parameters(), max_iter=100, line_search_fn="strong_wolfe")

    def loss():
        optimizer.zero_grad()
        value = (model(x).flatten().diff() - 1).square().sum()
        value.backward()
        return value

    optimizer.step(loss)
    y = model(x)
    assert y[1] - y[0] > 0.9
    for _ in range(10):
        torch.testing.assert_close(model(act(torch.randperm(6).tolist(), x, 2)), y, rtol=0, atol=1e-9)


def test_cannot_tell_a_ring_from_two_triangles():
    """Second order is as strong as colour refinement, and no stronger."""
    y = roughen(network())(adjacency([*PATH, (5, 0)], [*TRIANGLE_AND_PATH, (5, 3)]))
    torch.testing.assert_close(y[0], y[1], rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: GraphLayer(1, 1, 3), "in_order 1 or 2"),
        (lambda: GraphLayer(1, 1, pool="max"), "pool must be"),
        (lambda: GraphLayer(1, 1)(torch.zeros(2, 4, 4)), r"\(batch, n, n, 1\)"),
        (lambda: GraphLayer(1, 1)(torch.zeros(2, 4, 5, 1)), r"got \(2, 4, 5, 1\)"),
    ],
)
def test_bad_arguments_are_explained(build, words):
    with pytest.raises(ValueError, match=words):
        build()
