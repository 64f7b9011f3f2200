"""Continual-learning metrics of a score matrix. See docs/metrics.md.

`R[i][j]` is the score on experience `j` after training on experience `i`. It is K x K, or 1 x K for a model
that learned all K experiences at once. A metric that does not apply to such a single row is NaN.
The scores above the diagonal may be left out, except for forward transfer.
"""

from collections.abc import Iterable
from math import nan
from statistics import fmean

from fsbench.errors import InputError

__all__ = [
    "average_accuracy",
    "backward_transfer",
    "forgetting",
    "forward_transfer",
    "gap_to_joint",
    "learning_accuracy",
]

_Matrix = Iterable[Iterable[float]]


def average_accuracy(R: _Matrix) -> float:
    """The mean score over all experiences at the end of the stream. For errors, the mean error.

    Args:
        R: the score matrix (experiences trained, experiences scored).

    Example:
        >>> average_accuracy([[0.75, 0.25], [0.5, 1.0]])
        0.75
    """
    return fmean(_rows(R)[-1])


def learning_accuracy(R: _Matrix) -> float:
    """The mean score on each experience just after training on it. For errors, the mean error.

    Args:
        R: the score matrix (experiences trained, experiences scored).

    Example:
        >>> learning_accuracy([[0.75, 0.25], [0.5, 1.0]])
        0.875
    """
    rows = _rows(R)
    return fmean([row[j] for j, row in enumerate(rows)]) if len(rows) == len(rows[0]) else nan


def forgetting(R: _Matrix, higher_is_better: bool = True) -> float:
    """How far the earlier experiences end below their best since they were learned. Lower is better.

    Args:
        R: the score matrix (experiences trained, experiences scored).
        higher_is_better: False for an error such as RMSE.

    Example:
        >>> forgetting([[0.75, 0.25], [0.5, 1.0]])
        0.25
    """
    *earlier, last = _rows(R, higher_is_better)
    return _mean([max(row[j] for row in earlier[j:]) - last[j] for j in range(len(earlier))])


def backward_transfer(R: _Matrix, higher_is_better: bool = True) -> float:
    """What the earlier experiences gained from later training. Higher is better.

    Args:
        R: the score matrix (experiences trained, experiences scored).
        higher_is_better: False for an error such as RMSE.

    Example:
        >>> backward_transfer([[0.75, 0.25], [0.5, 1.0]])
        -0.25
    """
    *earlier, last = _rows(R, higher_is_better)
    return _mean([last[j] - row[j] for j, row in enumerate(earlier)])


def forward_transfer(R: _Matrix, initial: Iterable[float], higher_is_better: bool = True) -> float:
    """What experiences gained before their turn, over `initial`: the K scores before any training.

    Args:
        R: the score matrix (experiences trained, experiences scored).
        initial: the untrained model's score on each experience.
        higher_is_better: False for an error such as RMSE.

    Example:
        >>> forward_transfer([[0.75, 0.25], [0.5, 1.0]], initial=[0.125, 0.125])
        0.125
    """
    rows = _rows(R, higher_is_better)
    (start,) = _rows([initial], higher_is_better)
    _check_same_stream(rows[0], start, "initial")
    return _mean([rows[j - 1][j] - start[j] for j in range(1, len(rows))])


def gap_to_joint(R: _Matrix, joint: _Matrix, higher_is_better: bool = True) -> float:
    """How far the final average falls short of that of `joint`, the scores of joint training.

    Args:
        R: the score matrix (experiences trained, experiences scored).
        joint: the score matrix (1, experiences) of a model that learned them all at once.
        higher_is_better: False for an error such as RMSE.

    Example:
        >>> gap_to_joint([[0.75, 0.25], [0.5, 1.0]], joint=[[1.0, 1.0]])
        0.25
    """
    ours, ceiling = _rows(R, higher_is_better)[-1], _rows(joint, higher_is_better)[-1]
    _check_same_stream(ours, ceiling, "joint")
    return fmean(ceiling) - fmean(ours)


def _rows(R: _Matrix, higher_is_better: bool = True) -> list[list[float]]:
    """A checked copy in which higher is better."""
    sign = 1.0 if higher_is_better else -1.0
    try:
        rows = [[sign * float(score) for score in row] for row in R]
    except (TypeError, ValueError):
        raise InputError("A score matrix is a list of rows of numbers, or a 2-D array.") from None
    lengths = [len(row) for row in rows]
    if lengths == list(range(1, len(rows) + 1)) and rows:  # the lower triangle
        return [row + [nan] * (len(rows) - len(row)) for row in rows]
    if len(set(lengths)) != 1 or lengths[0] == 0 or len(rows) not in (1, lengths[0]):
        raise InputError(
            f"A score matrix is K x K, its lower triangle, or 1 x K, but these rows hold {lengths} scores."
        )
    return rows


def _check_same_stream(ours: list[float], other: list[float], name: str) -> None:
    if len(other) != len(ours):
        raise InputError(f"`{name}` covers {len(other)} experiences, but the score matrix {len(ours)}.")


def _mean(values: list[float]) -> float:
    return fmean(values) if values else nan
