import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from fsbench.data.clouds.sampling import prepare, sample_surface
from fsbench.errors import InputError


@given(st.integers(0, 1000), st.integers(2, 90))
def test_each_point_is_the_farthest_from_those_before(seed, count):
    cloud = np.random.default_rng(seed).normal(5, 3, (count, 3))
    [prepared] = prepare(cloud[None], count)
    centred = cloud - cloud.mean(axis=0)
    assert cdist(centred / np.linalg.norm(centred, axis=1).max(), prepared).min(axis=1).max() < 1e-6
    gaps = cdist(prepared, prepared)
    for i in range(1, count):
        assert gaps[i, :i].min() >= gaps[i:, :i].min(axis=1).max() - 1e-6


def test_fewer_points_are_a_prefix_and_the_input_order_does_not_count():
    rng = np.random.default_rng(0)
    clouds = rng.normal(size=(3, 200, 3))
    assert np.array_equal(prepare(clouds, 20), prepare(clouds, 200)[:, :20])
    assert np.allclose(prepare(clouds, 20), prepare(rng.permutation(clouds, axis=1), 20), atol=1e-6)
    with pytest.raises(InputError, match="points=201"):
        prepare(clouds, 201)


def test_sampling_goes_by_area():
    vertices = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [3, 0, 1], [0, 1, 1.0]])
    faces = np.array([[0, 0, 5], [0, 1, 2], [3, 4, 5]])
    points = sample_surface(vertices, faces, 20_000, seed=1)
    assert np.isin(points[:, 2], (0, 1)).all()
    assert points[:, 2].mean() == pytest.approx(0.75, abs=0.015)
    assert np.array_equal(points, sample_surface(vertices, faces, 20_000, seed=1))
