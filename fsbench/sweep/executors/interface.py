"""What the runner asks of a place that trains runs."""

from typing import NamedTuple, Protocol

from fsbench.runs import Job
from fsbench.training.messages import Died, Ended, Message


class Event(NamedTuple):
    run_id: str
    message: Message

    @property
    def is_last(self) -> bool:
        return isinstance(self.message, Ended | Died)


class Executor(Protocol):
    def free_slots(self) -> int: ...

    def start(self, job: Job) -> None: ...

    def poll(self, seconds: float) -> list[Event]:
        """What happened, waiting at most `seconds` for the first event."""

    def close(self) -> None: ...
