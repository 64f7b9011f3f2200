"""The process that trains: orders come in on standard input, messages go out on standard output.

It ends when its input closes, so it cannot outlive the command that started it, even after `kill -9`.
"""

import os
import pickle
import queue
import sys
import threading
from typing import BinaryIO

from fsbench._utils.garbage import loading_libraries
from fsbench.training.messages import Ended, Message


class PrepareForNetworks:
    """An order to import Avalanche now, while the command is still busy with its trial batches."""


def _listen(source: BinaryIO, orders: "queue.SimpleQueue[bytes]") -> None:
    try:
        while True:
            orders.put(pickle.load(source))
    finally:
        os._exit(0)


def main() -> None:
    # A model's own prints go to standard error, and its reads get nothing.
    source, sink = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    orders: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(source, orders), daemon=True).start()
    sys.path.extend(path for path in sys.argv[1:] if path not in sys.path)

    def send(message: Message) -> None:
        try:
            pickle.dump(message, sink)
            sink.flush()
        except BrokenPipeError:
            os._exit(0)

    with loading_libraries():
        import torch

        from fsbench.runs import forget_tasks
        from fsbench.training.execute import execute

    torch.set_flush_denormal(True)
    while True:
        order = pickle.loads(orders.get())
        if isinstance(order, PrepareForNetworks):
            with loading_libraries():
                import fsbench.training.networks  # noqa: F401
            continue
        record = execute(order, send)
        if record["status"] == "failed":
            forget_tasks()
        send(Ended(record))
