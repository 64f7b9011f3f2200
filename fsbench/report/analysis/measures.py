"""The measures that follow from a run's metric: their names, directions and values."""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from math import inf, isfinite
from statistics import fmean
from typing import NamedTuple

from fsbench import metrics
from fsbench._utils.text import printable
from fsbench.contract.metric import BUILT_IN
from fsbench.records import Record

# A metric with one of these names would take the place of another column, and so gets a prefix.
_TAKEN_NAMES = {
    *("run_id", "task", "scenario", "model", "strategy", "train_size", "seed", "status", "error"),
    *("parameters", "seconds", "train_seconds", "stored_samples", "stored_parameters", "generated"),
    *("forgetting", "backward_transfer", "forward_transfer", "gap_to_joint"),
}


@dataclass(frozen=True, eq=False)
class Measure:
    """One number of a run: its score, or a summary of its score matrix. Equal measures are one object."""

    name: str  # of its column
    label: str  # in a sentence
    heading: str  # above a narrow column
    higher_is_better: bool
    place: int  # columns are sorted by this, and then by name
    limits: tuple[float, float] = (-inf, inf)

    @property
    def sign(self) -> int:
        """The factor that makes higher better."""
        return 1 if self.higher_is_better else -1


FORGETTING = Measure("forgetting", "forgetting", "Forgetting", False, 2)
BACKWARD_TRANSFER = Measure("backward_transfer", "backward transfer", "Backward transfer", True, 5)
FORWARD_TRANSFER = Measure("forward_transfer", "forward transfer", "Forward transfer", True, 6)
GAP_TO_JOINT = Measure("gap_to_joint", "gap to joint", "Gap to joint", False, 7)


class MetricMeasures(NamedTuple):
    """The measures that are scores in one metric, and so share its direction and its limits."""

    score: Measure
    a1: Measure
    a2: Measure
    b2: Measure
    average: Measure
    learning: Measure
    anytime: Measure


def measures_of(record: Record) -> MetricMeasures:
    return _measures(record["metric"], record["higher_is_better"])


@cache
def _measures(metric: str, higher_is_better: bool) -> MetricMeasures:
    label = heading = printable(metric)
    limits = (-inf, inf)
    built_in = BUILT_IN.get(metric)
    if built_in and built_in.higher_is_better == higher_is_better:
        label, limits = built_in.label, built_in.limits
        heading = label[0].upper() + label[1:]
    name = f"metric_{metric}" if metric in _TAKEN_NAMES else printable(metric)
    # The released columns of accuracy are acc_a1, acc_a2 and acc_b2.
    short_name, short_heading = ("acc", "Acc.") if metric == "accuracy" else (name, heading)

    def measure(name: str, label: str, heading: str, place: int) -> Measure:
        return Measure(name, label, heading, higher_is_better, place, limits)

    return MetricMeasures(
        score=measure(name, label, heading, 0),
        a1=measure(f"{short_name}_a1", f"{label} on A after A", f"{short_heading} A1", 1),
        a2=measure(f"{short_name}_a2", f"{label} on A after B", f"{short_heading} A2", 1),
        b2=measure(f"{short_name}_b2", f"{label} on B after B", f"{short_heading} B2", 1),
        average=measure(f"avg_{name}", f"average {label}", f"Avg. {label}", 3),
        learning=measure(f"learning_{name}", f"{label} just after learning", f"Learning {label}", 4),
        anytime=measure(f"anytime_{name}", f"{label} along the way", f"Anytime {label}", 4),
    )


def is_stream(record: Record) -> bool:
    return record["scenario"] != "single"


def headline_measures(record: Record) -> list[Measure]:
    """Those that a table for people shows. The last one decides the rank."""
    own = measures_of(record)
    if not is_stream(record):
        return [own.score]
    if record["scores"]:
        two_experiences = len(record["scores"][0]) == 2
    else:
        two_experiences = record["scenario"] == "shift" or record["settings"].get("experiences") == 2
    if two_experiences:
        return [own.a1, own.a2, own.b2, FORGETTING, own.average]
    return [FORGETTING, own.average]


def all_measures(record: Record) -> list[Measure]:
    """Every measure that a run of this kind can have."""
    further = [measures_of(record).learning, BACKWARD_TRANSFER, FORWARD_TRANSFER, GAP_TO_JOINT]
    along_the_way = [measures_of(record).anytime] if "single_pass" in record["task_settings"] else []
    return headline_measures(record) + (further if is_stream(record) else []) + along_the_way


def measure_values(record: Record, joint: Record | None) -> dict[Measure, float]:
    """The measures that apply to a done run. `joint` is the same run under joint training."""
    scores, own, higher = record["scores"], measures_of(record), record["higher_is_better"]
    if not is_stream(record):
        values = {own.score: scores[0][0]}
    else:
        values = {
            FORGETTING: metrics.forgetting(scores, higher),
            own.average: metrics.average_accuracy(scores),
            own.learning: metrics.learning_accuracy(scores),
            BACKWARD_TRANSFER: metrics.backward_transfer(scores, higher),
        }
        if record["initial_scores"]:
            values[FORWARD_TRANSFER] = metrics.forward_transfer(scores, record["initial_scores"], higher)
        if joint:
            values[GAP_TO_JOINT] = metrics.gap_to_joint(scores, joint["scores"], higher)
        if len(scores[0]) == 2:
            values[own.a2], values[own.b2] = scores[-1]
            if len(scores) == 2:
                values[own.a1] = scores[0][0]
    if "anytime" in record:
        stretches = [end - start for start, end in pairwise([0, *record["anytime"]["positions"]])]
        values[own.anytime] = fmean(record["anytime"]["scores"], stretches)
    return {measure: value for measure, value in values.items() if isfinite(value)}
