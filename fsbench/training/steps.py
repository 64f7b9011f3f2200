"""What every training step and evaluation is made of. Needs no Avalanche."""

import random
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
import torch
from torch import Tensor, nn

from fsbench.errors import InputError
from fsbench.nn._core.edges import Edges, penalty_of
from fsbench.settings import Training


class Diverged(InputError):
    def __init__(self, what: str) -> None:
        super().__init__(f"diverged: {what}. Try a lower lr.")


def reseed(*keys: int) -> None:
    """Seed every global generator, so that what follows does not depend on what came before."""
    seed = int(np.random.SeedSequence([len(keys), *keys]).generate_state(1)[0])
    random.seed(seed)
    np.random.seed(seed)
    torch.default_generator.manual_seed(seed)
    if torch.cuda.is_initialized() or torch.backends.mps.is_available():
        torch.manual_seed(seed)


@contextmanager
def eval_mode(network: nn.Module) -> Iterator[None]:
    """Afterwards each module has its own mode again."""
    modes = {module: module.training for module in network.modules()}
    network.eval()
    try:
        yield
    finally:
        for module, was_training in modes.items():
            module.train(was_training)


def find_device(name: str) -> torch.device:
    try:
        device = torch.device(name)
        torch.ones(1, device=device).item()
    except Exception as error:  # each backend fails in its own way
        cause = str(error).strip().partition("\n")[0].partition(". ")[0].rstrip(".")
        raise InputError(f"--device {name} cannot be used here ({cause}). Use --device cpu.") from None
    return device


def make_optimizer(network: nn.Module, training: Training) -> torch.optim.Optimizer:
    weights = list(network.parameters())
    if training.optimizer == "sgd":
        return torch.optim.SGD(weights, training.lr, momentum=0.9, weight_decay=training.weight_decay)
    kind = torch.optim.Adam if training.optimizer == "adam" else torch.optim.AdamW
    fused = all(weight.is_floating_point() for weight in weights)
    return kind(weights, training.lr, weight_decay=training.weight_decay, fused=fused)


def make_penalty(network: nn.Module) -> Callable[[], Tensor]:
    """A module's `regularization_loss` where it has one, and the squared weight matrices of the rest."""
    regularised = list(dict.fromkeys(_outermost(network)))  # a shared module counts once
    ours = [module for module in regularised if isinstance(module, Edges)]
    others: list[Callable[[], Tensor]] = [m.regularization_loss for m in regularised if m not in ours]  # type: ignore[misc]
    covered = {weight for module in regularised for weight in module.parameters()}
    matrices = [weight for weight in network.parameters() if weight.dim() > 1 and weight not in covered]

    def penalty() -> Tensor:
        terms = [term() for term in others]
        terms += [penalty_of(ours)] if ours else []
        terms += [torch.cat([weight.flatten() for weight in matrices]).square().sum()] if matrices else []
        return sum(terms[1:], terms[0]) if terms else torch.zeros(())

    return penalty


def _outermost(module: nn.Module) -> Iterator[nn.Module]:
    if hasattr(module, "regularization_loss"):
        yield module
    else:
        for child in module.children():
            yield from _outermost(child)


def make_step(
    network: nn.Module,
    loss: Callable[[Tensor, Tensor], Tensor],
    training: Training,
    optimizer: torch.optim.Optimizer | None = None,
) -> Callable[[Tensor, Tensor], None]:
    """One bare training step, for trials and timings."""
    optimizer, penalty = optimizer or make_optimizer(network, training), make_penalty(network)

    def step(x: Tensor, y: Tensor) -> None:
        optimizer.zero_grad()
        value = loss(network(x), y)
        (value + training.reg * penalty() if training.reg else value).backward()
        optimizer.step()

    return step
