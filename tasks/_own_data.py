"""Where the user's own data lies, and which of its samples belong together."""

import os
from pathlib import Path
from typing import Annotated

import numpy as np

from fsbench.contract import Task
from fsbench.errors import InputError
from fsbench.settings import GivesWay

from ._sample_task import SampleTask

COPIES = "copies"


class OwnSamples(SampleTask):
    """The settings that all built-in tasks for the user's own samples have."""

    group: Annotated[
        str | None,
        GivesWay(),
        f"a column, or a pattern in file names, whose samples stay on one side of a split; or {COPIES}",
    ] = None

    @property
    def _group_column(self) -> str | None:
        return None if self.group == COPIES else self.group

    def _group_names(self) -> np.ndarray | None:
        if self._group_column is None:
            return None
        from fsbench.data.metadata import values_of

        return values_of(self._dataset, self._group_column)

    @property
    def _keeps_copies_together(self) -> bool:
        return self.group is not None


def required_path(task: Task) -> Path:
    if path := task.data or os.environ.get("FSBENCH_DATA"):
        return Path(path)
    raise InputError(f"The task {task.name} reads your own data. Name it with --data PATH.")
