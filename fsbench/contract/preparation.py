"""What a saved model keeps of its task: the way from new inputs to the model, and from there to answers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, dataclass_transform

from numpy import ndarray
from pydantic import ConfigDict

from fsbench.data.unlabelled.inputs import Inputs, Source

if TYPE_CHECKING:
    from torch import nn


class Answers(NamedTuple):
    """predicted: (samples,), class numbers or values. probabilities: (samples, outcomes), or None."""

    predicted: ndarray
    probabilities: ndarray | None = None


@dataclass_transform(kw_only_default=True, frozen_default=True)
class Preparation(ABC):
    """Its annotated attributes are saved, so they are numeric arrays, plain values or dataclasses.

    It needs neither the training data nor the code of a user's task.
    """

    name: ClassVar[str]  # stands in the file
    __pydantic_config__: ClassVar = ConfigDict(arbitrary_types_allowed=True)  # for checking a file's values
    by_name: ClassVar[dict[str, type["Preparation"]]] = {}

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, kw_only=True, eq=False)(cls)
        if "name" in vars(cls):
            Preparation.by_name[cls.name] = cls

    @abstractmethod
    def read(self, sources: Sequence[Source]) -> Inputs:
        """Each input with its sample, as a run would have got it. A fault must not stop the others."""

    @abstractmethod
    def table(self, samples: Sequence[Any]) -> ndarray:
        """The features (samples, columns) for an estimator, as `Task.table` gives them."""

    @abstractmethod
    def ask(self, network: "nn.Module", samples: Sequence[Any]) -> Answers:
        """What a network, as its builder returns it, says about the samples."""

    @property
    def outcomes(self) -> tuple[str, ...]:
        """What the probabilities of `ask` are about, if the task has no classes."""
        return ()

    def columns(self, samples: Sequence[Any], answers: Answers) -> dict[str, Any]:
        """Further columns of the predictions, each with a value for every sample."""
        return {}
