"""Bayesian matrix factorisation with offsets, by Gibbs sampling, after Salakhutdinov and Mnih (2008).

    rating = mean + user's offset + item's offset + user's factors . item's factors + noise

Each offset and factor has a normal prior, with its mean and precision sampled as in libFM (Rendle, 2012).
So nothing needs tuning, and with few ratings the factors shrink away.
"""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field

from fsbench import Spec, model
from fsbench.settings import Count

BURN_IN = 1 / 6  # of the sweeps
Rank = Annotated[Count, Field(le=256), "factors of each user and item"]
Sweeps = Annotated[Count, Field(le=10_000), "rounds of Gibbs sampling"]


class Side:
    """The users, or the items. `values` is (ids, 1 + rank): the offset, then the factors."""

    def __init__(self, ids: np.ndarray, rank: int) -> None:
        self.ids, self.index = np.unique(ids, return_inverse=True)
        self.values = 0.1 * np.random.standard_normal((len(self.ids), 1 + rank))
        self.prior_mean = np.zeros(1 + rank)
        self.draws: list[np.ndarray] = []

    def resample(self, other: "Side", targets: np.ndarray, noise_precision: float) -> None:
        """Given the other side, the ratings of each id are a small Bayesian linear regression."""
        from scipy.sparse import csr_array

        count, width = self.values.shape
        squares = ((self.values - self.prior_mean) ** 2).sum(0) + self.prior_mean**2
        prior_precision = np.random.gamma((count + 2) / 2, 2 / (1 + squares))
        spread = 1 / np.sqrt((count + 1) * prior_precision)
        self.prior_mean = np.random.normal(self.values.sum(0) / (count + 1), spread)

        inputs = np.column_stack([np.ones(len(other.ids)), other.values[:, 1:]])
        where = self.index, other.index
        rated = csr_array((np.ones(len(targets)), where))
        rest = csr_array((targets - other.values[other.index, 0], where))
        products = (inputs[:, :, None] * inputs[:, None, :]).reshape(len(inputs), -1)
        precision = noise_precision * (rated @ products).reshape(count, width, width) + np.diag(
            prior_precision
        )
        pull = noise_precision * (rest @ inputs) + prior_precision * self.prior_mean
        # With precision = L L', solving for pull + L z gives the posterior's mean and covariance.
        noise = np.linalg.cholesky(precision) @ np.random.standard_normal((count, width, 1))
        self.values = np.linalg.solve(precision, pull[:, :, None] + noise)[:, :, 0]

    def keep_draw(self) -> None:
        """The last row stands for ids without a rating."""
        self.draws.append(np.vstack([self.values, self.prior_mean]).astype(np.float32))

    def rows(self, ids: np.ndarray) -> np.ndarray:
        return np.where(np.isin(ids, self.ids), np.searchsorted(self.ids, ids), -1)


def liking(users: np.ndarray, items: np.ndarray) -> np.ndarray:
    """Two arrays (pairs, 1 + rank) -> (pairs,)."""
    return users[:, 0] + items[:, 0] + np.einsum("pk,pk->p", users[:, 1:], items[:, 1:])


class MatrixFactorisation:
    """An estimator on (user, item) pairs. It draws from NumPy's global generator, as scikit-learn does."""

    def __init__(self, rank: int, sweeps: int) -> None:
        self.rank, self.sweeps = rank, sweeps

    def fit(self, pairs: np.ndarray, ratings: np.ndarray) -> Self:
        self.mean, self.unit = ratings.mean(), ratings.std() or 1.0
        self.limits = ratings.min(), ratings.max()
        targets = (ratings - self.mean) / self.unit
        users, items = self.sides = Side(pairs[:, 0], self.rank), Side(pairs[:, 1], self.rank)
        for sweep in range(self.sweeps):
            errors = targets - liking(users.values[users.index], items.values[items.index])
            noise_precision = np.random.gamma((1 + len(errors)) / 2, 2 / (1 + errors @ errors))
            users.resample(items, targets, noise_precision)
            items.resample(users, targets, noise_precision)
            if sweep >= int(BURN_IN * self.sweeps):
                users.keep_draw()
                items.keep_draw()
        return self

    def predict(self, pairs: np.ndarray) -> np.ndarray:
        users, items = self.sides
        user_rows, item_rows = users.rows(pairs[:, 0]), items.rows(pairs[:, 1])
        total = np.zeros(len(pairs))
        for of_users, of_items in zip(users.draws, items.draws, strict=True):
            total += liking(of_users[user_rows], of_items[item_rows])
        return np.clip(self.mean + self.unit * total / len(users.draws), *self.limits)


@model("mf", kind="ratings")
def mf(spec: Spec, factors: Rank = 12, sweeps: Sweeps = 120) -> Any:
    """Bayesian matrix factorisation with an offset per user and per item."""
    return MatrixFactorisation(factors, sweeps)
