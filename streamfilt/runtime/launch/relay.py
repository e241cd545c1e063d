"""The Dask task that runs one worker, in a process of its own, and carries its messages."""

import contextlib
import os
import queue
import select
import socket
import subprocess
import threading
import time
from typing import IO, Any

from streamfilt.runtime.launch.control import frame, read_message, reap, spawn
from streamfilt.stream.packing import pack, unpack

_POLL_SECONDS = 0.1
_ORPHAN_SECONDS = 15.0
_BACKLOG = 256


def relay(name: str, packed_assignment: bytes, variable_name: str, queue_name: str) -> str:
    """Run until the worker dies, or its supervisor ends or falls silent. Say how the worker ended."""
    import distributed

    distributed.secede()  # It takes no thread from Dask's pool, so any number of workers fit on a machine.
    assignment = unpack(packed_assignment)
    assignment["listen"] = assignment["listen"] or f"tcp://{distributed.get_worker().ip}:*"
    client = distributed.get_client()
    instructions, reports = distributed.Variable(variable_name, client), distributed.Queue(queue_name, client)
    process, channel = spawn(name, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE)
    messages: queue.Queue[Any] = queue.Queue(_BACKLOG)
    collector = threading.Thread(target=_collect, args=(channel, process.stdout, messages), daemon=True)
    try:
        channel.sendall(frame(assignment))
        collector.start()
        latest, changed = None, time.monotonic()
        while time.monotonic() - changed < _ORPHAN_SECONDS and (collector.is_alive() or not messages.empty()):
            time.sleep(_POLL_SECONDS)
            with contextlib.suppress(OSError):
                if batch := [messages.get() for _ in range(messages.qsize())]:
                    reports.put(pack(batch))
                if (published := instructions.get(timeout=1)) != latest:
                    latest, changed = published, time.monotonic()
                    _, closing, plain = unpack(published)
                    channel.sendall(frame(plain))
                    if closing:
                        break
    finally:
        with contextlib.suppress(OSError), channel:
            channel.shutdown(socket.SHUT_RDWR)
        fate = reap(process)
    return fate


def _collect(channel: socket.socket, printed: IO[bytes], messages: queue.Queue[Any]) -> None:
    """Gather the worker's messages. What it has printed goes ahead of each, so none is behind its `done`."""
    with printed, channel.makefile("rb") as file:
        while True:
            message = read_message(file)
            while select.select([printed], [], [], 0)[0] and (text := os.read(printed.fileno(), 1 << 16)):
                messages.put(["printed", text])
            if message is None:
                return
            messages.put(message)
