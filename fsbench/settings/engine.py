"""The settings that the engine itself takes."""

from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field

from fsbench.settings.declaring import GivesWay
from fsbench.settings.types import Count, Positive, Strength, Whole

CHECKS_PER_EXPERIENCE = 50  # on validation data, with select=validation
Selection = Literal["last", "validation"]


@dataclass(frozen=True)
class Training:
    """How a network is trained. Tasks and models bring their own defaults."""

    epochs: Annotated[Count, Field(le=10_000_000), "passes over each experience"] = 200
    batch_size: Annotated[Count, Field(le=10_000_000), "samples of a step"] = 32
    lr: Annotated[Positive, "AdamW's learning rate"] = 1e-3
    reg: Annotated[Strength, "weight of the penalty: the KAN regulariser, or l2"] = 0.0
    weight_decay: Annotated[Strength, "AdamW's decay"] = 0.01
    select: Annotated[Selection, "keep the last weights, or the best on validation"] = "last"
    patience: Annotated[Whole, "with select=validation, epochs without a gain before stopping; 0: never"] = 0
    threads: Annotated[Count, Field(le=1024), "threads of one run; recorded, but not in its id"] = 1
    compile: Annotated[bool, GivesWay(), "run the network through torch.compile"] = False


@dataclass(frozen=True)
class Scoring:
    """How any model is scored."""

    metric: Annotated[
        str | None,
        GivesWay(),
        "accuracy, balanced_accuracy or macro_f1 for classes; rmse or mae for ratings; none: the task's own",
    ] = None
