"""The propositions of the FS-KAN paper, as constructions. See docs/theory.md."""

from fsbench.nn.theory._from_relu import relu_to_fskan
from fsbench.nn.theory._share import share_functions
from fsbench.nn.theory._shared_linear import SharedLinear
from fsbench.nn.theory._to_relu import Approximation, fskan_to_relu

__all__ = ["Approximation", "SharedLinear", "fskan_to_relu", "relu_to_fskan", "share_functions"]
