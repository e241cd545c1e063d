"""The process of one supervised worker: `python -m streamfilt.runtime.child DESCRIPTOR NAME`."""

import asyncio
import contextlib
import logging
import os
import shutil
import signal
import socket
import sys
import threading
import time
import traceback
from typing import Any

from streamfilt.errors import StreamfiltError
from streamfilt.graph.plan import Plan
from streamfilt.runtime.control import frame, read_message
from streamfilt.runtime.loop import run_on_new_loop
from streamfilt.runtime.worker import Worker
from streamfilt.transport.links import Network

ABORT_SECONDS = 3.0


class Child(logging.Handler):
    def __init__(self, channel: socket.socket, name: str) -> None:
        super().__init__()
        self._channel = channel
        self._orders = channel.makefile("rb")
        self._sending = threading.Lock()
        self._worker_name = name

    def tell(self, *message: Any) -> None:
        with self._sending, contextlib.suppress(OSError):
            self._channel.sendall(frame(*message))

    def emit(self, record: logging.LogRecord) -> None:
        self.tell("log", record.name, record.levelno, record.getMessage())

    async def serve(self) -> None:
        if (orders := read_message(self._orders)) is None:
            return
        plan, addresses, digest, folder = orders
        task, loop = asyncio.current_task(), asyncio.get_running_loop()
        assert task is not None
        try:
            plan = Plan.from_plain(plan, self._worker_name)
            worker = Worker(plan, self._worker_name, Network(addresses, digest))
            loop.add_signal_handler(signal.SIGTERM, worker.drain)
            threading.Thread(target=self._obey, args=(worker, task, folder), daemon=True).start()
            await worker.run(lambda report: self.tell("report", report.to_plain()))
            self.tell("done")
        except asyncio.CancelledError:
            pass
        except Exception as error:
            known = isinstance(error, StreamfiltError)
            message = str(error) if known else f"worker '{self._worker_name}' failed: {error!r}"
            self.tell("failed", getattr(error, "exit_status", 1), message, traceback.format_exc())

    def _obey(self, worker: Worker, task: asyncio.Task[None], folder: str) -> None:
        """On a thread, so that even a worker whose loop is stuck ends when its supervisor is gone."""
        while read_message(self._orders):
            worker.drain()
        shutil.rmtree(folder, ignore_errors=True)
        with contextlib.suppress(RuntimeError):
            task.get_loop().call_soon_threadsafe(task.cancel)
        time.sleep(ABORT_SECONDS)
        os._exit(1)


def main() -> None:
    child = Child(socket.socket(fileno=int(sys.argv[1])), sys.argv[2])
    logging.root.addHandler(child)
    logging.getLogger("streamfilt").setLevel(logging.INFO)
    run_on_new_loop(child.serve())
    sys.stdout.flush()
    os._exit(0)  # Outputs are closed; a thread that is stuck in I/O or compiling need not be waited for.


if __name__ == "__main__":
    main()
