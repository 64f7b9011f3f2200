"""A random forest on features that do not depend on the order of the points."""

from itertools import product
from typing import Annotated, Any

import numpy as np

from fsbench.contract import Spec, model
from fsbench.settings import Count

QUANTILES = np.linspace(0, 1, 9)
LATTICE = np.array(list(product((-0.6, -0.2, 0.2, 0.6), repeat=3)), np.float32)
DIRECTIONS = np.array([step for step in product((-1, 0, 1), repeat=3) if any(step)], np.float32)


def _describe(cloud: np.ndarray) -> np.ndarray:
    cloud = cloud - cloud.mean(0)
    radii = [np.linalg.norm(cloud[:, axes], axis=1) for axes in ([0, 1, 2], [0, 1], [0, 2], [1, 2])]
    covariance = cloud.T @ cloud / len(cloud)
    return np.concatenate(
        [
            np.quantile(np.column_stack([cloud, *radii]), QUANTILES, axis=0).ravel(),
            covariance[np.triu_indices(3)],
            np.linalg.eigvalsh(covariance),
            (cloud @ DIRECTIONS.T).max(0),  # how far the cloud reaches
            np.linalg.norm(cloud[:, None] - LATTICE, axis=2).min(0),  # how near it comes to fixed places
        ]
    )


def features(flat: np.ndarray) -> np.ndarray:
    """(samples, points * 3) -> (samples, 162)."""
    return np.array([_describe(cloud) for cloud in flat.reshape(len(flat), -1, 3)])


@model("forest", kind="clouds")
def forest(spec: Spec, trees: Annotated[Count, "trees of the forest"] = 300) -> Any:
    """A random forest on quantiles, moments, extents and distances of the cloud."""
    from sklearn.ensemble import RandomForestClassifier
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import FunctionTransformer

    return make_pipeline(FunctionTransformer(features), RandomForestClassifier(trees))
