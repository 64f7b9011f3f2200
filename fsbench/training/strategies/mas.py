"""MAS (Aljundi et al., 2018). It is our own plugin, since Avalanche's alters batch-norm statistics."""

from typing import Annotated, Any

from torch import Tensor

import fsbench
from fsbench.settings import LeftOutOfIds
from fsbench.training.strategies._settings import Pull


@fsbench.strategy("mas", step_cost=1.1, tuned={"classes": {"strength": 0.01}})
def mas(strength: Annotated[Pull, LeftOutOfIds(1.0)] = 0.001) -> Any:
    """Memory-aware synapses: hold the weights that the outputs depend on."""
    from fsbench.training.strategies._anchoring import Anchored

    class MAS(Anchored):
        def importance_of_experience(self, strategy: Any) -> Tensor:
            return self.mean_gradient(strategy, lambda outputs, _: outputs.square().sum(), power=1)

    return MAS(strength)
