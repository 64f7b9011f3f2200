"""Name the simple function that a curve resembles."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize

from fsbench.errors import InputError

# Simplest first: a piece of a sine can imitate a line, a parabola or an exponential.
SIMPLE_FUNCTIONS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "x": lambda x: x,
    "x^2": np.square,
    "exp": np.exp,
    "|x|": np.abs,
    "x^3": lambda x: x * x * x,
    "x^4": lambda x: np.square(x * x),
    "log": np.log,
    "sqrt": np.sqrt,
    "1/x": np.reciprocal,
    "tanh": np.tanh,
    "sin": np.sin,
    "exp(-x^2)": lambda x: np.exp(-x * x),
}
_SCALES = np.geomspace(0.3, 20, 20)
_SHIFTS = np.r_[np.linspace(-1.5, 1.5, 25), -4, -2, -1.05, 1.05, 2, 4]
_STARTS = np.stack(np.meshgrid(np.r_[_SCALES, -_SCALES[::4]], _SHIFTS), -1).reshape(-1, 2)


def closest_function(x: ArrayLike, y: ArrayLike) -> tuple[str, float]:
    """The name of the f for which a * f(b * x + c) + d fits the points best, and that fit's R^2.

    Of nearly equal fits, the simplest f wins.

    Args:
        x, y: the points, as arrays (samples,).

    Example:
        >>> x = np.linspace(-1, 1, 50)
        >>> closest_function(x, 3 * np.exp(2 * x) + 1)[0]
        'exp'
    """
    x, y = np.asarray(x, float), np.asarray(y, float)
    if x.ndim != 1 or x.shape != y.shape or len(x) < 5 or not np.isfinite([x, y]).all():
        raise InputError("x and y must be equally long lists of at least 5 finite numbers.")
    if np.ptp(x) == 0 or np.ptp(y) <= 1e-9 * np.abs(y).max():
        return "constant", float(np.ptp(x) > 0 or np.ptp(y) == 0)
    x, y = 2 * (x - x.min()) / np.ptp(x) - 1, (y - y.mean()) / y.std()
    misfits = {name: _least_misfit(f, x, y) for name, f in SIMPLE_FUNCTIONS.items()}
    best = min(misfits.values())
    good_enough = best + min(best, 0.02) + 5e-4
    return next((name, 1 - misfit) for name, misfit in misfits.items() if misfit <= good_enough)


def _least_misfit(f: Callable[[np.ndarray], np.ndarray], x: np.ndarray, y: np.ndarray) -> float:
    """1 - R^2 at the best scale and shift of x; the best a and d follow from the correlation."""

    def misfit(placing: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            values = f(placing[..., :1] * (x - placing[..., 1:]))
            values = values - values.mean(-1, keepdims=True)
            explained = (values @ y) ** 2 / (len(y) * (values * values).sum(-1))
        return np.where(np.isfinite(explained), 1 - explained, 1)

    start = _STARTS[misfit(_STARTS).argmin()]
    return max(0.0, float(minimize(misfit, start, method="Nelder-Mead", options={"maxfev": 80}).fun))
