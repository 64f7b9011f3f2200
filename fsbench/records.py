"""The record of one ended run, and the reader of `records.jsonl`. See docs/records.md."""

import json
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, Literal, NotRequired, TypedDict

from fsbench.errors import InputError

FORMAT = 2
FILE_NAME = "records.jsonl"


class Data(TypedDict):
    fingerprint: str
    generated: bool
    description: str  # one line, such as "9,843 training and 2,468 test clouds"
    caveats: list[str]  # how this copy departs from the one that was published
    classes: list[str]  # their names; empty where the target is a number
    warnings: NotRequired[list[str]]  # why scores on this split may mislead


class HeldOut(TypedDict):
    """Arrays as `fsbench.predictions` packs them, with the experiences one after another."""

    sizes: list[int]  # samples of each experience
    truth: str
    predicted: list[str]  # one for each row of the score matrix


class KeptPredictions(TypedDict):
    test: HeldOut
    validation: HeldOut
    groups: NotRequired[str]  # of each test sample, if they are not independent
    blocks: int
    jackknife: list[str]  # one (experiences, blocks) array for each row of the score matrix


class Anytime(TypedDict):
    positions: list[float]  # in experiences passed: 1.5 is halfway through the second
    scores: list[float]  # the mean test score on the experiences that have begun


class Cost(TypedDict):
    seconds: float  # the whole run, scoring included
    train_seconds: float
    steps: int
    parameters: int | None  # None for an estimator
    stored_samples: int | None  # the most that the strategy kept of earlier experiences; None: unknown
    stored_parameters: int | None  # numbers kept beside the model: copies of weights, importances, logits


class Record(TypedDict):
    format: int
    run_id: str
    cell_id: str  # the same hash without the seed: runs are pooled as seeds only when it is equal
    task: str
    scenario: str
    model: str
    strategy: str
    train_size: int | Literal["all"]
    seed: int
    fold: NotRequired[int]  # from 1, under cross-validation; the folds of a seed have one cell_id
    settings: dict[str, Any]  # every setting that applies to the run
    task_settings: list[str]  # which of them belong to the task or scenario, and so decide the data
    versions: dict[str, str]  # of "task", "model" and "strategy"; a content hash for a user's file
    data: Data
    metric: str
    higher_is_better: bool
    status: Literal["done", "failed"]
    error: str | None
    # [i][j]: on experience j after training on i. K x K, but 1 x K for `joint` and empty on failure.
    scores: list[list[float]]
    validation_scores: list[list[float]]
    initial_scores: list[float]  # before any training; empty for an estimator
    loss_curve: list[list[float]]  # per row, the mean training loss over up to 50 stretches of epochs
    anytime: NotRequired[Anytime]  # of a single pass
    predictions: KeptPredictions | None  # None on failure, and in records of format 1
    cost: Cost
    environment: dict[str, str]  # "fsbench", "python", "torch", ..., "os", "cpu", "device"
    ended: str  # ISO 8601, UTC


def parse_lines(lines: Iterable[bytes], path: Path, first_line: int = 1) -> Iterator[Record]:
    """The records among `lines`. One that a crash cut short is skipped, so its run is done again."""
    for number, line in enumerate(lines, first_line):
        if not line.strip():
            continue
        try:
            record = json.loads(line)
        except ValueError:
            warnings.warn(f"{path}, line {number}: not a whole record, skipped.", stacklevel=2)
            continue
        version = record.get("format") if isinstance(record, dict) else None
        if isinstance(version, int) and version > FORMAT:
            raise InputError(
                f"{path}, line {number}: record format {version} is newer than this fsbench reads "
                f"({FORMAT}). Upgrade fsbench."
            )
        if version == 1 and isinstance(record.get("data"), dict):
            _upgrade_format_1(record)
        if version not in (1, FORMAT) or not Record.__required_keys__ <= record.keys():
            raise InputError(f"{path}, line {number}: not an fsbench record. Remove the line.")
        yield record


def _upgrade_format_1(record: dict[str, Any]) -> None:
    """Format 1 knew accuracy and RMSE only, and kept neither class names nor predictions."""
    record.update(format=FORMAT, higher_is_better=record.get("metric") == "accuracy", predictions=None)
    record["data"]["classes"] = []


def keep_latest(known: dict[str, Record], records: Iterable[Record]) -> dict[str, Record]:
    """Add `records` to `known` by run id. A later try replaces a failed one, never a done one."""
    for record in records:
        earlier = known.get(record["run_id"])
        if earlier is None or earlier["status"] != "done":
            known[record["run_id"]] = record
    return known


def read_records(*folders: str | Path) -> list[Record]:
    """One record per run from these output folders (or their `records.jsonl` files)."""
    known: dict[str, Record] = {}
    for folder in (Path(each).expanduser() for each in folders):
        path = folder if folder.is_file() else folder / FILE_NAME
        if not path.is_file():
            raise InputError(f"{folder} has no {FILE_NAME}. Name a folder that `fsbench run` wrote.")
        with path.open("rb", buffering=2**20) as lines:  # a line with predictions has tens of kilobytes
            keep_latest(known, parse_lines(lines, path))
    return list(known.values())
