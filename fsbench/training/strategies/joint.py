"""Training as if there were no stream."""

from typing import Any

import fsbench


@fsbench.strategy("joint", trains_on="all", needs_gradients=False, resumes=True)
def joint() -> Any:
    """Train once on all experiences together: the ceiling."""
    return []
