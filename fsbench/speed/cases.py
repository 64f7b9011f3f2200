"""Models side by side on one batch. The first of each case is its yardstick."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from typing import Any

import torch
from torch import Tensor, nn

from fsbench.api import build_model
from fsbench.contract import Entries
from fsbench.nn import KANLinear, plain_pytorch
from fsbench.settings import Training
from fsbench.speed.as_written import as_written
from fsbench.speed.measure import milliseconds, peak_megabytes
from fsbench.speed.yardsticks import PlainDeepSets, with_direct_convolutions
from fsbench.training.steps import make_step

Row = dict[str, Any]
CLOUD_BATCH, SIGNAL_BATCH = 32, 64
LARGEST_AS_WRITTEN = 2048  # points or entries; beyond this the slow forms need many GB


@dataclass(frozen=True)
class Case:
    name: str
    size: str
    models: dict[str, nn.Module]
    x: Any
    y: Tensor
    loss: Callable[[Tensor, Tensor], Tensor] = nn.functional.cross_entropy


class _Twin(nn.Module):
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
            "fskan, plain twin": _Twin(build_model("fskan", task)),
            "as written": as_written(models["fskan"]),
        }
    return models


def cloud_batch(points: int) -> tuple[Tensor, Tensor]:
    return torch.rand(CLOUD_BATCH, points, 3) * 1.4 - 0.7, torch.randint(40, (CLOUD_BATCH,))


def clouds(sizes: list[int]) -> Iterator[Case]:
    for points in sizes:
        models = _entrants(
            "modelnet40", "deepsets", "deepsets-pointwise", slow_forms=points <= LARGEST_AS_WRITTEN
        )
        yield Case(
            "clouds",
            f"{points:,} points",
            {"plain DeepSets": PlainDeepSets(), **models},
            *cloud_batch(points),
        )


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
        "KANLinear, plain twin": _Twin(KANLinear(64, 64)),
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
        with suppress(ImportError, RuntimeError):  # absent, or no compiler for torch.compile
            (peer := build(import_module(module)))(x)
            models[name] = peer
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
