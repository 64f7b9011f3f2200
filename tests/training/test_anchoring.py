"""EWC, SI and MAS work out their pull and their importances by hand. Autograd is the reference."""

from types import SimpleNamespace

import pytest
import torch
from torch import nn
from torch.nn.functional import cross_entropy

from fsbench.training.strategies import _anchoring
from fsbench.training.strategies._anchoring import flat
from fsbench.training.strategies.ewc import ewc
from fsbench.training.strategies.mas import mas
from fsbench.training.strategies.si import si


def strategy_of(*layers):
    model = nn.Sequential(nn.Flatten(), *layers).double()
    dataset = [(torch.randn(2, 3, dtype=torch.float64), label % 4) for label in range(11)]
    experience = SimpleNamespace(dataset=dataset)
    return SimpleNamespace(model=model, device="cpu", experience=experience, _criterion=cross_entropy)


def test_the_pull_is_the_gradient_of_the_penalty_and_si_leaves_it_out_of_its_path():
    torch.manual_seed(0)
    strategy, plugin = strategy_of(nn.Linear(6, 4)), si(3.0)
    strategy.model.unused = nn.Parameter(torch.ones(2, dtype=torch.float64))
    weights = list(strategy.model.parameters())
    importance, anchor = torch.rand(2, 30, dtype=torch.float64)
    plugin.consolidate(importance, anchor)
    plugin.before_training_exp(strategy)
    x = torch.randn(5, 6, dtype=torch.float64)

    def gradient(value):
        return flat(torch.autograd.grad(value, weights, materialize_grads=True, retain_graph=True))

    loss = strategy.model(x).square().mean()
    total = loss + 3 * (importance * (flat(weights) - anchor) ** 2).sum()
    of_loss, of_total = gradient(loss), gradient(total)

    strategy.loss = loss.clone()
    plugin.before_backward(strategy)
    strategy.loss.backward()
    plugin.after_backward(strategy)
    torch.testing.assert_close(strategy.loss, total)
    torch.testing.assert_close(flat(weight.grad for weight in weights), of_total)
    torch.optim.SGD(weights, lr=0.1).step()
    plugin.after_update(strategy)
    torch.testing.assert_close(plugin.path, of_loss * 0.1 * of_total)


def perceptron():
    return [nn.Linear(6, 5), nn.ReLU(), nn.Linear(5, 5, bias=False), nn.ReLU(), nn.Linear(5, 4)]


def one_layer_twice():
    return [*[nn.Linear(6, 6)] * 2, nn.Linear(6, 4)]


def relu_in_place():
    return [nn.Linear(6, 5), nn.ReLU(inplace=True), nn.Linear(5, 4)]


def frozen_layer():
    return [nn.Linear(6, 5).requires_grad_(False), nn.Linear(5, 4)]


@pytest.mark.parametrize("layers", [perceptron, one_layer_twice, relu_in_place, frozen_layer])
@pytest.mark.parametrize("make", [ewc, mas])
def test_importances_are_those_of_single_samples(make, layers, monkeypatch):
    torch.manual_seed(0)
    monkeypatch.setattr(_anchoring, "PERCEPTRON_BATCH", 4)
    strategy, plugin = strategy_of(*layers()), make(1)
    plugin.before_training_exp(strategy)
    sizes = []
    for x, y in strategy.experience.dataset:
        outputs = strategy.model(x[None])
        value = cross_entropy(outputs, torch.tensor([y])) if make is ewc else outputs.square().sum()
        gradient = flat(torch.autograd.grad(value, plugin.weights))
        sizes.append(gradient.square() if make is ewc else gradient.abs())
    torch.testing.assert_close(plugin.importance_of_experience(strategy), torch.stack(sizes).mean(0))
    assert _anchoring._is_perceptron(strategy.model, x[None]) == (layers is perceptron)
