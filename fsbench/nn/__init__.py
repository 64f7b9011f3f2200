"""FS-KAN as a PyTorch library. See docs/layers.md and docs/groups.md."""

from fsbench.nn._linear import KANLinear

__all__ = ["KANLinear"]
