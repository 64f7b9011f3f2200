"""What a worker says about the run that it trains. The last message is `Ended` or `Died`."""

from collections.abc import Callable
from dataclasses import dataclass

from fsbench.records import Record


@dataclass(frozen=True)
class Started:
    """Imports and data are loaded, so the run's time limit counts from here."""


@dataclass(frozen=True)
class Advanced:
    share: float


@dataclass(frozen=True)
class Note:
    text: str


@dataclass(frozen=True)
class NewCheckpoint:
    content: bytes  # empty if the strategy can only start again


@dataclass(frozen=True)
class TrainedModel:
    content: bytes


@dataclass(frozen=True)
class Ended:
    record: Record


@dataclass(frozen=True)
class Died:
    """Said on a worker's behalf, by whoever watches it."""

    cause: str


Message = Started | Advanced | Note | NewCheckpoint | TrainedModel | Ended | Died
Send = Callable[[Message], None]
