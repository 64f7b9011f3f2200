"""What a signal engineer would try first."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from fsbench import Spec, model
from fsbench.settings import Count

ZERO_PADDING = 16  # frequencies are not whole numbers, so the spectrum is read on a finer grid


def features(flat: np.ndarray, shape: tuple[int, ...], overtones: int) -> np.ndarray:
    """(samples, 1 + overtones): the strength of the fundamental, and each overtone's ratio to it."""
    mean = flat.reshape(-1, *shape).mean(1)
    mean = (mean - mean.mean(1, keepdims=True)) / mean.std(1, keepdims=True).clip(min=1e-12)
    spectrum = np.abs(np.fft.fft(mean, ZERO_PADDING * shape[1])) / shape[1]
    fundamental = spectrum[:, : spectrum.shape[1] // 2].argmax(1)
    peaks = np.take_along_axis(
        spectrum, np.outer(fundamental, np.arange(1, overtones + 2)) % spectrum.shape[1], 1
    )
    return np.column_stack([peaks[:, 0], peaks[:, 1:] / peaks[:, :1].clip(min=1e-12)])


@model("harmonics", kind="signals")
def harmonics(
    spec: Spec, overtones: Annotated[Count, Field(le=1000), "harmonics above the fundamental"] = 3
) -> Any:
    """Logistic regression on the harmonics of the copies' mean."""
    from sklearn.linear_model import LogisticRegression
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import FunctionTransformer, StandardScaler

    extract = FunctionTransformer(features, kw_args={"shape": spec.input_shape, "overtones": overtones})
    return make_pipeline(extract, StandardScaler(), LogisticRegression(max_iter=1000))
