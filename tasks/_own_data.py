"""Where the user's own data lies."""

from pathlib import Path

from fsbench.contract import Task
from fsbench.errors import InputError


def required_path(task: Task) -> Path:
    if task.data:
        return task.data
    raise InputError(f"The task {task.name} reads your own data. Name it with --data PATH.")
