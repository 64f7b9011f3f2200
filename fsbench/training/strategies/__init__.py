"""The built-in strategies and their settings. Each returns Avalanche plugins, or an Avalanche strategy.

Avalanche is slow to import, so it is imported only when a strategy is built.
Default strengths were chosen on validation data; see docs/continual.md.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from fsbench.contract import Builder, Entrant
from fsbench.settings import Positive, Several, Strength

Buffer = Annotated[Several, "samples kept of earlier experiences"]
Pull = Annotated[Strength, "weight of the strategy's term in the loss"]


@dataclass(frozen=True)
class Method(Entrant):
    """What planning and training need to know about a strategy.

    data: what a phase trains on: its experience, all so far, the whole stream at once, or the buffer.
    refits: it also means something for an estimator. needs_classes: it works on class logits.
    resumes: its whole state follows from the data and the seed, so a checkpoint can resume it.
    step_cost: of a step after the first experience, in plain steps.
    """

    data: Literal["current", "seen", "all", "buffer"] = "current"
    refits: bool = False
    needs_classes: bool = False
    resumes: bool = False
    step_cost: float = 1.0


def method_of(notes: Entrant) -> Method:
    """Nothing is assumed of a user's strategy."""
    return notes if isinstance(notes, Method) else Method()


def _strategy(**facts: Any) -> Callable[[Builder], Builder]:
    def note(build: Builder) -> Builder:
        vars(build)["entrant"] = Method(build.__name__, **facts)
        return build

    return note


def _strength(usual: float, in_classes: float) -> dict[str, Any]:
    return {"defaults": {"strength": usual}, "tuned": {"classes": {"strength": in_classes}}}


@_strategy(refits=True, resumes=True)
def naive() -> Any:
    """Keep training, with no protection: the floor."""
    return []


@_strategy(refits=True, resumes=True, data="all")
def joint() -> Any:
    """Train once on all experiences together: the ceiling."""
    return []


@_strategy(refits=True, resumes=True, data="seen")
def cumulative(**standard: Any) -> Any:
    """Train on all experiences so far."""
    from fsbench.training.rehearsal import Cumulative

    return Cumulative(**standard)


@_strategy(resumes=True, step_cost=2)
def replay(buffer: Buffer = 200) -> Any:
    """Add to each batch as many samples from a buffer."""
    from fsbench.training.rehearsal import Replay

    return Replay(buffer)


@_strategy(step_cost=1.1, **_strength(1, in_classes=100))
def ewc(strength: Pull = 1.0) -> Any:
    """Elastic weight consolidation: hold the weights that the loss depended on."""
    from fsbench.training.penalties import EWC

    return EWC(strength)


@_strategy(step_cost=1.2, **_strength(0.1, in_classes=100))
def si(
    strength: Pull = 1.0, damping: Annotated[Positive, "added to each weight's squared move"] = 0.1
) -> Any:
    """Synaptic intelligence: hold the weights that lowered the loss along the way."""
    from fsbench.training.penalties import SI

    return SI(strength, damping)


@_strategy(step_cost=1.1, **_strength(0.001, in_classes=0.01))
def mas(strength: Pull = 1.0) -> Any:
    """Memory-aware synapses: hold the weights that the outputs depend on."""
    from fsbench.training.penalties import MAS

    return MAS(strength)


@_strategy(needs_classes=True, step_cost=1.4, **_strength(0.3, in_classes=3))
def lwf(strength: Pull = 1.0, temperature: Annotated[Positive, "softens the distilled outputs"] = 2.0) -> Any:
    """Learning without forgetting: distil the previous model on the new data."""
    from fsbench.training.penalties import LwF

    return LwF(strength, temperature)


@_strategy(needs_classes=True, step_cost=2, **_strength(0.03, in_classes=0.1))
def der(
    buffer: Buffer = 200,
    strength: Pull = 0.1,
    label_strength: Annotated[Strength, "weight of the buffer's labels; 0 turns DER++ into DER"] = 0.5,
    **standard: Any,
) -> Any:
    """Dark experience replay (DER++): replay samples with the logits they had."""
    from fsbench.training.rehearsal import DER

    return DER(mem_size=buffer, alpha=strength, beta=label_strength, **standard)


@_strategy(step_cost=2)
def agem(buffer: Buffer = 200) -> Any:
    """Averaged GEM: drop the part of each gradient that would hurt a buffer."""
    from fsbench.training.rehearsal import AGEM

    return AGEM(buffer)


@_strategy(data="buffer")
def gdumb(buffer: Buffer = 200) -> Any:
    """Start again after each experience, on a class-balanced buffer alone."""
    from fsbench.training.rehearsal import GDumb

    return GDumb(buffer)
