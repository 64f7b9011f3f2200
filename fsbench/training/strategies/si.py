"""SI (Zenke et al., 2017). The path integral follows the gradient of the loss without SI's own pull.

It is our own plugin, since Avalanche's does nothing on a CPU, and caps its importances.
"""

from typing import Annotated, Any

import torch
from torch import Tensor

import fsbench
from fsbench.settings import LeftOutOfIds, Positive
from fsbench.training.strategies._settings import Pull


@fsbench.strategy("si", step_cost=1.2, tuned={"classes": {"strength": 100}})
def si(
    strength: Annotated[Pull, LeftOutOfIds(1.0)] = 0.1,
    damping: Annotated[Positive, "added to each weight's squared move"] = 0.1,
) -> Any:
    """Synaptic intelligence: hold the weights that lowered the loss along the way."""
    from fsbench.training.strategies._anchoring import Anchored, flat

    class SI(Anchored):
        def __init__(self, strength: float, damping: float) -> None:
            super().__init__(strength)
            self.damping = damping

        def before_training_exp(self, strategy: Any, **kwargs: Any) -> None:
            super().before_training_exp(strategy, **kwargs)
            self.start = flat(self.weights).detach()
            self.before = self.start.clone()
            self.path = self.path_to_selected = torch.zeros_like(self.start)

        def on_best_weights(self, strategy: Any) -> None:
            """Training may go on, but it will come back to these weights."""
            self.path_to_selected = self.path.clone()

        @torch.no_grad()
        def after_update(self, strategy: Any, **kwargs: Any) -> None:
            gradient = flat(torch.zeros_like(w) if w.grad is None else w.grad for w in self.weights)
            if self.anchor is not None:
                gradient -= self.pull
            now = flat(self.weights)
            self.path.addcmul_(gradient, self.before.sub_(now))
            self.before = now

        def importance_of_experience(self, strategy: Any) -> Tensor:
            moved = flat(self.weights).detach() - self.start
            path = self.path_to_selected.clamp(min=0)  # a negative pull would push away
            return path / (moved.square() + self.damping)

    return SI(strength, damping)
