"""The classic baseline of recommender systems."""

from typing import Annotated, Any

from fsbench import Spec, model
from fsbench.settings import Positive


@model("biases", kind="ratings")
def biases(spec: Spec, shrinkage: Annotated[Positive, "ridge penalty on the offsets"] = 4.0) -> Any:
    """The mean plus a shrunken offset per user and per item."""
    from sklearn.linear_model import Ridge
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import OneHotEncoder

    return make_pipeline(OneHotEncoder(handle_unknown="ignore"), Ridge(shrinkage))
