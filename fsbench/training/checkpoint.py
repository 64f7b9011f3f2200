"""A run's progress, and its checkpoint: safetensors with the rest as JSON, so nothing is unpickled."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any

import torch
from safetensors import SafetensorError
from safetensors.torch import load, save
from torch import Tensor, nn

from fsbench.training.scoring import Scorecard

FORMAT = 2
Weights = dict[str, Tensor]


@dataclass
class Progress:
    """`epoch` epochs of the current experience are done."""

    epoch: int = 0
    losses: list[float] = field(default_factory=list)  # of this experience's epochs
    best_score: float | None = None
    best_epoch: int = 0
    initial_scores: list[float] = field(default_factory=list)
    scorecard: Scorecard = field(default_factory=Scorecard)
    loss_curve: list[list[float]] = field(default_factory=list)
    steps: int = 0
    seconds: float = 0.0
    train_seconds: float = 0.0

    @property
    def experiences_done(self) -> int:
        return len(self.scorecard.scores)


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
        info = json.dumps({"format": FORMAT, "progress": asdict(self.progress)})
        tensors["info/json"] = torch.frombuffer(bytearray(info.encode()), dtype=torch.uint8)
        return save({name: value.detach().cpu().contiguous().clone() for name, value in tensors.items()})

    @classmethod
    def from_bytes(cls, content: bytes) -> "Checkpoint | None":
        """None for a damaged checkpoint or one of another format: the run then starts again."""
        groups: dict[str, Any] = {"weights": {}, "best": {}}
        try:
            for key, value in load(content).items():
                group, _, name = key.partition("/")
                groups.setdefault(group, {})[name] = value
            info = json.loads(groups.pop("info")["json"].numpy().tobytes())
        except (SafetensorError, KeyError, ValueError):
            return None
        if info["format"] != FORMAT:
            return None
        weights, best = groups.pop("weights"), groups.pop("best")
        fields = {**info["progress"], "scorecard": Scorecard(**info["progress"]["scorecard"])}
        return cls(Progress(**fields), weights, best, {int(k): v for k, v in groups.items()})


def copy_weights(network: nn.Module) -> Weights:
    return {name: value.detach().contiguous().clone() for name, value in network.state_dict().items()}
