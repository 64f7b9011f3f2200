import numpy as np
import pytest
import torch
from scipy.spatial.transform import Rotation

from fsbench.nn import views

X = torch.from_numpy(np.random.default_rng(0).uniform(-1, 1, (5, 10, 3)) ** 3)


def test_the_principal_view_undoes_a_rotation():
    turned = X @ torch.from_numpy(Rotation.from_rotvec([1, 2, 0.5]).as_matrix()) + 0.3
    torch.testing.assert_close(views.on_principal_axes(turned), views.on_principal_axes(X))


def test_local_shape_holds_weighted_moments():
    cloud = X[0].numpy()
    found = (part[0].numpy() for part in views.local_shape(X[:1], 4))
    for point, shape, offset, trace in zip(cloud, *found, strict=True):
        weights = np.exp(-4 * ((cloud - point) ** 2).sum(1))
        covariance = np.cov(cloud.T, aweights=weights, ddof=0)
        assert shape == pytest.approx(covariance[np.triu_indices(3)] / (covariance.trace() + 1e-4))
        assert offset == pytest.approx(2 * (np.average(cloud, 0, weights) - point))
        assert trace == pytest.approx(4 * (covariance.trace() + 1e-4))


def test_the_box_view_of_rows_is_that_of_each_cloud():
    rows, batch = torch.cat([X[0], X[1, :4]]), torch.tensor([0] * 10 + [1] * 4)
    alone = torch.cat([views.in_box(X[:1])[0], views.in_box(X[1:2, :4])[0]])
    torch.testing.assert_close(views.in_box(rows, batch), alone)
