"""The floor for rating models."""

from typing import Any

from fsbench import Spec, model


@model("mean", kind="ratings")
def mean(spec: Spec) -> Any:
    """Always the mean of the visible ratings."""
    from sklearn.dummy import DummyRegressor

    return DummyRegressor()
