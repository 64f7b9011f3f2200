"""The built-in tasks, and the classes that a user's own task starts from."""

from ._rating_task import RatingTask
from .clouds import CloudTask
from .sets import SetTask
from .signals import SignalSetTask

__all__ = ["CloudTask", "RatingTask", "SetTask", "SignalSetTask"]
