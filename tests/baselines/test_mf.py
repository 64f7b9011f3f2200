import numpy as np
import pytest
from fsbench.baselines.mf import MatrixFactorisation, Side


def test_a_draw_comes_from_the_posterior_of_a_linear_regression(monkeypatch):
    """4,000 users give the same three ratings, so their draws sample one posterior."""
    np.random.seed(0)
    users, items = Side(np.arange(4000).repeat(3), 1), Side(np.tile(np.arange(3), 4000), 1)
    items.values = np.array([[0.5, 1.0], [0.0, -1.0], [-0.5, 2.0]])
    ratings = np.array([2.0, -1.0, 1.0])
    monkeypatch.setattr(np.random, "gamma", lambda *_: np.array([2.0, 3.0]))
    monkeypatch.setattr(np.random, "normal", lambda *_: np.array([0.1, 0.2]))
    users.resample(items, np.tile(ratings, 4000), noise_precision=0.5)
    # X = [[1, 1], [1, -1], [1, 2]] and y = [1.5, -1, 1.5], so X'X = [[3, 2], [2, 6]] and X'y = [2, 5.5].
    covariance = np.linalg.inv([[1.5 + 2, 1], [1, 3 + 3]])
    assert users.values.mean(0) == pytest.approx(covariance @ [1 + 0.2, 2.75 + 0.6], abs=0.03)
    assert np.cov(users.values.T) == pytest.approx(covariance, abs=0.02)


@pytest.mark.parametrize("unit", [1, 100])
def test_it_finds_a_low_rank_matrix_on_any_scale(unit):
    np.random.seed(0)
    matrix = np.random.randn(60, 2) @ np.random.randn(2, 50) + np.random.randn(60, 1) + np.random.randn(50)
    pairs = np.random.permutation(np.argwhere(np.ones_like(matrix)))
    ratings = unit * matrix[tuple(pairs.T)]
    fitted = MatrixFactorisation(4, 60).fit(
        7 * pairs[:1500], ratings[:1500] + 0.1 * unit * np.random.randn(1500)
    )
    assert np.std(fitted.predict(7 * pairs[1500:]) - ratings[1500:]) < 0.15 * unit
    assert fitted.predict(np.array([[1, 10**6]])) == pytest.approx(ratings.mean(), abs=0.4 * unit)


def test_equal_ratings_are_predicted():
    fitted = MatrixFactorisation(2, 6).fit(np.array([[0, 0], [1, 1]]), np.array([3.0, 3.0]))
    assert fitted.predict(np.array([[0, 1], [5, 5]])).tolist() == [3, 3]
