"""Fine-tuning, which every other strategy should beat."""

from typing import Any

import fsbench


@fsbench.strategy("naive", needs_gradients=False, resumes=True)
def naive() -> Any:
    """Keep training, with no protection: the floor."""
    return []
