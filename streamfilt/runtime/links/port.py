"""A ZeroMQ socket on the asyncio loop."""

import asyncio
import contextlib
from collections.abc import Callable, Sequence
from typing import Any

import zmq

# Plain integers: arithmetic on pyzmq's enums costs as much as sending a small message.
_EVENTS, _POLLIN, _NOBLOCK, _MORE = int(zmq.EVENTS), int(zmq.POLLIN), int(zmq.NOBLOCK), int(zmq.SNDMORE)
_BATCH = 256  # messages read before other tasks get a turn
_FLUSH_MILLISECONDS = 2000


class Port:
    """Calls `receive` with the frames of each message. Credits bound what is in flight, so no send waits."""

    def __init__(
        self, context: zmq.Context[Any], kind: int, receive: Callable[[list[memoryview]], None]
    ) -> None:
        self.socket = context.socket(kind)
        self.socket.linger = 0
        self.socket.hwm = 0
        self.socket.reconnect_ivl = 20
        self._receive = receive
        self._loop = asyncio.get_running_loop()
        self._scheduled = False
        self._loop.add_reader(self.socket.fileno(), self._drain)

    def send(self, frames: Sequence[Any]) -> None:
        """Without a connection the message is lost, which the links' sequence numbers bring to light."""
        with contextlib.suppress(zmq.Again):
            for frame in frames[:-1]:
                self.socket.send(frame, _NOBLOCK | _MORE, copy=False)
            self.socket.send(frames[-1], _NOBLOCK, copy=False)
        # The descriptor is edge-triggered, and a send can use up the edge of a message that is waiting.
        self._drain_soon()

    def _drain_soon(self) -> None:
        if not self._scheduled:
            self._scheduled = True
            self._loop.call_soon(self._drain)

    def _drain(self) -> None:
        self._scheduled = False
        for _ in range(_BATCH):
            if self.socket.closed or not self.socket.getsockopt(_EVENTS) & _POLLIN:
                return
            frames = [self.socket.recv(_NOBLOCK, copy=False)]
            while frames[-1].more:
                frames.append(self.socket.recv(_NOBLOCK, copy=False))
            self._receive([frame.buffer for frame in frames])
        self._drain_soon()

    def close(self, flush: bool) -> None:
        self._loop.remove_reader(self.socket.fileno())
        self.socket.close(_FLUSH_MILLISECONDS if flush else 0)
