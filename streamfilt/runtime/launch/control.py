"""The channel between a supervisor and one of its workers: packed messages over a socket pair.

The supervisor sends the worker's `Assignment`, and then its `Instructions` whenever they change. The
worker sends `["up", address, key]`, then `["report", ...]` and `["log", ...]`, and at last `["done", ...]`
or `["failed", ...]`. A worker whose channel closes ends, so none outlives its supervisor, however that died.
"""

import asyncio
import signal
import socket
import struct
import subprocess
import sys
from dataclasses import dataclass
from typing import IO, Any

from streamfilt.stream.packing import pack, unpack

_LENGTH = struct.Struct("<I")
_KILL_SECONDS = 4.0


@dataclass(frozen=True)
class Assignment:
    plan: list[dict[str, Any]]
    listen: str
    encrypts: bool
    recovery: list[Any] | None
    scratch: str | None = None
    """A folder to delete if the supervisor dies."""
    plugins: tuple[tuple[str, bytes], ...] = ()
    """The path and the text of each local plug-in that the plan uses. Only this channel carries code."""


def frame(*message: Any) -> bytes:
    packed = pack(list(message))
    return _LENGTH.pack(len(packed)) + packed


def read_message(file: IO[bytes]) -> Any:
    """The next message, or `None` if the channel has closed."""
    try:
        return unpack(file.read(_LENGTH.unpack(file.read(_LENGTH.size))[0]))
    except (struct.error, ValueError, OSError):
        return None


async def receive_message(reader: asyncio.StreamReader) -> Any:
    """The next message, or `None` if the channel has closed."""
    try:
        return unpack(await reader.readexactly(_LENGTH.unpack(await reader.readexactly(_LENGTH.size))[0]))
    except (asyncio.IncompleteReadError, OSError):
        return None


def spawn(name: str, **options: Any) -> tuple[subprocess.Popen[bytes], socket.socket]:
    """Start a worker's process, and return it with its channel."""
    ours, theirs = socket.socketpair()
    with theirs:
        command = [sys.executable, "-P", "-m", "streamfilt.runtime.launch.child", str(theirs.fileno()), name]
        # In a session of its own, a worker hears of Ctrl-C only from the supervisor.
        return subprocess.Popen(command, pass_fds=[theirs.fileno()], start_new_session=True, **options), ours


def reap(process: subprocess.Popen[bytes]) -> str:
    """Wait for a worker whose channel is closed, kill it if it lingers, and say how it ended."""
    try:
        status = process.wait(_KILL_SECONDS)
    except subprocess.TimeoutExpired:
        process.kill()
        status = process.wait()
    return f"was killed: {signal.strsignal(-status)}" if status < 0 else f"exited with status {status}"
