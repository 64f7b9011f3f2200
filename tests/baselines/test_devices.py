"""Training steps on a fake GPU: no mixed devices, no waits on the host, and nothing that MPS lacks."""

from functools import cache

import pytest
import torch
from support.fake_gpu import FOR_BACKWARD, DeviceFault, fake_gpu

import fsbench
from fsbench import nn, registry
from fsbench.nn._core import orbits, plain
from fsbench.settings import Training
from fsbench.training.steps import make_optimizer, make_penalty

TASKS = {"clouds": "shapes", "signals": "signals", "ratings": "ratings-synthetic"}
SMALL = {"width": 4, "depth": 1, "widths": [2], "kernels": [3]}
devices = pytest.mark.parametrize("device", ["cuda", FOR_BACKWARD])


@pytest.fixture(autouse=True)
def recompute_as_in_large_steps(monkeypatch):
    monkeypatch.setattr(plain, "KEPT_VALUES", 0)


@cache
def task_and_batch(kind):
    task = registry.find("task", TASKS[kind])[0].build()
    x, y = task.samples([task.single(60, 0)[0].train], 2)[0]
    return task, torch.from_numpy(x), torch.from_numpy(y)


def small(entry):
    task = task_and_batch(entry.kind)[0]
    return entry.build(task.spec, **{name: value for name, value in SMALL.items() if name in entry.settings})


def step(network, loss, inputs, device, on_host=False, **options):
    """One step. Fake CUDA tensors cannot go through autograd, so they get stand-in gradients."""
    with fake_gpu(**options) as watch:
        network.to(device)
        inputs = inputs if on_host else [x.to(device) for x in inputs]
        optimizer, penalty = make_optimizer(network, Training()), make_penalty(network)
        watch.in_step = True
        value = loss(network(*inputs)) + 0.1 * penalty()
        assert value.device.type == device
        if device == FOR_BACKWARD:
            value.backward()
            assert all(weight.grad.device == value.device for weight in network.parameters())
        else:
            for weight in network.parameters():
                weight.grad = torch.ones_like(weight)
            optimizer.step()
        return watch


def task_step(network, kind, device, **options):
    task, x, y = task_and_batch(kind)

    def loss(outputs):
        return task.loss(outputs, y.to(device, non_blocking=True))

    return step(task.adapt(network), loss, [x], device, **options)


MODELS = [
    entry
    for entry in registry.built_in("model")
    if entry.name not in ("biases", "forest", "harmonics", "mean") and entry.kind in TASKS
]


@devices
@pytest.mark.parametrize("entry", MODELS, ids=lambda entry: f"{entry.name}-{entry.kind}")
def test_a_built_in_networks_step_never_waits(entry, device):
    kind, network = entry.kind, small(entry)
    if not isinstance(network, torch.nn.Module):
        pytest.skip("an estimator runs on the CPU")
    task_step(network, kind, device, on_host=kind == "ratings")


def test_ratings_that_lie_on_the_device_cost_one_read_a_batch():
    network = fsbench.build_model("fskan", TASKS["ratings"], depth=1)
    assert task_step(network, "ratings", "cuda", reads=1, stand_in=torch.ones).reads == 0


def layers():
    sets, rows = torch.randn(2, 4, 3), torch.randn(9, 3)
    mask, batch = torch.rand(2, 4) < 0.7, torch.randint(2, (9,))

    class Rows(torch.nn.Module):
        def __init__(self, pool):
            super().__init__()
            self.first, self.last = nn.SetLayer(3, 2, pool=pool), nn.SetInvariantLayer(2, 2, pool=pool)

        def forward(self, x, batch):
            return self.last(self.first(x, batch=batch), batch=batch, batch_size=2)

    for pool in ("mean", "max"):
        yield nn.SetLayer(3, 2, pool=pool), [sets, mask]
        yield Rows(pool), [rows, batch]
        yield nn.EquivariantLayer("S4", 3, 2, pool=pool), [sets]
    yield nn.EquivariantLayer("S4", 3, 2, efficient=True), [sets]
    yield nn.GraphLayer(3, 2), [torch.randn(2, 4, 4, 3)]


def test_the_other_layers_never_wait():
    for layer, inputs in layers():
        step(layer, torch.sum, inputs, FOR_BACKWARD)


@pytest.mark.parametrize("dense_terms", [0, 64])
def test_orbits_pool_alike_without_sparse_products(dense_terms, monkeypatch):
    sharing, x = orbits.Sharing("S2xS3", 2, 1), torch.randn(36, 2, 3)
    expected = sharing.sum(x)
    monkeypatch.setattr(orbits, "can_read", lambda tensor: False)
    monkeypatch.setattr(orbits, "DENSE_TERMS", dense_terms)
    torch.testing.assert_close(sharing.sum(x), expected)


def test_knots_written_on_the_device_are_read_once():
    layer, x = nn.KANLinear(2, 2), torch.randn(3, 2)
    with fake_gpu(reads=1, stand_in=lambda shape: torch.rand(shape).cumsum(1)):
        layer.to("cuda")(x.to("cuda"))
        assert layer._has_closed_form()
        layer.grid.pow_(3)
        for _ in range(2):
            layer(x.to("cuda"))
        assert not layer._has_closed_form()


def test_tools_use_float64_on_the_cpu_only():
    layer, x = nn.EquivariantLayer("S3", 1, 1), torch.randn(2, 3, 1)
    with fake_gpu(reads=100, stand_in=lambda shape: torch.rand(shape).cumsum(-1)):
        layer.to(FOR_BACKWARD)
        assert nn.equivariance_error(layer, "S3", x.to(FOR_BACKWARD)) > 0  # of the stand-in values
        nn.refine_grid(layer, 6)
        assert layer.spline_weight.device.type == FOR_BACKWARD


class Faulty(torch.nn.Linear):
    def __init__(self, fault):
        super().__init__(3, 2)
        self.fault = fault

    def forward(self, x):
        return self.fault(super().forward(x))


def waits_in_backward(x):
    x.register_hook(lambda gradient: gradient * gradient.sum().item())
    return x


@pytest.mark.parametrize(
    ("fault", "device", "message"),
    [
        (lambda x: x + torch.ones(2), "cuda", "mixes devices"),
        (lambda x: x[torch.arange(2)], "cuda", "mixes devices"),
        (lambda x: x * x.sum().item(), "cuda", "waits"),
        (lambda x: x * int(x.argmax()), "cuda", "waits"),
        (lambda x: x if x.any() else -x, "cuda", "waits"),
        (lambda x: x * torch.equal(x, x), "cuda", "waits"),
        (lambda x: x[x > 0], FOR_BACKWARD, "waits"),
        (lambda x: x.nonzero(), "cuda", "waits"),
        (lambda x: x.unique(), "cuda", "waits"),
        (lambda x: x.cpu(), "cuda", "waits"),
        (lambda x: x + torch.ones(2).to(x.device), "cuda", "waits"),
        (waits_in_backward, FOR_BACKWARD, "waits"),
        (lambda x: x.double(), "cuda", "MPS lacks"),
        (lambda x: x.long().index_add(0, x.argmax(1), x.long()), "cuda", "MPS lacks"),
    ],
)
def test_a_fault_is_caught(fault, device, message):
    with pytest.raises(DeviceFault, match=message):
        step(Faulty(fault), torch.sum, [torch.randn(4, 3)], device)
