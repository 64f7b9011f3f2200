"""Where and how a sweep runs."""

import math
import os
from dataclasses import dataclass, field
from pathlib import Path

from fsbench.errors import InputError
from fsbench.runs import Job

MAX_JOBS = 1024


def _checkpoint_seconds() -> float:
    text = os.environ.get("FSBENCH_CHECKPOINT_SECONDS", str(Job.checkpoint_seconds))
    try:
        return float(text)
    except ValueError:
        raise InputError(f"FSBENCH_CHECKPOINT_SECONDS is '{text}'. Set it to a number of seconds.") from None


@dataclass(frozen=True)
class Options:
    """Where and how a sweep runs. None of it changes a result."""

    data: str | Path | None = None
    out: str | Path | None = None
    jobs: int | None = None
    device: str = "cpu"
    cluster: str | None = None
    timeout: float | None = None
    download: bool = False
    save_models: bool = False
    checkpoint_seconds: float = field(default_factory=_checkpoint_seconds)

    def __post_init__(self) -> None:
        if self.jobs is not None and not 1 <= self.jobs <= MAX_JOBS:
            raise InputError(f"--jobs {self.jobs}: give a number from 1 to {MAX_JOBS:,}.")
        if self.timeout is not None and not 0 < self.timeout < math.inf:
            raise InputError(f"--timeout {self.timeout}: give the seconds that a run may take, above 0.")
        if self.cluster and self.jobs:
            raise InputError(
                "--jobs counts processes on this machine; with --cluster its workers decide. Drop one."
            )

    @property
    def data_path(self) -> Path | None:
        given = self.data or (self.cluster and os.environ.get("FSBENCH_DATA"))  # workers lack our variables
        return Path(given).expanduser().absolute() if given else None

    @property
    def local_device(self) -> str:
        """Where models take their trial batch."""
        return "cpu" if self.cluster else self.device

    def check_device(self) -> None:
        if self.local_device != "cpu":
            from fsbench.training.steps import find_device

            find_device(self.local_device)

    def folder(self, suite_name: str) -> Path:
        folder = Path(self.out or Path("results", suite_name)).expanduser()
        if folder.exists() and not folder.is_dir():
            raise InputError(f"--out {folder} is a file. Name a folder.")
        return folder
