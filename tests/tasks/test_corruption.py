"""Uniform rotations as strengths of the shift."""

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.transform import Rotation
from support import plan

import fsbench


class Axes(fsbench.tasks.CloudTask):
    """Each cloud is the three unit vectors, so that a turned cloud is its rotation matrix, transposed."""

    up_axis = "y"

    def load(self):
        return fsbench.Samples(np.tile(np.eye(3), (3000, 1, 1)), np.arange(3000) % 2)


def turns(rotation, experiences=2):
    task = Axes()
    stream = task.drift(2000, 0, experiences, rotation, 0, 0)
    return [Rotation.from_matrix(x.transpose(0, 2, 1)) for x, _ in task.samples([e.train for e in stream])]


def test_up_turns_by_a_uniform_angle_about_the_tasks_own_up_axis():
    before, after = (turn.as_rotvec() for turn in turns("up"))
    assert not before.any() and np.abs(after[:, [0, 2]]).max() < 1e-6
    assert stats.kstest(after[:, 1], stats.uniform(-np.pi, 2 * np.pi).cdf).pvalue > 0.01


def test_so3_follows_the_haar_measure():
    turn = turns("so3")[1]
    assert stats.kstest(turn.magnitude(), lambda angle: (angle - np.sin(angle)) / np.pi).pvalue > 0.01
    assert np.abs(turn.as_matrix().mean(0)).max() < 0.05


def test_a_drift_carries_out_a_growing_share():
    largest = [turn.magnitude().max() for turn in turns("so3", 3)]
    assert largest == pytest.approx([0, np.pi / 2, np.pi], abs=0.01)


def test_numbers_and_words_sweep_together():
    runs = plan(scenario="shift", settings={"rotation": [0.5, "up", "so3"]}).runs
    assert [run.config.settings["scenario"]["rotation"] for run in runs] == [0.5, "up", "so3"]
    for wrong, advice in (("any", "radians, up or so3"), (-1, "greater than or equal to 0")):
        with pytest.raises(fsbench.InputError, match=advice):
            plan(scenario="shift", settings={"rotation": wrong})
