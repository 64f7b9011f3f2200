"""From a suite to its runs, with every fault that can be found before training."""

from fsbench.sweep.planning.plan import Plan, make_plan

__all__ = ["Plan", "make_plan"]
