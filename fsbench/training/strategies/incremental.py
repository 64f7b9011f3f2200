"""Continual learning for estimators that can go on from where they are."""

from typing import Any

import fsbench


@fsbench.strategy("incremental", needs_partial_fit=True)
def incremental() -> Any:
    """Hand each experience once to an estimator's partial_fit."""
    return []
