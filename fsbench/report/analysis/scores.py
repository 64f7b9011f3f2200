"""Which metrics a run has, what they are called, and their values."""

from math import inf, isfinite
from typing import NamedTuple

from fsbench import metrics
from fsbench.records import Record


class Metric(NamedTuple):
    label: str
    higher_is_better: bool
    limits: tuple[float, float] = (-inf, inf)


# In the order of the CSV columns.
METRICS = {
    "accuracy": Metric("accuracy", True, (0, 1)),
    "rmse": Metric("RMSE", False, (0, inf)),
    "acc_a1": Metric("accuracy on A after A", True, (0, 1)),
    "acc_a2": Metric("accuracy on A after B", True, (0, 1)),
    "acc_b2": Metric("accuracy on B after B", True, (0, 1)),
    "rmse_a1": Metric("RMSE on A after A", False, (0, inf)),
    "rmse_a2": Metric("RMSE on A after B", False, (0, inf)),
    "rmse_b2": Metric("RMSE on B after B", False, (0, inf)),
    "forgetting": Metric("forgetting", False),
    "avg_accuracy": Metric("average accuracy", True, (0, 1)),
    "avg_rmse": Metric("average RMSE", False, (0, inf)),
    "learning_accuracy": Metric("accuracy just after learning", True, (0, 1)),
    "learning_rmse": Metric("RMSE just after learning", False, (0, inf)),
    "backward_transfer": Metric("backward transfer", True),
    "forward_transfer": Metric("forward transfer", True),
    "gap_to_joint": Metric("gap to joint", False),
}
_PHASES = {"accuracy": ["acc_a1", "acc_a2", "acc_b2"], "rmse": ["rmse_a1", "rmse_a2", "rmse_b2"]}


def sign(metric: str) -> int:
    """The factor that makes higher better."""
    return 1 if METRICS[metric].higher_is_better else -1


def is_stream(record: Record) -> bool:
    return record["scenario"] != "single"


def headline_metrics(record: Record) -> list[str]:
    """The metrics that a table for people shows. The last one decides the rank."""
    metric = record["metric"]
    if not is_stream(record):
        return [metric]
    if record["scores"]:
        two_phases = len(record["scores"][0]) == 2
    else:
        two_phases = record["scenario"] == "shift" or record["settings"].get("experiences") == 2
    return [*(_PHASES[metric] if two_phases else []), "forgetting", f"avg_{metric}"]


def metric_names(record: Record) -> list[str]:
    """Every metric that a run of this kind can have."""
    further = [f"learning_{record['metric']}", "backward_transfer", "forward_transfer", "gap_to_joint"]
    return headline_metrics(record) + (further if is_stream(record) else [])


def metric_values(record: Record, joint: Record | None) -> dict[str, float]:
    """The metrics that apply to a done run. `joint` is the same run under joint training."""
    scores, metric = record["scores"], record["metric"]
    if not is_stream(record):
        values: dict[str, float] = {metric: scores[0][0]}
    else:
        higher = METRICS[metric].higher_is_better
        values = {
            "forgetting": metrics.forgetting(scores, higher),
            f"avg_{metric}": metrics.average_accuracy(scores),
            f"learning_{metric}": metrics.learning_accuracy(scores),
            "backward_transfer": metrics.backward_transfer(scores, higher),
        }
        if record["initial_scores"]:
            values["forward_transfer"] = metrics.forward_transfer(scores, record["initial_scores"], higher)
        if joint:
            values["gap_to_joint"] = metrics.gap_to_joint(scores, joint["scores"], higher)
        if len(scores[0]) == 2:
            a1, a2, b2 = _PHASES[metric]
            values[a2], values[b2] = scores[-1]
            if len(scores) == 2:
                values[a1] = scores[0][0]
    return {name: value for name, value in values.items() if isfinite(value)}
