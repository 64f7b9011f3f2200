import math
from math import isnan

import numpy as np
import pytest
from pytest import approx

from fsbench import metrics
from fsbench.errors import InputError

# Experience 1 peaks after phase 2, and experience 2 scores best before it is learned. That tells forgetting
# from backward transfer, and from a maximum over the whole column.
ACCURACY = [[0.80, 0.95, 0.20], [0.85, 0.70, 0.40], [0.50, 0.60, 0.90]]
ERROR = [[1.0, 0.7, 1.6], [0.9, 1.1, 1.2], [1.3, 1.2, 0.8]]


def test_accuracies_worked_by_hand():
    assert metrics.average_accuracy(ACCURACY) == approx((0.50 + 0.60 + 0.90) / 3)
    assert metrics.learning_accuracy(ACCURACY) == approx((0.80 + 0.70 + 0.90) / 3)
    assert metrics.forgetting(ACCURACY) == approx((0.35 + 0.10) / 2)
    assert metrics.backward_transfer(ACCURACY) == approx((-0.30 - 0.10) / 2)
    assert metrics.forward_transfer(ACCURACY, [0.3, 0.1, 0.2]) == approx((0.85 + 0.20) / 2)
    assert metrics.gap_to_joint(ACCURACY, [[0.9, 0.8, 0.9]]) == approx(0.2)


def test_errors_worked_by_hand():
    assert metrics.average_accuracy(ERROR) == approx(1.1)
    assert metrics.learning_accuracy(ERROR) == approx(2.9 / 3)
    assert metrics.forgetting(ERROR, higher_is_better=False) == approx((0.4 + 0.1) / 2)
    assert metrics.backward_transfer(ERROR, higher_is_better=False) == approx((-0.3 - 0.1) / 2)
    assert metrics.forward_transfer(ERROR, [2.0, 1.5, 1.4], higher_is_better=False) == approx((0.8 + 0.2) / 2)
    assert metrics.gap_to_joint(ERROR, [[0.9, 1.0, 0.8]], higher_is_better=False) == approx(0.2)


def test_two_experiences_give_the_first_row_of_the_papers_table():
    R = np.array([[0.531, 0.1], [0.497, 0.343]])
    assert metrics.forgetting(R) == approx(0.034)
    assert metrics.average_accuracy(R) == approx(0.420)


def test_forgetting_is_negative_when_later_training_helps():
    assert metrics.forgetting([[0.5, 0.1], [0.6, 0.7]]) == approx(-0.1)


def test_one_row_has_an_average_and_nothing_else():
    joint = [[0.6, 0.8]]
    assert metrics.average_accuracy(joint) == approx(0.7)
    for metric in (metrics.forgetting, metrics.backward_transfer, metrics.learning_accuracy):
        assert isnan(metric(joint))
    assert isnan(metrics.forward_transfer(joint, [0.1, 0.1]))
    assert isnan(metrics.forgetting([[0.6]]))


@pytest.mark.parametrize("R", [[], [[]], [0.5, 0.6], [[1, 2], [3]], [[1, 2, 3], [4, 5, 6]], [["a"]], None])
def test_what_is_no_score_matrix_is_refused(R):
    with pytest.raises(InputError, match="score matrix"):
        metrics.forgetting(R)


def test_scores_of_another_stream_are_refused():
    with pytest.raises(InputError, match="`initial` covers 2"):
        metrics.forward_transfer(ACCURACY, [0.1, 0.1])
    with pytest.raises(InputError, match="`joint` covers 2"):
        metrics.gap_to_joint(ACCURACY, [[0.1, 0.1]])


def test_the_lower_triangle_is_enough():
    triangle = [[0.9], [0.6, 0.8], [0.5, 0.7, 0.9]]
    assert metrics.forgetting(triangle) == pytest.approx(0.25)
    assert metrics.backward_transfer(triangle) == pytest.approx(-0.25)
    assert metrics.average_accuracy(triangle) == pytest.approx(0.7)
    assert math.isnan(metrics.forward_transfer(triangle, [0, 0, 0]))
