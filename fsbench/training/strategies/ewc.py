"""EWC (Kirkpatrick et al., 2017), with the empirical Fisher information and one penalty per experience.

It is our own plugin, since Avalanche's importances depend on the batch size.
"""

from typing import Any

import torch
from torch import Tensor

import fsbench
from fsbench.training.strategies._settings import Pull


@fsbench.strategy("ewc", step_cost=1.1, tuned={"classes": {"strength": 100}})
def ewc(strength: Pull = 1.0) -> Any:
    """Elastic weight consolidation: hold the weights that the loss depended on."""
    from fsbench.training.strategies._anchoring import Anchored

    class EWC(Anchored):
        def importance_of_experience(self, strategy: Any) -> Tensor:
            return self.mean_gradient(strategy, strategy._criterion, power=2)

        def consolidate(self, importance: Tensor, weights: Tensor) -> None:
            # A sum of quadratic pulls is, up to a constant, one pull towards their weighted mean.
            if self.anchor is not None:
                total = self.importance + importance
                weights = torch.lerp(self.anchor, weights, torch.where(total > 0, importance / total, 1))
            super().consolidate(importance, weights)

    return EWC(strength)
