"""The process of one supervised worker: `python -m streamfilt.runtime.launch.child DESCRIPTOR NAME`."""

import asyncio
import contextlib
import logging
import os
import shutil
import socket
import sys
import threading
import time
import traceback
from pathlib import Path
from typing import Any

import zmq

from streamfilt.errors import StreamfiltError
from streamfilt.graph.plan import Plan
from streamfilt.plugins import Plugin
from streamfilt.registry import use_plugins
from streamfilt.runtime.instructions import Instructions, Recovery
from streamfilt.runtime.launch.control import Assignment, frame, read_message
from streamfilt.runtime.links.links import Network
from streamfilt.runtime.loop import on_signals, run_on_new_loop
from streamfilt.runtime.process import tune_process
from streamfilt.runtime.recovery.store import clear_state
from streamfilt.runtime.worker.worker import Worker, open_worker

ABORT_SECONDS = 3.0


class Child(logging.Handler):
    def __init__(self, channel: socket.socket, name: str) -> None:
        super().__init__()
        self._channel, self._worker_name = channel, name
        self._sending = threading.Lock()
        self._worker: Worker | None = None
        self._instructions = Instructions()

    def tell(self, *message: Any) -> None:
        with self._sending, contextlib.suppress(OSError):
            self._channel.sendall(frame(*message))

    def emit(self, record: logging.LogRecord) -> None:
        self.tell("log", record.name, record.levelno, record.getMessage())

    async def serve(self) -> None:
        messages = self._channel.makefile("rb")
        if (first := read_message(messages)) is None:
            return
        assignment = Assignment(**first[0])
        recovery = Recovery(*assignment.recovery) if assignment.recovery else None
        work = asyncio.ensure_future(self._work(assignment, recovery))
        threading.Thread(target=self._listen, args=(messages, work, assignment.scratch), daemon=True).start()
        try:
            # A service manager sends SIGTERM to every process of the run at once.
            with on_signals(lambda: self.tell("signalled")):
                await work
        except asyncio.CancelledError:
            if recovery and self._instructions.finished:
                clear_state(Path(recovery.folder))
        except Exception as error:
            known = isinstance(error, StreamfiltError)
            message = str(error) if known else f"worker '{self._worker_name}' failed: {error!r}"
            self.tell("failed", getattr(error, "exit_status", 1), message, traceback.format_exc())

    async def _work(self, assignment: Assignment, recovery: Recovery | None) -> None:
        use_plugins(Plugin(*plugin) for plugin in assignment.plugins)
        plan = Plan.from_plain(assignment.plan, self._worker_name)
        public_key, secret_key = zmq.curve_keypair() if assignment.encrypts else (None, None)
        network = Network(plan.digest(), assignment.listen, secret_key) if len(plan.workers) > 1 else None
        async with open_worker(
            plan, self._worker_name, lambda report: self.tell("report", report.to_plain()), network, recovery
        ) as worker:
            self._worker = worker
            self._obey(self._instructions)
            self.tell("up", worker.wiring.links and worker.wiring.links.address, public_key)
            await worker.run()
            self.tell("done", worker.is_paused)
            await worker.serve_until(
                asyncio.Event().wait()
            )  # A peer that restarts will ask how things stand.

    def _obey(self, instructions: Instructions) -> None:
        self._instructions = instructions
        if self._worker:
            self._worker.obey(instructions)

    def _listen(self, messages: Any, work: asyncio.Future[None], scratch: str | None) -> None:
        """On a thread, so that even a worker whose loop is stuck ends when its supervisor is gone."""
        with contextlib.suppress(RuntimeError):  # The loop has closed already.
            while message := read_message(messages):
                work.get_loop().call_soon_threadsafe(self._obey, Instructions.from_plain(message[0]))
            if scratch:
                shutil.rmtree(scratch, ignore_errors=True)
            work.get_loop().call_soon_threadsafe(work.cancel)
        time.sleep(ABORT_SECONDS)
        os._exit(1)


def main() -> None:
    tune_process()
    child = Child(socket.socket(fileno=int(sys.argv[1])), sys.argv[2])
    logging.root.addHandler(child)
    logging.getLogger("streamfilt").setLevel(logging.INFO)
    run_on_new_loop(child.serve())
    sys.stdout.flush()
    os._exit(0)  # Outputs are closed; a thread that is stuck in I/O or compiling need not be waited for.


if __name__ == "__main__":
    main()
