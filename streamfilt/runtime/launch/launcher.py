"""Starts workers for a supervisor. This module does so on the same machine."""

import asyncio
import contextlib
import shutil
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from streamfilt.runtime.instructions import Instructions
from streamfilt.runtime.launch.control import Assignment, frame, reap, receive_message, spawn

_LONGEST_SOCKET_FOLDER = 70  # a Unix socket's path holds about 100 bytes

Hear = Callable[[list[Any]], None]


class Launcher(ABC):
    @abstractmethod
    async def open(self) -> None: ...

    @abstractmethod
    async def run(self, name: str, assignment: Assignment, hear: Hear) -> str:
        """Run a worker and pass on its messages. Return how it died, if it does. Cancelling ends it."""

    @abstractmethod
    def tell(self, instructions: Instructions) -> None:
        """Give instructions to all the workers that are running."""

    @abstractmethod
    async def close(self) -> None: ...


class LocalLauncher(Launcher):
    def __init__(self) -> None:
        self._channels: set[asyncio.StreamWriter] = set()
        self._folder = ""
        self._started = 0

    async def open(self) -> None:
        # The folder is its owner's alone, which closes the links to other users of the machine.
        short = len(tempfile.gettempdir()) <= _LONGEST_SOCKET_FOLDER
        self._folder = tempfile.mkdtemp(prefix="streamfilt-", dir=None if short else "/tmp")

    async def run(self, name: str, assignment: Assignment, hear: Hear) -> str:
        self._started += 1
        listen = f"ipc://{self._folder}/{self._started}"
        process, channel = spawn(name)
        with contextlib.ExitStack() as stack:
            stack.callback(reap, process)
            stack.callback(channel.close)
            reader, writer = await asyncio.open_connection(sock=channel)
            stack.pop_all()
        try:
            writer.write(
                frame(vars(replace(assignment, listen=listen, encrypts=False, scratch=self._folder)))
            )
            self._channels.add(writer)
            while message := await receive_message(reader):
                hear(message)
        finally:
            self._channels.discard(writer)
            writer.close()
            fate = await asyncio.to_thread(reap, process)
        return fate

    def tell(self, instructions: Instructions) -> None:
        for channel in self._channels:
            if not channel.is_closing():
                channel.write(frame(instructions.to_plain()))

    async def close(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)
