"""Where the user's own data lies."""

import os
from pathlib import Path

from fsbench.contract import Task
from fsbench.errors import InputError


def required_path(task: Task) -> Path:
    if path := task.data or os.environ.get("FSBENCH_DATA"):
        return Path(path)
    raise InputError(f"The task {task.name} reads your own data. Name it with --data PATH.")
