"""What the engine asks of tasks, models and strategies, built in or a user's. See docs/your-model.md."""

from fsbench.contract.entry import Entry
from fsbench.contract.metric import Metric
from fsbench.contract.models import Entries, Spec, model
from fsbench.contract.strategies import strategy
from fsbench.contract.tasks import Experience, Objective, Task, TrainSize

__all__ = [
    "Entries",
    "Entry",
    "Experience",
    "Metric",
    "Objective",
    "Spec",
    "Task",
    "TrainSize",
    "model",
    "strategy",
]
