"""One graph under torch.compile, and exported programs whose sizes are free."""

import copy

import numpy as np
import pytest
import torch

import fsbench
from fsbench import nn, registry

SMALL = {"width": 4, "depth": 1, "widths": [2], "kernels": [3]}
SHAPES = {"clouds": (12, 3), "sets": (12, 3), "signals": (3, 8), "ratings": (5,), "images": (4, 4)}


def small(entry):
    torch.manual_seed(0)
    kind = entry.kind
    settings = {name: value for name, value in SMALL.items() if name in entry.settings}
    return entry.build(fsbench.Spec(kind, SHAPES[kind], 5), **settings)


def fskan(kind):
    network = small(registry.for_kind(registry.find("model", "fskan"), kind))
    network(*INPUTS[kind](4, 9))  # moves the norms' statistics off their start
    return network


def entries(count, size):
    return fsbench.Entries(*torch.randint(size, (2, count * size)), torch.rand(count * size, 5))


INPUTS = {
    "clouds": lambda count, size: (torch.randn(count, size, 3),),
    "signals": lambda count, size: (torch.randn(count, size, 2 * size + 3),),
    "ratings": lambda count, size: (entries(count, size),),
    "masked": lambda count, size: (torch.randn(count, size, 3), torch.rand(count, size) < 0.6),
    "rows": lambda count, size: (
        torch.randn(count * size, 3),
        torch.randint(count, (count * size,)),
        torch.ones(count + 1),
    ),
    "graphs": lambda count, size: (torch.randn(count, size + 4, size + 4, 3),),
    "ring": lambda count, size: (torch.randn(count, 4, 3),),
}


class Masked(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.first, self.last = nn.SetLayer(3, 2), nn.SetInvariantLayer(2, 2, pool="max")

    def forward(self, x, mask):
        return self.last(self.first(x, mask), mask)


class Rows(Masked):
    def forward(self, x, batch, per_set):
        return self.last(self.first(x, batch=batch), batch=batch, batch_size=per_set.shape[0])


# A network, its kind of inputs, and the free axes of each input.
CASES = {
    "fskan clouds": (lambda: fskan("clouds"), "clouds", [(0, 1)]),
    "fskan signals": (lambda: fskan("signals"), "signals", [(0, 1, 2)]),
    "fskan ratings": (lambda: fskan("ratings"), "ratings", [(0,)] * 3),
    "masked": (Masked, "masked", [(0, 1)] * 2),
    "rows": (Rows, "rows", [(0,)] * 3),
    "graphs": (lambda: nn.GraphLayer(3, 2), "graphs", [(0, 1, 2)]),
    "group": (lambda: nn.EquivariantLayer("S4", 3, 2), "ring", [(0,)]),
}


def flat(inputs):
    return list(inputs[0]) if isinstance(inputs[0], fsbench.Entries) else list(inputs)


@pytest.mark.skipif(torch.__version__ < "2.9", reason="older exporters lack what free sizes need")
@pytest.mark.parametrize("case", CASES)
def test_an_exported_network_takes_other_sizes_in_pytorch_and_onnx_runtime(case):
    onnxruntime = pytest.importorskip("onnxruntime")
    build, kind, axes = CASES[case]
    torch.manual_seed(0)
    network, example = build().eval(), INPUTS[kind](3, 7)
    for name, weight in network.named_parameters():
        if name.endswith("spline_weight"):
            weight.data.normal_()
    free = tuple(dict.fromkeys(each, torch.export.Dim.DYNAMIC) for each in axes)
    shapes = (fsbench.Entries(*free),) if kind == "ratings" else free
    program = torch.export.export(network, example, dynamic_shapes=shapes)
    model = torch.onnx.export(program, dynamo=True, verbose=False).model_proto
    session = onnxruntime.InferenceSession(model.SerializeToString())
    for sizes in ((1, 1), (5, 2), (2, 40)):
        inputs = INPUTS[kind](*sizes)
        expected = network(*inputs).detach()
        torch.testing.assert_close(program.module()(*inputs), expected, atol=1e-4, rtol=1e-4)
        feed = {
            slot.name: tensor.numpy() for slot, tensor in zip(session.get_inputs(), flat(inputs), strict=True)
        }
        np.testing.assert_allclose(session.run(None, feed)[0], expected, atol=1e-4, rtol=1e-4)


needs_a_recent_compiler = pytest.mark.skipif(
    torch.__version__ < "2.14", reason="older compilers may break the graph, as that of 2.5 does"
)


def assert_one_graph_trains_alike(network, batches, backend="eager"):
    torch.compiler.reset()
    compiled = copy.deepcopy(network)
    compiled.compile(fullgraph=True, backend=backend, dynamic=len({flat(x)[0].shape for x in batches}) > 1)
    for step, inputs in enumerate(batches):
        results = []
        for model in (network, compiled):
            torch.manual_seed(step)  # for dropout
            with torch._dynamo.config.patch(error_on_recompile=True):
                out = model(*inputs)
            gradients = torch.autograd.grad(out.square().mean(), list(model.parameters()))
            results.append((out, gradients, model.state_dict()))
        torch.testing.assert_close(*results, atol=1e-3, rtol=1e-3)


NETWORKS = [e for e in registry.built_in("model") if isinstance(small(e), torch.nn.Module)]


@needs_a_recent_compiler
@pytest.mark.parametrize("entry", NETWORKS, ids=lambda entry: f"{entry.name}-{entry.kind}")
def test_a_built_in_network_compiles_once_and_whole(entry):
    network, kind = small(entry), entry.kind
    if kind == "ratings":
        batches = [(entries(3, 7),), (entries(5, 6),)]
    else:
        batches = [(torch.randn(6, *SHAPES[kind]),) for _ in range(2)]
    assert_one_graph_trains_alike(network, batches)


@needs_a_recent_compiler
@pytest.mark.parametrize("case", ["masked", "rows", "graphs", "group"])
def test_the_other_layers_compile_whole(case):
    build, kind, _ = CASES[case]
    torch.manual_seed(0)
    assert_one_graph_trains_alike(build(), [INPUTS[kind](3, 7)])


def test_a_compiled_norm_starts_from_the_mean_of_its_first_batches():
    batches = [(step + torch.randn(6, 3),) for step in range(12)]
    assert_one_graph_trains_alike(nn.BatchNorm(3), batches, "aot_eager")
