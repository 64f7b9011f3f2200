"""The predictions that a record keeps, and how they are packed. See docs/records.md."""

import warnings
import zlib
from base64 import b64decode, b64encode
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from fsbench.errors import InputError
from fsbench.records import Record

MAX_BLOCKS = 64  # of the jackknife; more would hardly narrow an interval
_TYPES = {"uint8": "u1", "uint16": "<u2", "float32": "<f4", "float64": "<f8"}


class Predictions(NamedTuple):
    """Two arrays (samples,), for the held-out samples of one experience."""

    predicted: np.ndarray
    truth: np.ndarray


def pack(values: np.ndarray) -> str:
    """(count,) numbers as "type:base64" of their compressed bytes. Class numbers take one byte, or two."""
    values = np.asarray(values, np.float64)
    name = "float32"
    if np.all(values == values.round().clip(0, 2**16 - 1)):
        name = "uint8" if values.max(initial=0) < 2**8 else "uint16"
    elif np.abs(values).max() > np.finfo(np.float32).max:
        name = "float64"
    return f"{name}:{b64encode(zlib.compress(values.astype(_TYPES[name]).tobytes())).decode()}"


def unpack(record: Record, split: Literal["test", "validation"] = "test") -> list[list[Predictions]]:
    """[i][j]: on experience j after training on i. Empty for a record that keeps none."""
    if not record["predictions"]:
        return []
    kept = record["predictions"][split]
    truth = _by_experience(record, kept["truth"], kept["sizes"])
    rows = (_by_experience(record, row, kept["sizes"]) for row in kept["predicted"])
    return [list(map(Predictions, row, truth)) for row in rows]


def test_sizes(record: Record) -> list[int]:
    """The test samples of each experience. Empty for a record that keeps no predictions."""
    return record["predictions"]["test"]["sizes"] if record["predictions"] else []


def test_truth(record: Record) -> list[np.ndarray]:
    """Of each experience, for a record that keeps predictions."""
    assert record["predictions"]
    kept = record["predictions"]["test"]
    return _by_experience(record, kept["truth"], kept["sizes"])


def test_groups(record: Record) -> list[np.ndarray] | None:
    """Of each experience, the group of each test sample. None if the samples are independent."""
    kept = record["predictions"]
    if not kept or "groups" not in kept:
        return None
    return [each.astype(np.int64) for each in _by_experience(record, kept["groups"], kept["test"]["sizes"])]


def final_test_predictions(record: Record) -> np.ndarray:
    """(samples of all experiences,): the last row of `unpack`, in its stored type and much faster."""
    assert record["predictions"]
    kept = record["predictions"]["test"]
    return _decode(record, kept["predicted"][-1], sum(kept["sizes"]))


def jackknife(record: Record) -> np.ndarray | None:
    """(rows, experiences, blocks): how each test score changes when one block of samples is left out.

    All runs on one test set share the blocks, so these pair up as the scores do. They are computed while the
    run has its metric at hand: a report never runs a user's code.
    """
    if not (kept := record["predictions"]):
        return None
    shape = len(kept["test"]["sizes"]), kept["blocks"]
    rows = [_decode(record, row, shape[0] * shape[1]).reshape(shape) for row in kept["jackknife"]]
    return np.array(rows, np.float64)


def blocks_of(sizes: list[int], groups: list[np.ndarray] | None) -> tuple[list[np.ndarray], int]:
    """For each experience, the jackknife's block of each test sample; and the number of blocks.

    They follow from the test set alone, so all runs agree on them. A group lies in one block, in whichever
    experiences it occurs.
    """

    def dealt(count: int) -> np.ndarray:
        # NumPy promises that this older generator's draws never change.
        return np.random.RandomState(0).permutation(count) % MAX_BLOCKS

    if groups is None:
        return [dealt(size) for size in sizes], min(MAX_BLOCKS, max(sizes))
    present = np.unique(np.concatenate(groups))
    blocks = dealt(len(present))
    return [blocks[np.searchsorted(present, own)] for own in groups], min(MAX_BLOCKS, len(present))


def changes_without(
    score: Callable[[np.ndarray, np.ndarray], float], held_out: Predictions, blocks: np.ndarray, count: int
) -> np.ndarray:
    """(count,): the score without each block, minus the whole score. `blocks` has each prediction's."""
    whole, changes = score(*held_out), np.zeros(count)
    with warnings.catch_warnings(action="ignore"):
        for left_out in np.unique(blocks):
            try:
                changes[left_out] = score(*(array[blocks != left_out] for array in held_out)) - whole
            except (ValueError, ArithmeticError, IndexError):  # no sample is left, or too few for this metric
                continue
    return np.where(np.isfinite(changes), changes, 0)


def damaged(record: Record) -> InputError:
    return InputError(
        f"The predictions of run {record['run_id']} are damaged. "
        "Remove its line from records.jsonl, and run the sweep again."
    )


def _widened(values: np.ndarray) -> np.ndarray:
    return values.astype(np.float64 if values.dtype.kind == "f" else np.int64)


def _by_experience(record: Record, packed: str, sizes: list[int]) -> list[np.ndarray]:
    ends = np.cumsum(sizes)
    return np.split(_widened(_decode(record, packed, ends[-1])), ends[:-1])


def _decode(record: Record, packed: str, count: int) -> np.ndarray:
    name, _, text = packed.partition(":")
    try:
        dtype = np.dtype(_TYPES[name])
        content = zlib.decompressobj().decompress(b64decode(text), count * dtype.itemsize + 1)
        return np.frombuffer(content, dtype).reshape(count)
    except (KeyError, ValueError, zlib.error):
        raise damaged(record) from None
