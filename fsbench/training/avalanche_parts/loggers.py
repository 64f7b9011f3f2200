"""Avalanche's loggers, as the setting `logger` names them."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from avalanche.logging import BaseLogger, TensorboardLogger, TextLogger

from fsbench.runs import Run


@contextmanager
def open_loggers(run: Run, folder: Path) -> Iterator[list[BaseLogger]]:
    """Each run writes to a folder of its own, named by its label and its id."""
    kind = run.config.settings["training"].get("logger")
    own = folder / f"{re.sub(r'[^A-Za-z0-9.=]+', '-', run.label)[:100]}-{run.id}"
    if kind == "tensorboard":
        logger = TensorboardLogger(own)
        with logger.writer:
            yield [logger]
    elif kind == "text":
        own.mkdir(parents=True, exist_ok=True)
        with (own / "log.txt").open("a", encoding="utf-8") as file:
            yield [TextLogger(file)]
    else:
        yield []
