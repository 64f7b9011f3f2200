"""A run's progress, and its checkpoint: safetensors with the rest as JSON, so nothing is unpickled."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any

import torch
from safetensors import SafetensorError
from safetensors.torch import load, save
from torch import Tensor, nn

FORMAT = 1
Weights = dict[str, Tensor]


@dataclass
class Progress:
    """`epoch` epochs of the phase `len(scores)` are done."""

    epoch: int = 0
    losses: list[float] = field(default_factory=list)  # of this phase's epochs
    best_score: float | None = None
    best_epoch: int = 0
    initial_scores: list[float] = field(default_factory=list)
    scores: list[list[float]] = field(default_factory=list)
    validation_scores: list[list[float]] = field(default_factory=list)
    loss_curve: list[list[float]] = field(default_factory=list)
    steps: int = 0
    seconds: float = 0.0
    train_seconds: float = 0.0


@dataclass
class Checkpoint:
    progress: Progress
    weights: Weights
    best: Weights
    moments: dict[int, Weights]  # the optimiser's state, per parameter

    def to_bytes(self) -> bytes:
        groups = {"weights": self.weights, "best": self.best, **{str(k): v for k, v in self.moments.items()}}
        tensors = {
            f"{group}/{name}": value for group, values in groups.items() for name, value in values.items()
        }
        notes = json.dumps({"format": FORMAT, "progress": asdict(self.progress)})
        tensors["notes/json"] = torch.frombuffer(bytearray(notes.encode()), dtype=torch.uint8)
        return save({name: value.detach().cpu().contiguous().clone() for name, value in tensors.items()})

    @classmethod
    def from_bytes(cls, content: bytes) -> "Checkpoint | None":
        """None for a damaged checkpoint or one of another format: the run then starts again."""
        groups: dict[str, Any] = {"weights": {}, "best": {}}
        try:
            for key, value in load(content).items():
                group, _, name = key.partition("/")
                groups.setdefault(group, {})[name] = value
            notes = json.loads(groups.pop("notes")["json"].numpy().tobytes())
        except (SafetensorError, KeyError, ValueError):
            return None
        if notes["format"] != FORMAT:
            return None
        weights, best = groups.pop("weights"), groups.pop("best")
        return cls(Progress(**notes["progress"]), weights, best, {int(k): v for k, v in groups.items()})


def copy_weights(network: nn.Module) -> Weights:
    return {name: value.detach().contiguous().clone() for name, value in network.state_dict().items()}
