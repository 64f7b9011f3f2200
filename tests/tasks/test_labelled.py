import numpy as np
import pytest
from fsbench.tasks import CloudTask
from fsbench.tasks._splitting import ladder, stratified
from fsbench.tasks.clouds import ModelNet40, Shapes
from fsbench.tasks.signals import WAVES, Signals
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import signal

import fsbench


class Corners(CloudTask):
    """Each cloud is the origin and the three unit vectors, so a corruption can be read off it."""

    def load(self):
        return fsbench.Samples(np.tile(np.eye(4, 3, -1), (5000, 1, 1)), np.arange(5000) % 7)


def test_subsets_nest_and_only_they_follow_the_seed():
    task = Corners()
    (small,), (large,), (other,) = task.single(20, 0), task.single(50, 0), task.single(20, 1)
    assert list(small.train.indices) == list(large.train.indices[:20]) != list(other.train.indices)
    assert list(small.test.indices) == list(other.test.indices)
    assert list(small.test.indices) != list(Corners(data_seed=1).single(20, 0)[0].test.indices)
    assert sorted(np.concatenate([split.indices for split in task.single("all", 0)[0]])) == list(range(5000))


@given(st.lists(st.integers(0, 4), min_size=5, max_size=80), st.floats(0.1, 0.9))
def test_stratified_splits_keep_each_share(labels, share):
    labels, count = np.array(labels), int(share * len(labels))
    chosen = stratified(labels, count, np.random.default_rng(0))
    assert chosen.sum() == count
    assert (
        np.abs(
            np.bincount(labels[chosen], minlength=5) - np.bincount(labels, minlength=5) * count / len(labels)
        ).max()
        <= 2
    )


def test_ladder():
    assert ladder(216, 20) == [27, 54, 110, 216]


def corruption(task, split):
    ((x, _),) = task.samples([split])
    axes = x[:, 1:] - x[:, :1]
    scale = np.linalg.norm(axes[:, 0], axis=1)
    angle = np.arccos(((np.trace(axes, axis1=1, axis2=2) / scale - 1) / 2).clip(-1, 1))
    return scale, np.sqrt(np.mean(angle**2)), x[:, 0].std()


def test_the_shift_has_the_papers_strengths():
    task = Corners()
    first, second = task.shift("all", 0)
    assert corruption(task, first.train)[1:] == (0, 0)
    scale, angle, move = corruption(task, second.train)
    assert (scale.min(), scale.max()) == pytest.approx((0.95, 1), abs=1e-3)
    assert (angle, move) == pytest.approx((0.5, 0.1), rel=0.04)
    assert corruption(task, task.shift("all", 0, translation=0)[1].train)[2] == 0
    assert [corruption(task, each.train)[1] for each in task.drift("all", 0, 3)] == pytest.approx(
        [0, 0.25, 0.5], abs=0.02
    )


def test_a_cloud_is_corrupted_alike_in_every_subset_and_seed():
    task = Corners()
    small, large, other = (task.shift(*arguments)[1] for arguments in [(5, 0), (50, 0), (5, 1)])
    (a, _), (b, _), (c, _), (d, _) = task.samples([small.train, large.train, small.test, other.test])
    assert np.array_equal(a, b[:5]) and np.array_equal(c, d)


def test_no_class_is_dropped_and_the_train_size_is_the_total():
    task = Corners()
    stream = task.classes(100, 0, experiences=3)
    groups = [set(task.table(each.test)[1]) for each in stream]
    assert list(map(len, groups)) == [3, 2, 2] and set.union(*groups) == set(range(7))
    assert [set(task.table(each.train)[1]) for each in stream] == groups
    assert sum(len(each.train) for each in stream) == 100
    with pytest.raises(fsbench.InputError, match="7 classes cannot fill 8"):
        task.classes(100, 0, experiences=8)
    with pytest.raises(fsbench.InputError, match="leaves experience"):
        task.classes(4, 0)


def few(labels, is_test=None, **settings):
    class Few(CloudTask):
        def load(self):
            return fsbench.Samples(np.zeros((len(labels), 4, 3)), np.array(labels), is_test=is_test)

    return Few(**settings)


@pytest.mark.parametrize("experiences", [2, 3])
@pytest.mark.parametrize("data_seed", range(4))
def test_each_of_few_classes_gets_a_test_sample(experiences, data_seed):
    task = few([0, 1, 2] * 4, data_seed=data_seed)
    [size] = task.train_sizes("classes", experiences=experiences)
    stream = task.classes(size, 0, experiences)
    assert sorted(label for each in stream for label in task.table(each.test)[1]) == [0, 1, 2]
    assert sorted(index for each in stream for split in each for index in split.indices) == list(range(12))
    assert "no test sample of class" in task.notes[0]
    assert tuple(map(len, task.single("all", 0)[0])) == (9, 1, 2)


def test_a_split_that_serves_every_experience_is_not_topped_up():
    task = few([0, 1, 2] * 20 + [3] * 2)
    stream, [whole] = task.classes("all", 0, 2), task.single("all", 0)
    assert 3 not in task.table(whole.test)[1]
    for place, split in enumerate(whole):
        assert sorted(index for each in stream for index in list(each)[place].indices) == sorted(
            split.indices
        )


def test_a_given_test_set_is_never_topped_up():
    with pytest.raises(fsbench.InputError, match="with 0 test"):
        few([0, 1] * 6, is_test=np.arange(12) == 0).classes("all", 0, 2)
    stream = few([0, 1] * 6, is_test=np.arange(12) < 2).classes("all", 0, 2)
    assert [tuple(map(len, each)) for each in stream] == [(4, 1, 1)] * 2


def test_waves_are_scipys():
    turns = np.linspace(0.003, 3, 97, endpoint=False)
    np.testing.assert_allclose(WAVES["square"](turns), signal.square(2 * np.pi * turns))
    np.testing.assert_allclose(WAVES["sawtooth"](turns), signal.sawtooth(2 * np.pi * turns), atol=1e-9)


def test_signals_have_the_generators_moments():
    task = Signals()
    (experience,) = task.single(30_000, 0)
    assert tuple(map(len, experience)) == (30_000, 300, 300)
    ((x, y),) = task.samples([experience.train], 1000)
    assert x.shape == (1000, 25, 100) and np.bincount(y).min() > 280
    mean_square_amplitude, wave_power = 37, (1 / 2 + 1 + 1 / 3) / 3
    assert x.std() == pytest.approx(np.sqrt(mean_square_amplitude * (9 + wave_power) + 100 / 12), rel=0.04)
    scaled = Signals(standardize=True)
    assert scaled.samples([scaled.single(300, 0)[0].train])[0][0].std() == pytest.approx(1, abs=0.1)


def test_signals_shift_from_low_to_high_frequencies():
    task = Signals(noise=0, copies=1)
    low, high = (task.samples([each.test])[0][0][:, 0] for each in task.shift(10, 0))
    peaks = [np.abs(np.fft.rfft(x - x.mean(1, keepdims=True))).argmax(1) for x in (low, high)]
    assert peaks[0].max() <= 6 and peaks[1].min() >= 5


def test_shapes_are_normalised_and_drawn():
    task = Shapes()
    ((x, y),) = task.samples([task.single(10, 0)[0].test])
    assert x.shape == (600, 64, 3) and len(set(y)) == task.spec.outputs == 12
    np.testing.assert_allclose(np.linalg.norm(x, axis=2).max(1), 1, atol=1e-5)
    task.draw(figure := Figure())
    assert len(figure.axes) == 12


def test_modelnet40_has_the_papers_split(real_data):
    assert tuple(map(len, ModelNet40(data=real_data, points=64).single("all", 0)[0])) == (8859, 984, 2468)


@pytest.mark.parametrize(
    ("x", "y", "message"),
    [
        (np.zeros((9, 4)), np.arange(9) % 2, "three axes"),
        (np.zeros((9, 4, 2)), np.arange(9) % 2, r"\(samples, points, 3\)"),
        (np.full((9, 4, 3), np.nan), np.arange(9) % 2, "NaN"),
        (np.zeros((9, 4, 3)), np.zeros(9), "two classes"),
    ],
)
def test_a_users_bad_arrays_are_named(x, y, message):
    class Own(CloudTask):
        def load(self):
            return fsbench.Samples(x, y)

    with pytest.raises(fsbench.InputError, match=message):
        Own().single(2, 0)
