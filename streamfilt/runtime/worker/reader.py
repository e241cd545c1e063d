"""Reads a source that may wait, a little ahead of the loop."""

import asyncio
import threading
from collections import deque
from collections.abc import Callable

from streamfilt.runtime.worker.queues import BATCH_BYTES, weight
from streamfilt.stream import END, Batch

_AHEAD = 64  # blocks


class Reader:
    """The source's thread goes straight back to its input, and the loop is woken only if it has run dry."""

    def __init__(self) -> None:
        self._batches: deque[Batch | Exception] = deque()
        self._bytes = 0
        self._closed = False
        self._room = threading.Condition()
        self._arrived = asyncio.Event()
        self.taken = 0
        self.is_waiting = False
        """The loop has taken all there is, and wants more."""

    def fill(self, read: Callable[[], Batch], loop: asyncio.AbstractEventLoop) -> None:
        """On the source's thread: read until the end, a failure or `close`."""
        while not self._closed:
            try:
                batch: Batch | Exception = read()
            except Exception as error:
                batch = error
            with self._room:
                self._batches.append(batch)
                self._bytes += _size(batch)
                if len(self._batches) == 1:
                    loop.call_soon_threadsafe(self._arrived.set)
                if batch is END or isinstance(batch, Exception):
                    return
                while not self._closed and (len(self._batches) >= _AHEAD or self._bytes >= BATCH_BYTES):
                    self._room.wait()

    async def take(self, most: int) -> Batch:
        """The next batch, with up to `most` blocks; the end if the reader is closed."""
        while not self._batches and not self._closed:
            self._arrived.clear()
            self.is_waiting = True
            await self._arrived.wait()
        self.is_waiting = False
        self.taken += 1
        with self._room:
            batch = self._batches.popleft() if self._batches else END
            while isinstance(batch, list) and len(batch) < most and self._batches:
                if not isinstance(following := self._batches[0], list):
                    break
                batch += following
                self._batches.popleft()
            self._bytes -= _size(batch)
            self._room.notify()
        if isinstance(batch, Exception):
            raise batch
        return batch

    def close(self) -> None:
        with self._room:
            self._closed = True
            self._room.notify()
        self._arrived.set()


def _size(batch: Batch | Exception) -> int:
    """A feed's small blocks count by their values alone, since reading far ahead saves its datagrams."""
    blocks = batch if isinstance(batch, list) else []
    return sum([size if (size := weight(one)) >= BATCH_BYTES else one.data.nbytes for one in blocks])
