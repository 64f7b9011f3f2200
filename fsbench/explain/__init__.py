"""Pictures of what KANs learn and of how groups share functions. See docs/explain.md."""

from fsbench.explain._curves import Curve, draw_curves
from fsbench.explain._formulas import FORMULAS, Fit, fit_formula
from fsbench.explain._naming import closest_function
from fsbench.explain._networks import draw_networks
from fsbench.explain._sharing import draw_sharing

__all__ = [
    "FORMULAS",
    "Curve",
    "Fit",
    "closest_function",
    "draw_curves",
    "draw_networks",
    "draw_sharing",
    "fit_formula",
]
