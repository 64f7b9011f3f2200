"""Folds, copies and groups: what may never lie on both sides of a split."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from fsbench.tasks import CloudTask, SignalSetTask
from fsbench.tasks._groups import copies, joined
from fsbench.tasks._splitting import deal, hold_out, quantile_strata
from fsbench.tasks.own_clouds import OwnClouds
from sklearn.model_selection import StratifiedGroupKFold

from fsbench import InputError, Samples
from fsbench.data.types import Sets


def task_of(samples, base=CloudTask, **settings):
    return type("Mine", (base,), {"load": lambda self: samples})(**settings)


def clouds(count=60, classes=3, **more):
    return Samples(np.random.default_rng(0).normal(size=(count, 6, 3)), np.arange(count) % classes, **more)


def with_copies(count=60):
    """Sample `i + count / 2` is sample `i` with its points in another order."""
    data = clouds(count)
    data.x[count // 2 :] = data.x[: count // 2, ::-1]
    return data, np.arange(count) % (count // 2)


def sides(task):
    return [split.indices for split in task.single("all", 0)[0]]


def are_apart(groups, parts):
    return not any(set(groups[a]) & set(groups[b]) for a, b in combinations(parts, 2))


@pytest.mark.parametrize("seed", range(30))
def test_parts_are_as_even_as_can_be_without_groups(seed):
    random = np.random.default_rng(seed)
    strata, parts = random.geometric(0.3, random.integers(12, 200)), int(random.integers(2, 12))
    part_of = deal(strata, None, parts, random)
    assert np.ptp(np.bincount(part_of, minlength=parts)) <= 1
    for stratum in np.unique(strata):
        assert np.ptp(np.bincount(part_of[strata == stratum], minlength=parts)) <= 1


def test_groups_stay_whole_and_are_stratified_as_well_as_by_scikit_learn():
    def unevenness(strata, part_of):
        return np.mean([np.bincount(part_of[strata == s], minlength=5).std() for s in range(3)])

    ours, theirs = [], []
    for seed in range(30):
        random = np.random.default_rng(seed)
        groups = random.integers(random.integers(8, 100), size=120)
        strata = (groups if seed % 2 else random.permutation(120)) % 3
        part_of = deal(strata, groups, 5, random)
        assert set(part_of) == set(range(5))
        assert are_apart(groups, [part_of == part for part in range(5)])
        ours.append(unevenness(strata, part_of))
        for part, (_, test) in enumerate(StratifiedGroupKFold(5).split(strata, strata, groups)):
            part_of[test] = part
        theirs.append(unevenness(strata, part_of))
    assert np.mean(ours) <= 1.05 * np.mean(theirs)


@pytest.mark.parametrize("seed", range(10))
def test_neither_a_giant_group_nor_a_whole_class_is_held_out(seed):
    groups = np.repeat(range(7), [50, 10, 8, 8, 8, 8, 8])
    held = hold_out(np.minimum(groups, 2) == 1, groups, 10, np.random.default_rng(seed))
    assert held.sum() == 8


def test_a_numeric_target_is_spread_over_the_folds():
    values = np.random.default_rng(0).exponential(size=100)
    part_of = deal(quantile_strata(values), None, 5, np.random.default_rng(0))
    assert np.bincount(part_of[np.argsort(values)[-10:]]).tolist() == [2] * 5


def test_copies_are_found_in_any_order_and_nothing_else_is():
    sets = [
        [[1, 2], [3, 0]],
        [[3, -0.0], [1, 2]],  # the first, reordered
        [[2, 1], [0, 3]],  # its columns swapped
        [[1, 0], [3, 2]],  # the same values in each column
        [[1, 2], [3, 0], [3, 0]],
        [[np.nan, 1]],
        [[-np.nan, 1]],
    ]
    data = Sets(np.concatenate(sets), np.cumsum([0, *map(len, sets)]), np.zeros(7))
    assert joined(copies(data)).tolist() == [0, 0, 1, 2, 3, 4, 4]
    assert joined(copies(replace(data, contents=tuple("abbcdef")))).tolist() == [0, 0, 0, 1, 2, 3, 3]
    assert joined(copies(clouds(5000))) is None


@pytest.mark.parametrize("base", [CloudTask, SignalSetTask])
def test_each_sample_is_tested_once_and_copies_stay_on_one_side(base):
    data, originals = with_copies()
    folds = task_of(data, base).cross_validated(5)
    assert sorted(np.concatenate([sides(fold)[2] for fold in folds])) == list(range(60))
    for fold in folds:
        assert sorted(np.concatenate(sides(fold))) == list(range(60))
        assert are_apart(originals, sides(fold))
        assert np.bincount(data.y[sides(fold)[2]]).tolist() == [4, 4, 4]
        assert not fold.split_warnings
        stream = fold.classes("all", 0, experiences=3)
        parts = [np.concatenate([split.indices for split in splits]) for splits in zip(*stream, strict=True)]
        assert are_apart(originals, parts)
        assert sorted(parts[2]) == sorted(sides(fold)[2])


def test_a_fold_scales_by_its_own_training_data():
    task = task_of(clouds(), SignalSetTask)
    task.table(task.single("all", 0)[0].train)
    for fold in task.cross_validated(3):
        x, _ = fold.table(fold.single("all", 0)[0].train)
        assert (x.mean(), x.std()) == pytest.approx((0, 1), abs=1e-5)


def test_a_released_split_stays_and_gets_a_warning():
    data, originals = with_copies()
    task = task_of(data)
    assert [part.tolist() for part in sides(task)] == [part.tolist() for part in sides(task_of(clouds()))]
    *others, test = sides(task)
    leaked = np.isin(originals[test], originals[np.concatenate(others)]).sum()
    assert task.split_warnings[0].startswith(f"{leaked} of the 12 test clouds have a copy")
    assert not task_of(clouds()).split_warnings


def test_a_given_test_set_stays_but_validation_respects_the_groups():
    groups = np.arange(60) // 4
    task = task_of(clouds(is_test=np.arange(60) >= 50, metadata={"group": groups.astype(str)}))
    assert sides(task)[2].tolist() == list(range(50, 60))
    assert are_apart(groups, sides(task)[:2])
    (warning,) = task.split_warnings
    assert "2 of the 10 test clouds" in warning and "Move them" in warning
    assert "take the place of the data's own split" in task.cross_validated(3)[0].notes[0]


def test_groups_change_the_fingerprint_but_their_names_do_not():
    def fingerprint(groups):
        return task_of(clouds(metadata={"group": groups.astype(str)})).fingerprint

    pairs = np.arange(60) // 2
    assert fingerprint(pairs) == fingerprint(100 - pairs)
    assert len({fingerprint(pairs), fingerprint(pairs // 2), task_of(clouds()).fingerprint}) == 3


def test_too_few_groups_are_refused_and_a_class_in_one_group_is_named():
    two = task_of(clouds(metadata={"group": (np.arange(60) // 30).astype(str)}))
    with pytest.raises(InputError, match="2 groups of clouds that belong together cannot fill 5 folds"):
        two.cross_validated(5)
    with pytest.raises(InputError, match="too few groups"):
        sides(two)
    groups = np.where(np.arange(60) % 3 == 2, -1, np.arange(60)).astype(str)
    fold = task_of(clouds(classes=3, metadata={"group": groups})).cross_validated(3)[0]
    assert "The class '2' lies in a single group" in fold.split_warnings[0]


def test_groups_by_a_pattern_in_file_names(tmp_path):
    for index, cloud in enumerate(clouds(48).x):
        path = tmp_path / "ab"[index % 2] / f"patient{index // 4}_scan{index}.xyz"
        path.parent.mkdir(exist_ok=True)
        np.savetxt(path, cloud)
    task = OwnClouds(data=tmp_path, group=r"(patient\d+)_")
    patients = np.array([name.split("/")[1].split("_")[0] for name in task.load().ids])
    for each in (task, *task.cross_validated(4)):
        assert are_apart(patients, sides(each))
    assert not are_apart(patients, sides(OwnClouds(data=tmp_path)))


def test_the_duplicates_of_real_scans_stay_on_one_side(real_data):
    folder = real_data / "lidar"
    if not folder.is_dir():
        pytest.skip("FSBENCH_DATA has no folder lidar")
    task = OwnClouds(data=folder)
    files = np.array([hash((folder / name).read_bytes()) for name in task.load().ids])
    assert len(set(files)) < len(files)
    assert not are_apart(files, sides(task)) and task.split_warnings
    for each in (OwnClouds(data=folder, group="copies"), *task.cross_validated(5), *task.cross_validated(10)):
        assert are_apart(files, sides(each))
