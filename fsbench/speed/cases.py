"""Models side by side on one batch. The first of each case is its yardstick."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from importlib import import_module
from typing import Any

import torch
from torch import Tensor, nn

from fsbench._utils.progress import say
from fsbench.api import build_model
from fsbench.contract import Entries
from fsbench.nn import KANLinear, SetInvariantLayer, plain_pytorch
from fsbench.settings import Training
from fsbench.speed.as_written import as_written
from fsbench.speed.measure import milliseconds, peak_megabytes
from fsbench.speed.yardsticks import LinearThenMaximum, PlainDeepSets, with_direct_convolutions
from fsbench.training.steps import make_step

Row = dict[str, Any]
CLOUD_BATCH, SIGNAL_BATCH = 32, 64
WIDE_POINTS = 256
LARGEST_AS_WRITTEN = 2048  # points or entries; beyond this the slow forms need many GB


@dataclass(frozen=True)
class Case:
    name: str
    size: str
    models: dict[str, nn.Module]
    x: Any
    y: Tensor
    loss: Callable[[Tensor, Tensor], Tensor] = nn.functional.cross_entropy


class _PlainPath(nn.Module):
    """A network without its kernels, as on a GPU."""

    def __init__(self, network: nn.Module) -> None:
        super().__init__()
        self.network = network

    def forward(self, x: Any) -> Tensor:
        with plain_pytorch():
            return self.network(x)


def _entrants(task: str, *baselines: str, slow_forms: bool = True) -> dict[str, nn.Module]:
    models = {name: build_model(name, task) for name in (*baselines, "fskan", "fskan-efficient")}
    if slow_forms:
        models |= {
            "fskan, plain twin": _PlainPath(build_model("fskan", task)),
            "as written": as_written(models["fskan"]),
        }
    return models


def cloud_batch(points: int) -> tuple[Tensor, Tensor]:
    return torch.rand(CLOUD_BATCH, points, 3) * 1.4 - 0.7, torch.randint(40, (CLOUD_BATCH,))


@cache
def can_compile() -> bool:
    try:
        torch.compile(torch.neg)(torch.ones(2))
    except RuntimeError as error:
        cause = str(error).strip().partition("\n")[0]
        say(f"Leaving out the compiled rows: torch.compile needs a C++ compiler, and failed here ({cause}).")
        return False
    return True


def _compiled(network: nn.Module) -> Any:
    """As one graph, so that a failure is an error and no eager time passes for a compiled one."""
    return torch.compile(network, fullgraph=True, dynamic=False)


def clouds(sizes: list[int], compiled: bool) -> Iterator[Case]:
    for points in sizes:
        slow_forms = points <= LARGEST_AS_WRITTEN
        models: dict[str, nn.Module] = {"plain DeepSets": PlainDeepSets()}
        models |= _entrants("modelnet40", "deepsets", "deepsets-pointwise", slow_forms=slow_forms)
        if compiled and slow_forms and can_compile():
            torch.compiler.reset()  # it keeps only a few graphs for each function
            models["plain DeepSets, compiled"] = _compiled(PlainDeepSets())
            models["fskan, compiled"] = _compiled(build_model("fskan", "modelnet40"))
        yield Case("clouds", f"{points:,} points", models, *cloud_batch(points))


def wide() -> Iterator[Case]:
    """A wide layer under a maximum: a network's first, and a hidden one, whose input needs a gradient."""
    for inputs, outputs, hidden in ((6, 1024, False), (32, 192, True)):
        models = {
            "Linear, then maximum": LinearThenMaximum(inputs, outputs),
            "SetInvariantLayer": SetInvariantLayer(inputs, outputs, pool="max"),
            "SetInvariantLayer, plain": _PlainPath(SetInvariantLayer(inputs, outputs, pool="max")),
        }
        x, y = (
            torch.randn(CLOUD_BATCH, WIDE_POINTS, inputs, requires_grad=hidden),
            torch.randn(CLOUD_BATCH, outputs),
        )
        yield Case("wide", f"{inputs} to {outputs:,} channels", models, x, y, nn.functional.mse_loss)


def signals() -> Iterator[Case]:
    models = _entrants("signals", "dss-scaled")
    models = {"dss-scaled, direct": with_direct_convolutions(models["dss-scaled"]), **models}
    yield Case(
        "signals",
        "25 x 100",
        models,
        19 * torch.randn(SIGNAL_BATCH, 25, 100),
        torch.randint(3, (SIGNAL_BATCH,)),
    )


def ratings() -> Iterator[Case]:
    """Random entries: as in a low-data block, and as many as MovieLens-100K has, in a matrix of its shape."""
    for entries, (rows, columns) in ((1000, (236, 420)), (100_000, (943, 1682))):
        listed, stars = torch.randperm(rows * columns)[:entries], torch.randint(5, (entries,))
        x = Entries(
            listed // columns, listed % columns, torch.eye(5)[stars] * (torch.rand(entries, 1) > 0.15)
        )
        models = _entrants("ratings-synthetic", "ssem-scaled", slow_forms=entries <= LARGEST_AS_WRITTEN)
        yield Case("ratings", f"{entries:,} entries", models, x, stars)


class _FirstOutput(nn.Module):
    def __init__(self, layer: nn.Module) -> None:
        super().__init__()
        self.layer = layer

    def forward(self, x: Tensor) -> Tensor:
        return self.layer(x)[0]


def layer() -> Iterator[Case]:
    """A hidden layer, so its input needs a gradient too. Peers join when they are installed."""
    ours = nn.Sequential(KANLinear(64, 64))
    models = {
        "as written": as_written(ours),
        "KANLinear": ours,
        "KANLinear, plain twin": _PlainPath(KANLinear(64, 64)),
    }
    peers: list[tuple[str, str, Callable[[Any], Any]]] = [
        ("efficient-kan", "efficient_kan", lambda peer: peer.KANLinear(64, 64)),
        ("inkan", "inkan", lambda peer: peer.KANLayer(64, 64, compile_basis=False)),
        ("inkan, compiled basis", "inkan", lambda peer: peer.KANLayer(64, 64)),
        (
            "inkan, all compiled",
            "inkan",
            lambda peer: torch.compile(peer.KANLayer(64, 64, compile_basis=False)),
        ),
        (
            "pykan",
            "kan.KANLayer",
            lambda peer: _FirstOutput(peer.KANLayer(64, 64, 5, 3, save_plot_data=False)),
        ),
    ]
    x = torch.randn(4096, 64, requires_grad=True)
    for name, module, build in peers:
        with suppress(ImportError):
            peer = import_module(module)
            if "compiled" not in name or can_compile():
                models[name] = build(peer)
    yield Case("layer", "4,096 x 64", models, x, torch.randn(4096, 64), nn.functional.mse_loss)


@torch.no_grad()
def _infer(network: nn.Module, x: Any) -> None:
    network(x)


def measure(case: Case, seconds: float) -> list[Row]:
    """A step is forward, backward and fused AdamW for all; the penalty is left out for all."""
    steps = {
        name: partial(make_step(model, case.loss, Training()), case.x, case.y)
        for name, model in case.models.items()
    }
    train = milliseconds(steps, seconds)
    memory = {}
    for name, step in steps.items():
        case.models[name].zero_grad()
        memory[name] = peak_megabytes(step)
    infer = milliseconds(
        {name: partial(_infer, model.eval(), case.x) for name, model in case.models.items()}, seconds / 2
    )
    return [
        {
            "case": case.name,
            "size": case.size,
            "model": name,
            "parameters": sum(parameter.numel() for parameter in model.parameters()),
            "train_ms": train[name],
            "inference_ms": infer[name],
            "memory_mb": memory[name],
        }
        for name, model in case.models.items()
    ]
