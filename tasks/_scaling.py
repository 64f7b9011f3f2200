"""Standardisation, as plain values that a saved model can keep."""

from dataclasses import dataclass
from typing import Self

import numpy as np

ROUNDING = 1e-13  # a spread below this share of the mean is left over from adding up a constant
LIMIT = 1e6  # in standard deviations; a value further out would overflow inside a network


@dataclass(frozen=True)
class Scaling:
    """Maps each column to (value - mean) / scale, and a missing value to 0.

    scikit-learn's scaler is no plain value, and would pass NaN on.
    """

    mean: tuple[float, ...]
    scale: tuple[float, ...]

    @classmethod
    def fit(cls, rows: np.ndarray, sizes: np.ndarray | None = None) -> Self:
        """From `rows` (rows, columns). With the `sizes` of their sets, all sets count alike."""
        weights = np.ones(len(rows)) if sizes is None else np.repeat(1 / sizes, sizes)
        means, scales = [], []
        for column in rows.T:
            known = ~np.isnan(column)
            mean = spread = 0.0
            if known.any():
                values = column[known].astype(np.float64)
                mean = float(np.average(values, weights=weights[known]))
                spread = float(np.sqrt(np.average(np.square(values - mean), weights=weights[known])))
            means.append(mean)
            scales.append(spread if spread > ROUNDING * abs(mean) else max(1.0, abs(mean)))
        return cls(tuple(means), tuple(scales))

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        """(..., columns) -> float32 of the same shape."""
        scaled = np.empty(rows.shape, np.float32)
        for column, (mean, scale) in enumerate(zip(self.mean, self.scale, strict=True)):
            values = (rows[..., column].astype(np.float64) - mean) / scale
            scaled[..., column] = np.nan_to_num(values).clip(-LIMIT, LIMIT)
        return scaled
