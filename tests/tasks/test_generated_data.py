"""Generated data is the same with every library version, since run ids do not hash it.

The checksums are those of release 0.1.0. If one fails after an upgrade, do not update it: make the task
draw the old data again, or raise the task's `version`.
"""

import numpy as np
import pytest
from fsbench.tasks._primitives import SOLIDS, revolve
from fsbench.tasks.clouds import Shapes
from fsbench.tasks.ratings import SyntheticRatings
from fsbench.tasks.signals import Signals

SHAPES = {
    "bed": 0.1490502,
    "bottle": 0.10956984,
    "bowl": 0.18448147,
    "chair": 0.11674737,
    "cup": 0.16081503,
    "lamp": 0.16078079,
    "plane": 0.099475776,
    "shelf": 0.16376292,
    "sofa": 0.14222934,
    "stool": 0.11801261,
    "table": 0.14027032,
    "vase": 0.15522266,
}
# Of the inputs and of the targets, in the last experience.
SCENARIOS = [
    (Shapes, "single", [0.14174712, 42.327092]),
    (Shapes, "shift", [0.14548136, 42.327092]),
    (Shapes, "drift", [0.14446289, 42.327092]),
    (Shapes, "classes", [0.15694109, 7.9483781]),
    (Signals, "single", [343.01601, 1.6021705]),
    (Signals, "shift", [378.44299, 1.6021705]),
    (Signals, "drift", [383.49108, 1.6021705]),
    (Signals, "classes", [323.49044, 4.014858]),
    (SyntheticRatings, "single", [81515.351, 12.183412]),
    (SyntheticRatings, "shift", [80908.558, 14.928889]),
    (SyntheticRatings, "drift", [74482.53, 16.446484]),
]


def checksum(array):
    """Follows the values and their order, but unlike a digest it ignores how a processor rounds."""
    values = np.asarray(array, np.float64).ravel()
    return np.mean(values**2 * np.linspace(0, 2, len(values)) + values * np.cos(np.arange(len(values))))


def test_each_class_of_shapes_is_as_released():
    data = Shapes().load()
    found = {name: checksum(data.x[data.y == label]) for label, name in enumerate(data.classes)}
    assert found == pytest.approx(SHAPES, rel=1e-6)


@pytest.mark.parametrize(("task_class", "scenario", "expected"), SCENARIOS)
def test_each_scenario_is_as_released(task_class, scenario, expected):
    task = task_class()
    last = getattr(task, scenario)(200, 0)[-1]
    train, test = task.table(last.train), task.table(last.test)
    found = [checksum(np.concatenate(arrays)) for arrays in zip(train, test, strict=True)]
    assert found == pytest.approx(expected, rel=1e-6)


def volume(triangles):
    """By the divergence theorem: right only for a closed surface whose faces point outwards."""
    return np.linalg.det(triangles + 3.0).sum() / 6


def test_solids_have_the_volumes_of_geometry():
    # A regular dodecagon covers three quarters of the square around it.
    assert [volume(SOLIDS[name]) for name in ("box", "rod", "cone")] == pytest.approx([1, 3 / 4, 1 / 4])
    assert volume(revolve([(0, 0), (2, 0), (2, 5), (0, 5)], sections=4)) == pytest.approx(8 * 5)
    np.testing.assert_allclose(np.linalg.norm(SOLIDS["ball"], axis=2), 0.5)
    assert 0.85 * np.pi / 6 < volume(SOLIDS["ball"]) < np.pi / 6
