"""What the engine asks of a task: data cut into experiences, an objective and a metric."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence, Sized
from dataclasses import dataclass
from pathlib import Path
from typing import (
    TYPE_CHECKING,
    Annotated,
    Any,
    ClassVar,
    Literal,
    NamedTuple,
    Protocol,
    Self,
    dataclass_transform,
)

from numpy import ndarray

from fsbench.contract.metric import Metric, as_metric
from fsbench.contract.models import Spec
from fsbench.errors import InputError
from fsbench.settings import Whole

# Quoted one by one: as strings, the annotations of settings could not be read from a subclass's module.
if TYPE_CHECKING:
    from torch import Tensor, nn

    from fsbench.contract.preparation import Preparation

TrainSize = int | Literal["all"]


class Experience(NamedTuple):
    """One step of a stream. Only the task reads a split; its length is its number of network samples."""

    train: Sized
    validation: Sized
    test: Sized


class Objective(Protocol):
    """What a network's outputs mean. It knows nothing of how the data is split."""

    @property
    def classes(self) -> tuple[str, ...]:
        """The names of the classes, or none if the target is a number."""

    def loss(self, outputs: "Tensor", targets: "Tensor") -> "Tensor":
        """The scalar that training lowers. Raises `InputError` for outputs of the wrong shape."""

    def predictions(self, outputs: "Tensor", targets: "Tensor") -> "tuple[Tensor, Tensor]":
        """What a batch predicts and what is true, as two vectors for the metric."""


@dataclass_transform(kw_only_default=True, eq_default=False)
@dataclass(kw_only=True, eq=False)
class Task(ABC):
    """Data, splits and metric. Annotated attributes are settings; data is loaded when first needed.

    Each name in `scenarios` is a method `(train_size, seed, **settings) -> list[Experience]`.
    """

    name: ClassVar[str | None] = None  # of a built-in task
    version: ClassVar[int] = 1  # to be raised when a built-in task's results change
    kind: ClassVar[str]  # any word; a model that names a kind runs only on tasks of that kind
    related_kinds: ClassVar[tuple[str, ...]] = ()  # other kinds whose models can run on it
    metric: ClassVar[str | Metric]  # a built-in metric's name, or your own
    scenarios: ClassVar[tuple[str, ...]]
    generated: ClassVar[bool] = False
    defaults: ClassVar[Mapping[str, Any]] = {}  # for the settings of training and of strategies
    search: ClassVar[Mapping[str, Sequence[float]]] = {}  # what `fsbench tune` tries unless told otherwise

    data: Path | None = None  # from --data; not a setting
    data_seed: Annotated[Whole, "fixes the splits, test sets and corruptions"] = 0

    def __init_subclass__(cls) -> None:
        dataclass(kw_only=True, eq=False)(cls)

    # The data

    def download(self) -> None:  # noqa: B027 (most tasks have nothing to fetch)
        """Fetch the data if it is missing."""

    @property
    def notes(self) -> Sequence[str]:
        """What to tell the user about their files before a sweep."""
        return ()

    @property
    def caveats(self) -> Sequence[str]:
        """How this copy of the data departs from the published one."""
        return ()

    @property
    @abstractmethod
    def spec(self) -> Spec:
        """The shapes that a model is built for."""

    @property
    @abstractmethod
    def fingerprint(self) -> str:
        """A hash of the data's content. It is part of every run's id."""

    @property
    @abstractmethod
    def description(self) -> str:
        """One line on the size of the data, for reports."""

    @abstractmethod
    def draw(self, figure: Any) -> None:
        """Show the data on a Matplotlib figure."""

    # Its splits

    def cross_validated(self, folds: int) -> Sequence[Self]:
        """For `--set folds=`: the task once for each fold, with that fold as its test set."""
        raise InputError(
            "folds is for your own clouds, signal sets and sets, but this task keeps one fixed test set. "
            "Leave folds out, or give it to one task alone, as in --set clouds.folds=5."
        )

    @property
    def split_warnings(self) -> Sequence[str]:
        """Why its scores may mislead. The sweep and the report both say so."""
        return ()

    def sample_groups(self, split: Any) -> ndarray | None:
        """A number for each row of `table`, equal for rows that are not independent. None: all are."""
        return None

    @abstractmethod
    def train_sizes(self, scenario: str, **settings: Any) -> Sequence[TrainSize]:
        """The sizes to run when none is asked for."""

    @abstractmethod
    def samples(self, splits: Sequence[Any], limit: int | None = None) -> list[tuple[ndarray, ndarray]]:
        """Each split's first `limit` inputs and targets for a network, in shapes that can share a batch."""

    @abstractmethod
    def table(self, split: Any, limit: int | None = None) -> tuple[ndarray, ndarray]:
        """A split's first `limit` features (rows, columns) and targets (rows,) for an estimator.

        Sets of different sizes come as an array (rows,) of arrays.
        """

    def defaults_for_data(self, training: Mapping[str, Any]) -> Mapping[str, Any]:
        """Changes to these settings of training that the data's size calls for. What the user set stays."""
        return {}

    def predicted_rows(self, split: Any) -> ndarray | None:
        """The row of `table` that each of a network's predictions is about. None: each row once, in order."""
        return None

    @property
    def batch_augmentations(self) -> "Mapping[str, Callable[[Tensor], Tensor]]":
        """What the setting `augment` can name: random changes to a batch of inputs that keep its targets."""
        return {}

    def adapt(self, network: "nn.Module") -> "nn.Module":
        """`network` as a module that takes a batch of `samples`."""
        return network

    def unadapt(self, adapted: "nn.Module") -> "nn.Module":
        """The network inside what `adapt` returned."""
        return adapted

    # A model in use

    def all_labelled(self, seed: int, keep_validation: bool) -> Experience:
        """What `fsbench fit` trains on: held-out data too, but for validation data that is kept."""
        raise InputError(f"the task {type(self).__name__} has no method all_labelled, which fit needs.")

    @property
    def labelled_text(self) -> str:
        """The amount of that data, as in "120 clouds"."""
        return "labelled data"

    def preparation(self, trained_on: Sequence[Any], is_network: bool) -> "Preparation | None":
        """How a model that was trained on these splits reads new inputs, if it can."""
        return None

    @classmethod
    def preparation_from_spec(cls, spec: Spec) -> "Preparation | None":
        """For a model saved in format 1, which kept nothing else. None if more is needed."""
        return None

    # What is learned, and how it is scored

    @property
    @abstractmethod
    def learning_objective(self) -> Objective:
        """Whether the targets are classes or numbers, and the loss that fits them."""

    def loss(self, outputs: "Tensor", targets: "Tensor") -> "Tensor":
        return self.learning_objective.loss(outputs, targets)

    def predictions(self, outputs: "Tensor", targets: "Tensor") -> "tuple[Tensor, Tensor]":
        return self.learning_objective.predictions(outputs, targets)

    def score(self, predicted: ndarray, truth: ndarray) -> float:
        return float(as_metric(self.metric).score(predicted, truth))
