import pickle

import numpy as np
import pytest
import torch
from scipy.optimize import minimize
from sklearn import kernel_ridge

from fsbench import KernelRidge

RANDOM = np.random.default_rng(0)
LABELS = np.arange(90) % 3
X = (0.3 * RANDOM.normal(size=(90, 20)) + np.eye(20)[LABELS]).astype("f4")
NUMBERS = 1e6 + X[:, 0].astype("f8")


class Mixed(torch.nn.Linear):
    def forward(self, x):
        return super().forward(torch.from_numpy(x))


def head(classes=4, seed=0, **settings):
    torch.manual_seed(seed)
    return KernelRidge(Mixed(20, 10), classes, **settings)


def exact(model, targets):
    features = model.features(X).numpy()
    fitted = kernel_ridge.KernelRidge(alpha=model.ridge, kernel="rbf", gamma=1).fit(features[:60], targets)
    return fitted.predict(features[60:])


def test_it_comes_close_to_the_exact_kernel():
    model = head(ridge=0.3).fit(X[:60], LABELS[:60])
    scores = model.decision_function(X[60:])
    np.testing.assert_allclose(scores[:, :3], exact(model, np.eye(3)[LABELS[:60]]), atol=0.08)
    assert np.all(scores[:, 3] == -np.inf)


def test_a_numeric_target_is_fitted_about_its_mean():
    model, mean = head(None, ridge=0.3).fit(X[:60], NUMBERS[:60]), NUMBERS[:60].mean()
    np.testing.assert_allclose(model.predict(X[60:]) - mean, exact(model, NUMBERS[:60] - mean), atol=0.08)


@pytest.mark.parametrize("frequencies", [16, 64])
@pytest.mark.parametrize(("classes", "y"), [(4, LABELS), (None, NUMBERS)])
def test_sums_give_one_fit_in_any_order_and_keep_no_sample(frequencies, classes, y):
    whole, in_parts = head(classes, frequencies=frequencies).fit(X, y), head(classes, frequencies=frequencies)
    sizes = []
    for label in (2, 0, 1):
        in_parts.partial_fit(X[label == LABELS], y[label == LABELS])
        sizes.append(len(pickle.dumps(in_parts)))
    np.testing.assert_allclose(in_parts.decision_function(X), whole.decision_function(X), atol=2e-3, rtol=0)
    assert max(sizes) - min(sizes) < X[0].nbytes


def test_balance_raises_the_scores_of_small_classes():
    y = np.repeat([0, 1], [72, 18])
    plain, balanced = (head(frequencies=64, balance=b).fit(X, y).decision_function(X) for b in (0, 0.5))
    np.testing.assert_allclose(balanced[:, :2], plain[:, :2] / np.sqrt([1.6, 0.4]), atol=1e-4)


def test_partial_fit_does_not_silently_drop_what_fit_learned():
    with pytest.raises(ValueError, match="from the start"):
        head(frequencies=64).fit(X, LABELS).partial_fit(X, LABELS)


def test_probabilities_are_the_nearest_to_the_scores():
    model = head(frequencies=64).fit(X[:60], LABELS[:60])
    for scores, found in zip(model.decision_function(X[60:66]), model.predict_proba(X[60:66]), strict=True):
        nearest = minimize(
            lambda p, scores=scores: np.square(p - scores[:3]).sum(),
            np.ones(3) / 3,
            bounds=[(0, 1)] * 3,
            constraints={"type": "eq", "fun": lambda p: p.sum() - 1},
        )
        np.testing.assert_allclose(found, [*nearest.x, 0], atol=1e-4)


def test_its_state_gives_another_head_the_same_scores():
    model, other = head(frequencies=64).fit(X, LABELS), head(seed=1, frequencies=64)
    other.load_state_dict(model.state_dict())
    np.testing.assert_array_equal(other.decision_function(X), model.decision_function(X))
