"""The process that trains: jobs come in on standard input, messages go out on standard output.

It ends when its input closes, so it cannot outlive the command that started it, even after `kill -9`.
"""

import os
import pickle
import queue
import sys
import threading
from typing import Any, BinaryIO


def _listen(source: BinaryIO, jobs: "queue.SimpleQueue[bytes]") -> None:
    try:
        while True:
            jobs.put(pickle.load(source))
    finally:
        os._exit(0)


def main() -> None:
    # A model's own prints go to standard error, and its reads get nothing.
    source, sink = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    jobs: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(source, jobs), daemon=True).start()
    sys.path.extend(path for path in sys.argv[1:] if path not in sys.path)

    def send(kind: str, content: Any) -> None:
        try:
            pickle.dump((kind, content), sink)
            sink.flush()
        except BrokenPipeError:
            os._exit(0)

    import torch

    from fsbench.runs import forget_tasks
    from fsbench.training.execute import execute

    torch.set_flush_denormal(True)
    if jobs.empty():  # the sweep is still being planned, so there is time for the slow import
        import fsbench.training.networks  # noqa: F401
    while True:
        record = execute(pickle.loads(jobs.get()), send)
        if record["status"] == "failed":
            forget_tasks()
        send("record", record)
