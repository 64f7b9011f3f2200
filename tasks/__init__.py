"""The built-in tasks, and the three classes that a user's own task starts from."""

from ._rating_task import RatingTask
from .clouds import CloudTask
from .signals import SignalSetTask

__all__ = ["CloudTask", "RatingTask", "SignalSetTask"]
