import numpy as np
import pytest
import torch
from fsbench.baselines import ridge
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

import fsbench

NAMES = ["fskan-ridge", "bps-ridge"]


@pytest.fixture
def data():
    random, labels = np.random.default_rng(0), np.arange(90) % 3
    clouds = (
        random.uniform(-1, 1, (90, 10, 3)) ** 3
        * np.array([[1, 0.2, 0.5], [0.5, 0.5, 0.5], [0.2, 1, 0.5]])[labels, None]
    )
    return clouds.reshape(90, -1).astype("f4"), labels


def built(name, **settings):
    torch.manual_seed(0)
    return fsbench.build_model(name, "shapes", points=10, **settings)


@pytest.mark.parametrize("name", NAMES)
def test_it_tells_boxes_of_three_shapes_apart(name, data):
    x, y = data
    assert np.mean(built(name).fit(x[:60], y[:60]).predict(x[60:]) == y[60:]) > 0.8


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("most_points", [6, 2048])
def test_features_ignore_the_order_of_points_and_the_other_clouds(name, most_points, data, monkeypatch):
    monkeypatch.setattr(ridge, "MOST_POINTS", most_points)
    x, features = data[0], built(name).features
    backwards = x[:4].reshape(4, 10, 3)[:, ::-1].reshape(4, -1)
    torch.testing.assert_close(features(backwards), features(x)[:4], atol=1e-3, rtol=0)
    assert features(np.zeros((1, 30))).isfinite().all() and features(np.ones((1, 3))).isfinite().all()


def test_clouds_of_their_own_sizes_get_the_features_that_each_gets_alone(data):
    clouds, features = np.empty(2, object), built("fskan-ridge").features
    clouds[:] = data[0][0].reshape(10, 3), data[0][1].reshape(10, 3)[:7]
    alone = [features(data[0][:1]), features(data[0][1:2, :21])]
    torch.testing.assert_close(features(clouds), torch.cat(alone))


def test_two_views_ignore_a_rotation_and_one_a_mirror(data):
    x = torch.from_numpy(data[0]).view(-1, 10, 3).double()
    turned = x @ torch.from_numpy(Rotation.from_rotvec([1, 2, 0.5]).as_matrix()) + 0.3

    def unchanged(other):
        pairs = enumerate(zip(ridge.views(x), ridge.views(other), strict=True))
        return [index for index, (first, second) in pairs if torch.allclose(first, second, atol=1e-4)]

    assert unchanged(turned) == [2, 5]
    assert unchanged(x * torch.tensor([-1, 1, 1])) == [1, 2, 5]


def test_basis_points_measure_the_distance_to_the_nearest_point():
    function, x = ridge.BasisPoints(3, 4), torch.rand(1, 30, 3)
    assert 2 * function(x)[0].numpy() == pytest.approx(KDTree(x[0]).query(function.places)[0], abs=1e-4)
