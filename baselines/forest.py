"""A random forest on features that do not depend on the order of the points."""

from itertools import product
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from fsbench import Spec, model
from fsbench.settings import Count

QUANTILES = np.linspace(0, 1, 9)
LATTICE = np.array(list(product((-0.6, -0.2, 0.2, 0.6), repeat=3)), np.float32)
DIRECTIONS = np.array([step for step in product((-1, 0, 1), repeat=3) if any(step)], np.float32)


def describe(cloud: np.ndarray) -> np.ndarray:
    """(points, channels) -> (features,). The first three channels, x, y and z, also give the geometry."""
    channels = cloud.shape[1]
    position = cloud[:, :3] - cloud[:, :3].mean(0)
    cloud = np.column_stack([position, cloud[:, 3:]])
    subspaces = [list(range(position.shape[1]))]
    geometry = []
    if channels >= 3:
        subspaces += [[0, 1], [0, 2], [1, 2]]
        geometry = [
            (position @ DIRECTIONS.T).max(0),  # how far the cloud reaches
            np.linalg.norm(position[:, None] - LATTICE, axis=2).min(0),  # how near it comes to fixed places
        ]
    radii = [np.linalg.norm(cloud[:, axes], axis=1) for axes in subspaces]
    quantiles = np.quantile(np.column_stack([cloud, *radii]), QUANTILES, axis=0)
    covariance = cloud.T @ cloud / len(cloud)
    moments = [covariance[np.triu_indices(channels)], np.linalg.eigvalsh(covariance)]
    return np.concatenate([quantiles.ravel(), *moments, *geometry])


def features(clouds: np.ndarray, channels: int) -> np.ndarray:
    """Flat rows, or clouds of their own sizes -> (samples, features); 162 features for three channels."""
    return np.array([describe(cloud.reshape(-1, channels)) for cloud in clouds])


@model("forest", kind="clouds", any_size=True)
def forest(spec: Spec, trees: Annotated[Count, Field(le=100_000), "trees of the forest"] = 300) -> Any:
    """A random forest on quantiles, moments, extents and distances of the cloud."""
    from sklearn.ensemble import RandomForestClassifier
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import FunctionTransformer

    extract = FunctionTransformer(features, kw_args={"channels": spec.input_shape[-1]})
    return make_pipeline(extract, RandomForestClassifier(trees))
