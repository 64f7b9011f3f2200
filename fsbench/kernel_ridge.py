"""A closed-form head for fixed features. scikit-learn's keeps every sample, while this one keeps sums."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor, nn

SAMPLES_AT_ONCE = 1024  # bounds the memory


class KernelRidge:
    """Ridge regression under the kernel `exp(-|a - b|^2)` between the samples' features, as an estimator.

    Random Fourier features (Rahimi and Recht, 2007) stand in for the kernel. The weights then follow from
    sums over the samples, so `partial_fit` keeps no sample, and the order of its calls does not matter.

    Args:
        features: maps a slice of the `x` that `fit` and `predict` get to a tensor (samples, features).
            It is never trained. Scale it so that two typical samples lie about 1 apart. To find that
            scale it may have a method `fit(x, y)`, which `fit` and the first `partial_fit` call.
        classes: the number of classes, whose one-hot labels are fitted, or None for a numeric target.
        frequencies: the number of random frequencies. The sums take 16 * frequencies^2 bytes.
        ridge: the penalty on the squared weights.
        balance: a class's scores are divided by its relative size to this power. Ridge regression shrinks
            the scores of small classes most, and about 0.25 makes up for that.

    Example:
        >>> class Summaries(nn.Module):
        ...     def forward(self, x):
        ...         return torch.tensor(x, dtype=torch.float32).mean(1, keepdim=True)
        >>> head = KernelRidge(Summaries(), classes=2, frequencies=64)
        >>> head.fit(np.array([[0, 0], [2, 2]]), np.array([0, 1])).predict(np.array([[2, 1.8]]))
        array([1])
    """

    # With z a sample's Fourier features and t its target: the sums of z z', and of (z, 1) (t, 1)'.
    _products: Tensor | None
    _moments: Tensor
    _weights: Tensor | None

    def __init__(
        self,
        features: nn.Module,
        classes: int | None,
        frequencies: int = 4096,
        ridge: float = 0.03,
        balance: float = 0.0,
    ) -> None:
        self.features = features.requires_grad_(False).eval()
        self.classes, self.frequencies, self.ridge, self.balance = classes, frequencies, ridge, balance
        self._seed = int(torch.randint(2**31, (), device="cpu"))
        self._directions: Tensor | None = None  # drawn when the number of features is known
        self._forget()

    def fit(self, x: Any, y: np.ndarray) -> Self:
        """Starts afresh."""
        self._forget()
        if len(y) >= 2 * self.frequencies:
            return self.partial_fit(x, y)
        self._fit_features(x, y)
        # With fewer samples than Fourier features, a smaller system gives the same weights.
        rows, targets = torch.cat(list(self._rows(x))), self._targets(y)
        mean = targets.mean(0)
        if self.classes is None:
            targets = targets - mean
        self._keep(rows.T @ self._solve(rows @ rows.T, targets), mean)
        return self

    def partial_fit(self, x: Any, y: np.ndarray, classes: Any = None) -> Self:
        """Adds these samples to those of earlier calls. `classes` is scikit-learn's, and not needed."""
        if self._products is None:
            if self._weights is not None:
                raise ValueError("partial_fit cannot go on from fit or a saved model. Use it from the start.")
            self._fit_features(x, y)
            self._products = torch.zeros(2 * self.frequencies, 2 * self.frequencies)
        for rows, targets in zip(self._rows(x), self._targets(y).split(SAMPLES_AT_ONCE), strict=True):
            self._products.addmm_(rows.T, rows)
            self._moments.addmm_(_with_ones(rows).T, _with_ones(targets))
        mean, right_side = self._moments[-1, :-1] / self._moments[-1, -1], self._moments[:-1, :-1]
        if self.classes is None:
            right_side = right_side - self._moments[:-1, -1:] * mean
        self._keep(self._solve(self._products.clone(), right_side), mean)
        return self

    def decision_function(self, x: Any) -> np.ndarray:
        """(samples, classes), or (samples, 1). A class that was never seen scores minus infinity."""
        if self._weights is None:
            raise ValueError("Call fit or partial_fit first.")
        return (torch.cat([rows @ self._weights for rows in self._rows(x)]) + self._offsets).numpy()

    def predict(self, x: Any) -> np.ndarray:
        scores = self.decision_function(x)
        return scores[:, 0] if self.classes is None else scores.argmax(1)

    def predict_proba(self, x: Any) -> np.ndarray:
        """(samples, classes): the probabilities that lie nearest to the scores, which estimate them."""
        if self.classes is None:
            raise ValueError("A numeric target has no probabilities.")
        scores = self.decision_function(x)
        excess = np.cumsum(-np.sort(-scores, axis=1), axis=1) - 1
        threshold = (excess / np.arange(1, self.classes + 1)).max(1, keepdims=True)
        return np.maximum(scores - threshold, 0)

    def state_dict(self) -> dict[str, Tensor]:
        """All that predictions need. The sums are left out, since they are large."""
        if self._weights is None:
            raise ValueError("Call fit or partial_fit first.")
        own = {"seed": torch.tensor(self._seed), "weights": self._weights, "offsets": self._offsets}
        return {**own, **self.features.state_dict(prefix="features.")}

    def load_state_dict(self, state: Mapping[str, Tensor]) -> None:
        self._forget()
        self.features.load_state_dict(
            {name.removeprefix("features."): state[name] for name in state if name.startswith("features.")}
        )
        self._seed, self._directions = int(state["seed"]), None
        self._weights, self._offsets = state["weights"], state["offsets"]

    def _fit_features(self, x: Any, y: np.ndarray) -> None:
        if fit := getattr(self.features, "fit", None):
            fit(x, y)

    def _forget(self) -> None:
        outputs = self.classes or 1
        self._products = self._weights = None
        self._moments = torch.zeros(2 * self.frequencies + 1, outputs + 1, dtype=torch.float64)
        self._offsets = torch.zeros(outputs, dtype=torch.float64)

    def _rows(self, x: Any) -> Iterator[Tensor]:
        """The Fourier features (samples, 2 * frequencies), some samples at a time."""
        for start in range(0, len(x), SAMPLES_AT_ONCE):
            with torch.no_grad():
                features = self.features(x[start : start + SAMPLES_AT_ONCE])
            if self._directions is None:
                # NumPy's legacy generator never changes, so a saved model need keep only the seed.
                normal = np.random.RandomState(self._seed).randn(features.shape[1], self.frequencies)
                self._directions = math.sqrt(2) * torch.from_numpy(normal).float()
            angles = features @ self._directions
            yield torch.cat([angles.cos(), angles.sin()], 1) / math.sqrt(self.frequencies)

    def _targets(self, y: np.ndarray) -> Tensor:
        if self.classes is None:
            return torch.tensor(y, dtype=torch.float64)[:, None]
        return nn.functional.one_hot(torch.tensor(y).long(), self.classes).double()

    def _keep(self, weights: Tensor, mean_target: Tensor) -> None:
        """The offsets are a numeric target's mean, or minus infinity for a class that was never seen."""
        if self.classes is None:
            self._weights, self._offsets = weights, mean_target
            return
        seen = mean_target > 0
        relative_size = torch.where(seen, mean_target * seen.sum(), 1).float()
        self._weights = weights / relative_size**self.balance
        self._offsets = torch.where(seen, 0, -math.inf).double()

    def _solve(self, products: Tensor, right_side: Tensor) -> Tensor:
        products.diagonal().add_(self.ridge)
        return torch.cholesky_solve(right_side.float(), torch.linalg.cholesky(products))


def _with_ones(matrix: Tensor) -> Tensor:
    return nn.functional.pad(matrix.double(), (0, 1), value=1)
