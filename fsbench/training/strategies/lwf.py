"""LwF (Li and Hoiem, 2016)."""

from typing import Annotated, Any

import fsbench
from fsbench.settings import LeftOutOfIds, Positive
from fsbench.training.strategies._settings import Pull


@fsbench.strategy("lwf", needs_classes=True, step_cost=1.4, tuned={"classes": {"strength": 3}})
def lwf(
    strength: Annotated[Pull, LeftOutOfIds(1.0)] = 0.3,
    temperature: Annotated[Positive, "softens the distilled outputs"] = 2.0,
) -> Any:
    """Learning without forgetting: distil the previous model on the new data."""
    from avalanche.training.plugins import LwFPlugin

    class LwF(LwFPlugin):
        def after_training_exp(self, strategy: Any, **kwargs: Any) -> None:
            super().after_training_exp(strategy, **kwargs)
            self.lwf.prev_model.eval()  # Avalanche leaves the teacher's batch norm and dropout live

        def stored(self) -> tuple[int, int]:
            teacher = self.lwf.prev_model
            return 0, 0 if teacher is None else sum(parameter.numel() for parameter in teacher.parameters())

    return LwF(strength, temperature)
