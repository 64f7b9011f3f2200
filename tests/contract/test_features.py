"""The hook through which networks offer their features."""

import copy

import pytest
import torch
from torch import nn

import fsbench
from fsbench.contract.features import find_classifier, load_state, set_fitted_classifier
from fsbench.registry import built_in

SHAPES = {"clouds": (8, 3), "signals": (2, 100), "images": (4, 4)}
NETWORKS = [e for e in built_in("model") if e.kind in SHAPES and e.settings.keys() & {"width", "widths"}]
NETWORKS = [entry for entry in NETWORKS if "ridge" not in entry.settings]


def small():
    return nn.Sequential(nn.Linear(3, 4), nn.ReLU(), nn.Sequential(nn.Dropout(0.0), nn.Linear(4, 2)))


@pytest.mark.parametrize("entry", NETWORKS, ids=lambda entry: f"{entry.kind}-{entry.name}")
def test_every_built_in_classifier_is_its_two_parts(entry):
    settings = {"width": 4} if "width" in entry.settings else {"widths": (2,), "kernels": (3,)}
    network = entry.build(fsbench.Spec(entry.kind, SHAPES[entry.kind], 7), **settings).eval()
    x = torch.randn(5, *SHAPES[entry.kind])
    extractor, classifier = fsbench.split_network(network)
    assert extractor(x).shape == (5, classifier.in_features)
    assert torch.equal(classifier(extractor(x)), network(x))


def test_features_carry_gradients_and_a_copy_is_its_own():
    network, x = small(), torch.randn(5, 3)
    extractor, _ = fsbench.split_network(network)
    frozen, before = copy.deepcopy(extractor), network[:2](x)
    extractor(x).sum().backward()
    assert network[0].weight.grad is not None and network[2][1].weight.grad is None
    network[0].weight.data += 1
    assert torch.equal(frozen(x), before) and torch.equal(extractor(x), network[:2](x))


def test_a_network_without_features_is_told_how_to_offer_them():
    assert find_classifier(nn.Sequential(nn.Linear(3, 2), nn.LogSoftmax(1))) is None
    with pytest.raises(fsbench.InputError, match="call its last layer `classifier`"):
        fsbench.split_network(nn.Linear(3, 2))
    with pytest.raises(fsbench.InputError, match="Pool before"):
        fsbench.split_network(small())[0](torch.ones(5, 8, 3))


def test_a_fitted_classifier_acts_in_eval_mode_and_travels_with_the_state():
    network, loaded, x = small(), small().eval(), torch.randn(5, 3)
    own, weight, bias = network(x), torch.randn(2, 4), torch.randn(2)
    set_fitted_classifier(network, weight, bias)
    assert torch.equal(network(x), own)
    load_state(loaded, network.state_dict())
    torch.testing.assert_close(loaded(x), network[:2](x) @ weight.T + bias)
    assert torch.equal(fsbench.split_network(loaded)[0](x), network[:2](x))
    set_fitted_classifier(loaded, None, None)
    assert torch.equal(loaded(x), own)
