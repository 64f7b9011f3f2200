"""LwF (Li and Hoiem, 2016).

Avalanche distils through a softmax over the old classes alone. That keeps their order, but lets new classes
rise above them all. With `softmax=all` the new classes take part with a target of 0, as in van de Ven and
Tolias (2018).
"""

from typing import Annotated, Any, Literal

from torch import Tensor
from torch.nn.functional import kl_div

import fsbench
from fsbench.settings import GivesWay, LeftOutOfIds, Positive
from fsbench.training.strategies._settings import Pull


@fsbench.strategy("lwf", needs_classes=True, step_cost=1.4, tuned={"classes": {"strength": 3}})
def lwf(
    strength: Annotated[Pull, LeftOutOfIds(1.0)] = 0.3,
    temperature: Annotated[Positive, "softens the distilled outputs"] = 2.0,
    softmax: Annotated[Literal["old", "all"], GivesWay(), "distil over the old classes, or all"] = "old",
) -> Any:
    """Learning without forgetting: distil the previous model on the new data."""
    from avalanche.training.plugins import LwFPlugin
    from avalanche.training.regularization import LearningWithoutForgetting

    class OverAllClasses(LearningWithoutForgetting):
        def _distillation_loss(self, out: Tensor, prev_out: Tensor, active_units: set[int]) -> Tensor:
            old = sorted(active_units)
            student = (out / temperature).log_softmax(1)[:, old]
            teacher = (prev_out[:, old] / temperature).softmax(1)
            return kl_div(student, teacher, reduction="batchmean")

    class LwF(LwFPlugin):
        def after_training_exp(self, strategy: Any, **kwargs: Any) -> None:
            super().after_training_exp(strategy, **kwargs)
            self.lwf.prev_model.eval()  # Avalanche leaves the teacher's batch norm and dropout live

        def stored(self) -> tuple[int, int]:
            teacher = self.lwf.prev_model
            return 0, 0 if teacher is None else sum(parameter.numel() for parameter in teacher.parameters())

    plugin = LwF(strength, temperature)
    if softmax == "all":
        plugin.lwf = OverAllClasses(strength, temperature)
    return plugin
