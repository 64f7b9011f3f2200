import numpy as np
import pytest
import torch
from fsbench.baselines import ridge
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
def test_features_ignore_the_order_of_points_and_the_other_clouds(name, data):
    x, features = torch.from_numpy(data[0]).view(-1, 10, 3), built(name).features.of_clouds
    torch.testing.assert_close(features(x[:4].flip(1)), features(x)[:4], atol=1e-3, rtol=0)
    assert features(torch.zeros(1, 10, 3)).isfinite().all()


def test_the_principal_view_undoes_a_rotation(data):
    x = torch.from_numpy(data[0]).view(-1, 10, 3).double()
    turned = x @ torch.from_numpy(Rotation.from_rotvec([1, 2, 0.5]).as_matrix()) + 0.3
    torch.testing.assert_close(ridge.on_principal_axes(turned), ridge.on_principal_axes(x))


def test_local_shape_is_a_weighted_covariance(data, monkeypatch):
    monkeypatch.setattr(ridge, "PAIRS_AT_ONCE", 30)
    cloud = data[0][0].reshape(10, 3).astype("f8")
    for point, found in zip(cloud, ridge.local_shape(torch.from_numpy(cloud)[None])[0], strict=True):
        covariance = np.cov(cloud.T, aweights=np.exp(-10 / 8 * ((cloud - point) ** 2).sum(1)), ddof=0)
        assert found.numpy() == pytest.approx(covariance[np.triu_indices(3)] / (covariance.trace() + 1e-4))
