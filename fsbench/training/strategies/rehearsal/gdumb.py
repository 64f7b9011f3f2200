"""GDumb (Prabhu et al., 2020)."""

from typing import Any

import fsbench
from fsbench.training.strategies._settings import Buffer


@fsbench.strategy("gdumb", trains_on="buffer")
def gdumb(buffer: Buffer = 200) -> Any:
    """Start again after each experience, on a class-balanced buffer alone."""
    from avalanche.training import plugins

    class GDumb(plugins.GDumbPlugin):
        def stored(self) -> tuple[int, int]:
            return len(self.storage_policy.buffer), 0

    return GDumb(buffer)
