"""A random forest on summaries of a set with any features."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field

from fsbench import Spec, map_sets, model
from fsbench.settings import Count

FEW_FEATURES = 16  # with more, quartiles and pairs of features would drown the other summaries
TreeSets = Annotated[Count, Field(le=100_000_000), "the most sets that one tree is grown on"]


def summarise(x: np.ndarray) -> np.ndarray:
    """(sets, n, features) -> (sets, summaries)."""
    x = x.astype(np.float64)
    summaries = [np.full((len(x), 1), x.shape[1]), x.mean(1), x.std(1), x.min(1), x.max(1)]
    return np.concatenate(summaries, axis=1)


def summarise_fully(x: np.ndarray) -> np.ndarray:
    """As `summarise`, with sums, quartiles and covariances."""
    x = x.astype(np.float64)
    centred = x - x.mean(1, keepdims=True)
    first, second = np.triu_indices(x.shape[2], 1)
    covariances = (centred.transpose(0, 2, 1) @ centred)[:, first, second] / x.shape[1]
    quartiles = np.quantile(x, [0.25, 0.5, 0.75], axis=1)
    return np.concatenate([summarise(x), x.sum(1), *quartiles, covariances], axis=1)


class SetForest:
    """Unlike a pipeline, it can bound each tree's sample, so that time and memory level off in large data."""

    def __init__(self, forest: Any, features: int, tree_sets: int) -> None:
        self.forest, self.features, self.tree_sets = forest, features, tree_sets

    def summaries(self, sets: np.ndarray) -> np.ndarray:
        summaries = map_sets(summarise_fully if self.features <= FEW_FEATURES else summarise, sets)
        return summaries.astype(np.float32)

    def fit(self, sets: np.ndarray, y: np.ndarray) -> Self:
        self.forest.set_params(max_samples=self.tree_sets if len(y) > self.tree_sets else None)
        self.forest.fit(self.summaries(sets), y)
        return self

    def predict(self, sets: np.ndarray) -> np.ndarray:
        return self.forest.predict(self.summaries(sets))


class SetForestClassifier(SetForest):
    @property
    def classes_(self) -> np.ndarray:
        return self.forest.classes_

    def predict_proba(self, sets: np.ndarray) -> np.ndarray:
        return self.forest.predict_proba(self.summaries(sets))


@model("forest", kind="sets", any_size=True)
def forest(
    spec: Spec,
    trees: Annotated[Count, Field(le=100_000), "trees of the forest"] = 300,
    tree_sets: TreeSets = 10_000,
) -> Any:
    """A random forest on the set's size, and on each feature's mean, spread and extremes."""
    from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor

    if spec.outputs == 1:  # a third of the summaries at each split is Breiman's rule for numbers
        return SetForest(RandomForestRegressor(trees, max_features=1 / 3), spec.input_shape[-1], tree_sets)
    return SetForestClassifier(RandomForestClassifier(trees), spec.input_shape[-1], tree_sets)
