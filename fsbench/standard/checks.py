"""What `fsbench verify` checks without running anything: no data, no torch, and none of the entry's code."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from fsbench import predictions
from fsbench._utils.grouping import varying
from fsbench._utils.text import listing
from fsbench.contract.metric import Metric, as_metric
from fsbench.data.types import fingerprint_of
from fsbench.errors import InputError
from fsbench.records import Record
from fsbench.report.analysis.strategies import CEILINGS
from fsbench.runs import digest
from fsbench.settings import show
from fsbench.sources import is_reference, version_of
from fsbench.standard.entries import CODE_ROLES, Result, augments
from fsbench.standard.tracks import Part, Step, Track

ROUNDING = 1e-5  # predictions are kept in single precision
_DATA = "the data's fingerprint"


class Fault(NamedTuple):
    text: str
    voids_scores: bool = False  # otherwise they stand, though runs are missing or depart from the track


class Departure(NamedTuple):
    name: str
    value: str
    required: str

    @property
    def is_of_data(self) -> bool:
        return self.name == _DATA

    @property
    def label(self) -> str:
        return f"other data ({self.value[:8]})" if self.is_of_data else f"{self.name}={self.value}"

    def __str__(self) -> str:
        return f"{self.name} is {self.value}, but the track has {self.required}"


def faults(result: Result) -> list[Fault]:
    found = [Fault(text) for text in (*_missing_runs(result), *_missing_code(result))]
    for step in result.track.steps:
        for run in result.runs.get(step.name, []):
            where = f"{step.name} seed={run['seed']}"
            found += [Fault(f"{where}: {text}", voids_scores=True) for text in _of_run(result, step, run)]
    if any(fault.voids_scores for fault in found):
        return found  # the rest would read values that may be anything
    found += [Fault(str(each)) for each in all_departures(result)]
    return found + [Fault(text, voids_scores=True) for text in _broken_rules(result)]


def caveats(result: Result) -> list[str]:
    """What no check can settle."""
    if result.track.has_streams and any(run["cost"]["stored_samples"] is None for run in result.done):
        return ["it does not report what it stores, so only its code shows that it keeps to the buffer"]
    return []


def departures(part: Part, run: Record) -> list[Departure]:
    """From what the track fixes. A setting of the task that the track does not name must be unset."""
    required = dict.fromkeys(run["task_settings"]) | part.settings
    pairs = {name: (run["settings"][name], required[name]) for name in required if name in run["settings"]}
    pairs["task_version"] = run["versions"]["task"], part.task_version
    # A setting such as the number of points changes the fingerprint too, and is then the better explanation.
    if all(run["settings"].get(name) == required[name] for name in run["task_settings"]):
        pairs[_DATA] = run["data"]["fingerprint"], part.fingerprint
    return [Departure(name, show(own), show(fixed)) for name, (own, fixed) in pairs.items() if own != fixed]


def all_departures(result: Result) -> list[Departure]:
    by_run = (
        departures(step.part, run) for step in result.track.steps for run in result.runs.get(step.name, [])
    )
    return sorted({departure for each in by_run for departure in each})


def truth_hash(run: Record) -> str:
    return fingerprint_of(*(truth.astype("<f4") for truth in predictions.test_truth(run)))


def _missing_runs(result: Result) -> Iterator[str]:
    for step in result.track.steps:
        runs = result.runs.get(step.name, [])
        for run in runs:
            if run["status"] != "done":
                yield f"{step.name} seed={run['seed']} failed: {run['error']}"
        if missing := sorted(set(range(result.track.seeds)) - {run["seed"] for run in runs}):
            yield f"{step.name} lacks seed{'s' if len(missing) > 1 else ''} {listing(missing, 10)}"


def _missing_code(result: Result) -> Iterator[str]:
    if result.folder is None:
        return
    entrant = result.entrant
    for role in CODE_ROLES:
        name = getattr(entrant, role)
        if not is_reference(name):
            continue
        path = entrant.code_folder(result.folder, role) / entrant.code.get(role, "")
        try:
            if version_of(path, name.rpartition(":")[2]) != entrant.versions.get(role, "").partition(".")[0]:
                yield f"the code in {path.parent} is not the code that made the runs"
        except InputError:
            yield f"the code of {name} is missing or unreadable: {path}"


def _of_run(result: Result, step: Step, run: Record) -> list[str]:
    try:
        found = list(_relabelled(result, step, run))
        if run["status"] == "done" and not found:
            _check_shape(run)
            if not run["predictions"]:
                return ["it keeps no predictions"]
            found += _wrong_scores(run, as_metric(run["metric"]))
            if not departures(step.part, run) and truth_hash(run) != step.part.truth:
                found.append(f"its test labels (hash {truth_hash(run)}) are not the track's")
        return found
    except (ValueError, TypeError, LookupError, AttributeError):
        return ["its record is damaged"]


def _relabelled(result: Result, step: Step, run: Record) -> Iterator[str]:
    """Where a record disagrees with what was entered."""
    entrant, cell = result.entrant, result.entrant.cells[step.name]
    metric = as_metric(cell.settings.get("metric") or result.track.metric)
    expected: dict[str, Any] = {
        "task": step.part.task,
        "scenario": step.part.scenario,
        "train_size": step.train_size,
        "metric": metric.name,
        "higher_is_better": metric.higher_is_better,
        "run_id": digest([cell.id, run["seed"]]),
    }
    # A user's file counts by its content, so its runs may have been made under another file name.
    expected |= {role: getattr(entrant, role) for role in CODE_ROLES if role not in entrant.code}
    pairs = {name: (dict(run)[name], value) for name, value in expected.items()}
    pairs |= {f"the {r}'s version": (run["versions"][r], entrant.versions.get(r)) for r in CODE_ROLES}
    # A setting that only one of the two has may have come with a later release, which changes no run id.
    names = {*(run["settings"].keys() & cell.settings.keys()), *step.part.settings} - {"threads"}
    pairs |= {name: (run["settings"].get(name), cell.settings.get(name)) for name in sorted(names)}
    for name, (own, entered) in pairs.items():
        if own != entered:
            yield f"{name} is {show(own)} in its record, but the entry has {show(entered)}"
    departures(step.part, run)  # reads all that a comparison with the track needs


def _check_shape(run: Record) -> None:
    """Raises for values that the leaderboard could not show."""
    cost = run["cost"]
    amounts = [cost["seconds"], cost["parameters"] or 0, cost["stored_samples"] or 0, *run["initial_scores"]]
    texts = [run["environment"]["cpu"], run["environment"]["device"], *run["data"]["classes"]]
    if not all(0 <= amount < math.inf for amount in amounts) or not all(isinstance(t, str) for t in texts):
        raise ValueError
    if len(run["initial_scores"]) not in (0, len(run["scores"][0])):
        raise ValueError


def _wrong_scores(run: Record, metric: Metric) -> Iterator[str]:
    assert run["predictions"]
    test = predictions.unpack(run)
    splits = [("score", test, run["scores"])]
    if run["predictions"]["validation"]["predicted"]:
        splits.append(("validation score", predictions.unpack(run, "validation"), run["validation_scores"]))
    for what, rows, scores in splits:
        for row, recorded in zip(rows, scores, strict=True):
            for held_out, score in zip(row, recorded, strict=True):
                if not abs((actual := metric.score(*held_out)) - score) <= ROUNDING:
                    yield f"the {what} is {score:.6g}, but its predictions give {actual:.6g}"

    # The verdicts rest on these, so editing them could turn a tie into a win.
    blocks, count = predictions.blocks_of(predictions.test_sizes(run), None)
    changes = [
        [predictions.changes_without(metric.score, *pair, count) for pair in zip(row, blocks, strict=True)]
        for row in test
    ]
    kept = predictions.jackknife(run)
    if kept is None or kept.shape != np.shape(changes) or not np.allclose(kept, changes, 0, ROUNDING):
        yield "its jackknife does not follow from its predictions"


def _broken_rules(result: Result) -> Iterator[str]:
    entrant, track = result.entrant, result.track
    if unknown := sorted(entrant.cells.keys() - {step.name for step in track.steps}):
        yield f"{listing(unknown)}: the track has no such step"
    if entrant.division == "closed" and augments(entrant):
        yield "it uses augmentation, which belongs in the open division"
    if not track.has_streams and entrant.strategy != track.strategy:
        yield f"it uses the strategy {entrant.strategy}, but the track takes none"
    for part in track.parts:
        runs = [run for step in track.steps if step.part is part for run in result.runs.get(step.name, [])]
        if changing := set(varying(run["settings"] for run in runs)) - {"threads"}:
            yield f"{part.name} takes one recipe for all train sizes, but {listing(sorted(changing))} varies"
        if entrant.strategy not in CEILINGS:
            yield from _beyond_the_buffer(track, part, [run for run in runs if run["status"] == "done"])


def _beyond_the_buffer(track: Track, part: Part, runs: list[Record]) -> Iterator[str]:
    if not (track.has_streams and runs):
        return
    stored = max(run["cost"]["stored_samples"] or 0 for run in runs)
    buffer = (part.settings | runs[0]["settings"])["buffer"]  # another one is a departure
    if stored > buffer:
        yield f"{part.name}: it stores {stored:,} samples, but the buffer holds {buffer:,}"
    elif any(len(run["scores"]) != len(run["scores"][0]) for run in runs):
        yield f"{part.name}: it does not learn the experiences one after another"
