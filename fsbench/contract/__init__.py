"""What the engine asks of tasks and models, built in or the user's own. See docs/your-model.md."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence, Sized
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, NamedTuple, TypeVar, dataclass_transform

from fsbench.settings import Whole

# Quoted one by one: as strings, the annotations of settings could not be read from a subclass's module.
if TYPE_CHECKING:
    from numpy import ndarray
    from torch import Tensor, nn

Kind = Literal["clouds", "signals", "ratings"]
TrainSize = int | Literal["all"]
Builder = TypeVar("Builder", bound=Callable[..., Any])


@dataclass(frozen=True)
class Spec:
    """What a model is built for.

    input_shape: one sample's shape: (points, 3), (copies, time), or (levels,) for one rating.
    outputs: the number of classes, or of rating levels.
    """

    kind: Kind
    input_shape: tuple[int, ...]
    outputs: int


class Entries(NamedTuple):
    """A rating model's input: the listed entries of one matrix. It returns logits (entries, levels).

    rows, columns: int64 (entries,). values: float32 (entries, levels), one-hot (shared between two
    levels for a rating in between), and all zeros where the rating is hidden.
    """

    rows: "Tensor"
    columns: "Tensor"
    values: "Tensor"


@dataclass(frozen=True)
class Entrant:
    """What `model` notes about a function. A function without it gets these defaults."""

    name: str | None = None
    kind: Kind | None = None
    version: int = 1
    costly: bool = False
    defaults: Mapping[str, Any] = field(default_factory=dict)
    tuned: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)


def model(
    name: str | None = None,
    *,
    kind: Kind | None = None,
    version: int = 1,
    costly: bool = False,
    tuned: Mapping[str, Mapping[str, Any]] | None = None,
    **defaults: Any,
) -> Callable[[Builder], Builder]:
    """Describe a function `build(spec, **settings)` that returns a network or a scikit-learn estimator.

    name: a built-in model's name. kind: the only kind of data that it takes.
    version: to be raised when a built-in model's results change. costly: run it only when named.
    defaults: its own values of settings such as `lr`; `tuned` overrides them per task or scenario.
    """
    if callable(name):
        raise TypeError("Write @fsbench.model(...), with brackets.")

    def note(build: Builder) -> Builder:
        vars(build)["entrant"] = Entrant(name, kind, version, costly, defaults, tuned or {})
        return build

    return note


class Experience(NamedTuple):
    """One stage of a stream. Only the task reads a split; its length is its number of network samples."""

    train: Sized
    validation: Sized
    test: Sized


@dataclass_transform(kw_only_default=True, eq_default=False)
@dataclass(kw_only=True, eq=False)
class Task(ABC):
    """Data, splits and metric. Annotated attributes are settings; data is loaded when first needed.

    Each name in `scenarios` is a method `(train_size, seed, **settings) -> list[Experience]`.
    """

    name: ClassVar[str | None] = None  # of a built-in task
    version: ClassVar[int] = 1  # to be raised when a built-in task's results change
    kind: ClassVar[Kind]
    metric: ClassVar[Literal["accuracy", "rmse"]]
    scenarios: ClassVar[tuple[str, ...]]
    generated: ClassVar[bool] = False
    defaults: ClassVar[Mapping[str, Any]] = {}  # for the settings of training and of strategies
    search: ClassVar[Mapping[str, Sequence[float]]]  # the FS-KAN paper's grid, the default of `fsbench tune`

    data: Path | None = None  # from --data; not a setting
    data_seed: Annotated[Whole, "fixes the splits, test sets and corruptions"] = 0

    def __init_subclass__(cls) -> None:
        dataclass(kw_only=True, eq=False)(cls)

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
    def spec(self) -> Spec: ...

    @property
    @abstractmethod
    def fingerprint(self) -> str: ...

    @property
    @abstractmethod
    def description(self) -> str: ...

    @abstractmethod
    def train_sizes(self, scenario: str, **settings: Any) -> Sequence[TrainSize]:
        """The sizes to run when none is asked for."""

    @abstractmethod
    def samples(self, splits: Sequence[Any], limit: int | None = None) -> "list[tuple[ndarray, ndarray]]":
        """Each split's first `limit` inputs and targets for a network, in shapes that can share a batch."""

    @abstractmethod
    def table(self, split: Any, limit: int | None = None) -> "tuple[ndarray, ndarray]":
        """A split's first `limit` features (rows, columns) and targets (rows,) for an estimator."""

    def adapt(self, network: "nn.Module") -> "nn.Module":
        """`network` as a module that takes a batch of `samples`."""
        return network

    def unadapt(self, adapted: "nn.Module") -> "nn.Module":
        return adapted

    @abstractmethod
    def loss(self, outputs: "Tensor", targets: "Tensor") -> "Tensor": ...

    @abstractmethod
    def predictions(self, outputs: "Tensor", targets: "Tensor") -> "tuple[Tensor, Tensor]":
        """What a batch predicts and what is true, as two vectors for `score`."""

    @abstractmethod
    def score(self, predicted: "ndarray", truth: "ndarray") -> float: ...

    @abstractmethod
    def draw(self, figure: Any) -> None:
        """Show the data on a Matplotlib figure."""
