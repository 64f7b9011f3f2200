"""Training that keeps every sample."""

from typing import Any

import fsbench


@fsbench.strategy("cumulative", trains_on="seen", needs_gradients=False, resumes=True)
def cumulative(**standard: Any) -> Any:
    """Train on all experiences so far."""
    from avalanche import training

    class Cumulative(training.Cumulative):
        def stored(self) -> tuple[int, int]:
            return len(self.dataset) - len(self.experience.dataset), 0

    return Cumulative(**standard)
