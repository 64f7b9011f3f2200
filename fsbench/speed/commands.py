"""Whole commands in fresh processes, against the import that any run has to wait for."""

import subprocess
import sys
from functools import partial
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

from fsbench.speed.cases import Row
from fsbench.speed.measure import Work, milliseconds

TINY_RUN = "--task shapes --model fskan --train-size 40 --seeds 1 --epochs 10 --set points=64"
ROUNDS = 3


def _python(*arguments: str) -> None:
    done = subprocess.run([sys.executable, *arguments], capture_output=True, check=False)
    if done.returncode:
        raise RuntimeError(f"python {' '.join(arguments)} failed:\n{done.stderr.decode(errors='replace')}")


def commands() -> list[Row]:
    """Each is run once before it is timed, so the data set and the kernels are in their caches."""
    with TemporaryDirectory() as folder:
        numbers = count()

        def sweep(number: int) -> None:
            _python("-m", "fsbench", "run", *TINY_RUN.split(), "--out", str(Path(folder, str(number))))

        works: dict[str, Work] = {
            "import avalanche": partial(_python, "-c", "import avalanche"),
            "one tiny run": lambda: sweep(next(numbers)),
            "resume a finished sweep": partial(sweep, 0),
        }
        times = milliseconds(works, 0, ROUNDS)
    return [
        {"case": "commands", "size": "fresh processes", "model": name, "train_ms": ms}
        for name, ms in times.items()
    ]
