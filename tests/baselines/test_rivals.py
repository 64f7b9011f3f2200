"""The published networks, against their papers' formulas and sizes."""

import copy

import pytest
import torch
from fsbench.baselines.dgcnn import EdgeConv
from fsbench.baselines.set_transformer import Attention

import fsbench


def parameters(name):
    with torch.device("meta"):
        return sum(weight.numel() for weight in fsbench.build_model(name).parameters())


def test_sizes():
    assert parameters("pointnet") == pytest.approx(3.5e6, rel=0.01)  # Table 6 of its paper
    assert (
        parameters("dgcnn") == 1_809_576 - 256
    )  # its authors' code, less one bias that a batch norm cancels
    assert parameters("deepsets-wide") == pytest.approx(parameters("fskan-wide"), rel=0.1)


def test_an_edge_convolution_is_the_maximum_over_its_edges():
    torch.manual_seed(0)
    layer, cloud = EdgeConv(3, 5, neighbours=4).eval(), torch.randn(2, 9, 3)
    layer.norm.weight.data.normal_()
    for points, outputs in zip(cloud, layer(cloud), strict=True):
        for point, output in zip(points, outputs, strict=True):
            nearest = sorted(points, key=lambda other: (other - point).norm())[:4]
            edges = layer.linear(torch.stack([torch.cat([other - point, point]) for other in nearest]))
            torch.testing.assert_close(output, torch.nn.functional.leaky_relu(layer.norm(edges), 0.2).amax(0))


def test_attention_head_by_head():
    torch.manual_seed(0)
    block, queries, elements = Attention(2, 3, 16), torch.randn(1, 2, 2), torch.randn(1, 5, 3)
    parts = [
        each[0].split(4, 1) for each in (block.query(queries), block.key(elements), block.value(elements))
    ]
    x = torch.cat([q + (q @ k.T / 4).softmax(1) @ v for q, k, v in zip(*parts, strict=True)], 1)
    torch.testing.assert_close(block(queries, elements)[0], x + block.output(x).relu())


def test_pointnet_penalises_an_alignment_that_is_not_orthogonal():
    network = fsbench.build_model("pointnet", width=2)
    network.align_features.matrix.bias.data = torch.tensor([2.0, 0, 0, 1])
    network(torch.randn(3, 6, 3))
    assert network.regularization_loss().item() == 3 * 3**2 / 2
    assert not copy.deepcopy(network).last_alignment.requires_grad and network.last_alignment.requires_grad
