"""Clouds that keep further channels, or their own sizes."""

import numpy as np
import pandas as pd
import pytest
import torch
from fsbench.tasks.own_clouds import OwnClouds
from matplotlib.figure import Figure
from support import one_run, plan, tiny

import fsbench
from fsbench.runs import Job
from fsbench.training.execute import execute

ALL = ["normals", "colour", "intensity"]
COLUMNS = ["x", "y", "z", "nx", "ny", "nz", "red", "green", "blue", "intensity"]


@pytest.fixture(scope="module")
def scans(tmp_path_factory):
    """Flat patches of 12 to 41 points, whose classes differ only in colour. Each has a copy."""
    folder, random = tmp_path_factory.mktemp("scans"), np.random.default_rng(0)
    for number in range(30):
        size, name = 12 + number, ["dark", "light"][number % 2]
        axes = np.linalg.qr(random.normal(size=(3, 3)))[0]
        colours = random.integers(100, size=(size, 3)) + 150 * (number % 2)
        parts = [random.normal(size=(size, 2)) @ axes[:2], np.tile(axes[2], (size, 1)), colours]
        table = pd.DataFrame(np.column_stack([*parts, random.normal(3e4, 500, size)]), columns=COLUMNS)
        (folder / name).mkdir(exist_ok=True)
        for suffix in ("", "-copy"):
            table.to_csv(folder / name / f"{number}{suffix}.csv", index=False)
    return folder


def clouds_of(split):
    return list(split.inputs(split.indices))


def assert_only_the_surface_moved(before, after):
    assert np.abs(after[:, :3] - before[:, :3]).max() > 1e-3
    np.testing.assert_array_equal(after[:, 6:], before[:, 6:])
    np.testing.assert_allclose(np.linalg.norm(after[:, 3:6], axis=1), 1, atol=1e-5)
    np.testing.assert_allclose((after[:, :3] - after[0, :3]) @ after[:, 3:6].T, 0, atol=1e-4)


@pytest.mark.parametrize("own_sizes", [None, True])
def test_the_shift_turns_normals_and_leaves_the_rest(scans, own_sizes):
    task = OwnClouds(data=scans, channels=ALL, own_sizes=own_sizes)
    first, second = (clouds_of(each.test) for each in task.shift(10, 0, rotation=2))
    assert (len(set(map(len, first))) > 1) == bool(own_sizes)
    for before, after in zip(first, second, strict=True):
        assert_only_the_surface_moved(before, after)
    task.draw(Figure())


def test_own_sizes_get_the_shift_that_their_first_points_get(scans):
    cut, whole = (OwnClouds(data=scans, group="copies", own_sizes=own) for own in (None, True))
    for part, full in zip(*(clouds_of(task.shift(10, 0)[1].test) for task in (cut, whole)), strict=True):
        np.testing.assert_allclose(part, full[:12], atol=1e-6)


class Watching(torch.nn.Linear):
    def forward(self, x, batch=None):
        self.seen = list(x.numpy() if batch is None else np.split(x.numpy(), batch.bincount().cumsum(0)[:-1]))
        return x


@pytest.mark.parametrize("own_sizes", [None, True])
def test_augmentation_keeps_normals_at_right_angles(scans, own_sizes):
    torch.manual_seed(0)
    task, network = OwnClouds(data=scans, channels=ALL, own_sizes=own_sizes), Watching(1, 1)
    split, adapted = task.single(6, 0)[0].train, task.adapt(network)
    batch = torch.from_numpy(task.samples([split])[0][0])
    for name in ("scale", "mirror", "rotate", "shift"):
        batch = task.batch_augmentations[name](batch)
    adapted(batch)
    first_time = network.seen
    for before, after in zip(clouds_of(split), first_time, strict=True):
        assert_only_the_surface_moved(before, after)
    adapted(batch)  # as a teacher would
    np.testing.assert_array_equal(np.concatenate(network.seen), np.concatenate(first_time))
    adapted(task.batch_augmentations["jitter"](batch))
    moved = np.abs(np.concatenate(network.seen) - np.concatenate(first_time)).max(0)
    assert (moved[:3] > 0).all() and (moved[6:] == 0).all()


def test_intensity_is_standardised_by_the_training_pool(scans):
    task = OwnClouds(data=scans, channels=["intensity"])
    pool = task._inputs(task._parts[0])
    assert (pool[..., 3].mean(), pool[..., 3].std()) == pytest.approx((0, 1), abs=1e-4)
    np.testing.assert_array_equal(pool[..., :3], OwnClouds(data=scans)._inputs(task._parts[0]))


def test_copies_stay_on_one_side_at_own_sizes(scans):
    task = OwnClouds(data=scans, own_sizes=True)
    sizes = [set(task._dataset.sizes[part]) for part in task._parts]
    assert sum(map(len, sizes)) == 30 and task.description.endswith("of 12 to 41 points")


@pytest.mark.parametrize("model", ["forest", "deepsets"])
def test_a_model_can_learn_from_colour(scans, model):
    settings = {"channels": "color", "own_sizes": True, **({"epochs": 15} if model == "deepsets" else {})}
    record = execute(Job(one_run(data=scans, task="clouds", model=model, settings=settings)))
    assert record["scores"] == [[1.0]]


@pytest.mark.parametrize("model", [tiny("net"), "kan"])
def test_a_network_for_one_size_runs_at_own_sizes(scans, model):
    settings = {"own_sizes": True, "epochs": 2, "augment": "all"}
    run = one_run(
        data=scans, task="clouds", model=model, scenario="shift", strategy="replay", settings=settings
    )
    assert execute(Job(run))["error"] is None


def test_spellings_of_one_choice_give_one_id(scans):
    def ids(*choices):
        return {one_run(data=scans, task="clouds", settings=settings).id for settings in choices}

    assert len(ids({}, {"own_sizes": False})) == 1
    assert len(ids({"channels": ["color", "normals"]}, {"channels": ["normals", "colour"]})) == 1
    with pytest.raises(fsbench.InputError, match="Did you mean 'normals'"):
        plan(scans, task="clouds", settings={"channels": "nromals"})
