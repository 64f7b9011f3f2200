"""The settings that the engine itself takes."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field
from pydantic_core import PydanticCustomError

from fsbench.settings.declaring import GivesWay
from fsbench.settings.types import Count, Positive, Several, Strength, Whole

CHECKS_PER_EXPERIENCE = 50  # on validation data, with select=validation
Selection = Literal["last", "validation"]
OWN = "own"  # stands for the function that a model brings through `fsbench.model`
Optimizer = Literal["adamw", "adam", "sgd", "own"]
Logger = Literal["none", "tensorboard", "text"]
Schedule = Literal["constant", "cosine", "own"]
AUGMENTATIONS = ("scale", "mirror", "rotate", "shift", "jitter")  # in the order in which they are applied


def _as_augmentations(value: Any) -> tuple[str, ...]:
    """Any way of naming them gives one value, and so one run id."""
    if value in (None, False, "none"):
        return ()
    if value in (True, "all"):
        return AUGMENTATIONS
    names = value if isinstance(value, list | tuple) else [value]
    if not all(name in AUGMENTATIONS for name in names):
        raise PydanticCustomError("augment", f"use all, none, or a list of {', '.join(AUGMENTATIONS)}")
    return tuple(name for name in AUGMENTATIONS if name in names)


Augment = Annotated[tuple[str, ...], BeforeValidator(_as_augmentations)]


@dataclass(frozen=True)
class Training:
    """How a network is trained. Tasks and models bring their own defaults."""

    epochs: Annotated[Count, Field(le=10_000_000), "passes over each experience"] = 200
    batch_size: Annotated[Count, Field(le=10_000_000), "samples of a step"] = 32
    lr: Annotated[Positive, "the learning rate"] = 1e-3
    reg: Annotated[Strength, "weight of the penalty: the KAN regulariser, or l2"] = 0.0
    weight_decay: Annotated[Strength, "the optimiser's weight decay"] = 0.01
    select: Annotated[Selection, "keep the last weights, or the best on validation"] = "last"
    patience: Annotated[Whole, "with select=validation, epochs without a gain before stopping; 0: never"] = 0
    threads: Annotated[Count, Field(le=1024), "threads of one run; recorded, but not in its id"] = 1
    compile: Annotated[bool, GivesWay(), "run the network through torch.compile"] = False
    optimizer: Annotated[Optimizer, GivesWay(), "adamw, adam, or sgd with a momentum of 0.9"] = "adamw"
    schedule: Annotated[Schedule, GivesWay(), "constant, or cosine with warm-up in each experience"] = (
        "constant"
    )
    label_smoothing: Annotated[
        Strength, Field(lt=1), GivesWay(), "share of a label spread over all classes"
    ] = 0.0
    augment: Annotated[Augment, GivesWay(), f"for clouds: all, or a list of {', '.join(AUGMENTATIONS)}"] = ()
    freeze_norm: Annotated[bool, GivesWay(), "batch norm keeps the first experience's statistics"] = False
    reset_optimizer: Annotated[bool, GivesWay(), "each experience starts with a fresh optimiser"] = True
    logger: Annotated[Logger, GivesWay(), "tensorboard or text: Avalanche's log of each run, in OUT/logs"] = (
        "none"
    )


@dataclass(frozen=True)
class Scoring:
    """How any model is scored."""

    metric: Annotated[
        str | None,
        GivesWay(),
        "accuracy, balanced_accuracy or macro_f1 for classes; rmse or mae for numbers; none: the task's own",
    ] = None
    folds: Annotated[
        Annotated[Several, Field(le=1000)] | None,
        GivesWay(),
        "cross-validate your own samples in this many folds; none: one test set",
    ] = None
    single_pass: Annotated[bool, GivesWay(), "train on each sample once, and score along the way"] = False
    checks: Annotated[
        Count, Field(le=1000), GivesWay(), "with single_pass, the scores in each experience"
    ] = 10
