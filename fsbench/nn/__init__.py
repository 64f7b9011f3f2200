"""FS-KAN as a PyTorch library. See docs/layers.md and docs/groups.md."""

from fsbench.nn import groups, theory, views
from fsbench.nn._checker import assert_equivariant, equivariance_error
from fsbench.nn._core.backend import plain_pytorch
from fsbench.nn._core.edges import regularization_loss
from fsbench.nn._core.refitting import refine_grid, refit_grid
from fsbench.nn._core.segments import Segments
from fsbench.nn._layers.batch_norm import BatchNorm
from fsbench.nn._layers.general import EquivariantLayer, InvariantLayer, MixedOrderLayer
from fsbench.nn._layers.graphs import GraphInvariantLayer, GraphLayer
from fsbench.nn._layers.linear import KANLinear
from fsbench.nn._layers.matrices import MatrixLayer
from fsbench.nn._layers.pooling import MaxPool
from fsbench.nn._layers.set_networks import SetLinear, SetSequential, WithSetSize
from fsbench.nn._layers.sets import SetInvariantLayer, SetLayer
from fsbench.nn._layers.signals import KANConv1d, SignalSetInvariantLayer, SignalSetLayer

__all__ = [
    "BatchNorm",
    "EquivariantLayer",
    "GraphInvariantLayer",
    "GraphLayer",
    "InvariantLayer",
    "KANConv1d",
    "KANLinear",
    "MatrixLayer",
    "MaxPool",
    "MixedOrderLayer",
    "Segments",
    "SetInvariantLayer",
    "SetLayer",
    "SetLinear",
    "SetSequential",
    "SignalSetInvariantLayer",
    "SignalSetLayer",
    "WithSetSize",
    "assert_equivariant",
    "equivariance_error",
    "groups",
    "plain_pytorch",
    "refine_grid",
    "refit_grid",
    "regularization_loss",
    "theory",
    "views",
]
