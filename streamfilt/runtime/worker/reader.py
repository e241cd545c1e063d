"""Reads a source that may wait, a little ahead of the loop."""

import asyncio
import threading
from collections import deque
from collections.abc import Callable

from streamfilt.runtime.worker.queues import PARCEL_BLOCKS, PARCEL_BYTES
from streamfilt.stream import END, Parcel


class Reader:
    """The source's thread goes straight back to its input, and the loop is woken only if it has run dry."""

    def __init__(self) -> None:
        self._parcels: deque[Parcel | Exception] = deque()
        self._bytes = 0
        self._closed = False
        self._room = threading.Condition()
        self._arrived = asyncio.Event()
        self.taken = 0
        self.is_waiting = False
        """The loop has taken all there is, and wants more."""

    def fill(self, read: Callable[[], Parcel], loop: asyncio.AbstractEventLoop) -> None:
        """On the source's thread: read until the end, a failure or `close`."""
        while not self._closed:
            try:
                parcel: Parcel | Exception = read()
            except Exception as error:
                parcel = error
            with self._room:
                self._parcels.append(parcel)
                self._bytes += _size(parcel)
                if len(self._parcels) == 1:
                    loop.call_soon_threadsafe(self._arrived.set)
                if parcel is END or isinstance(parcel, Exception):
                    return
                while not self._closed and (
                    len(self._parcels) >= PARCEL_BLOCKS or self._bytes >= PARCEL_BYTES
                ):
                    self._room.wait()

    async def take(self, most: int) -> Parcel:
        """The next parcel, with up to `most` blocks; the end if the reader is closed."""
        while not self._parcels and not self._closed:
            self._arrived.clear()
            self.is_waiting = True
            await self._arrived.wait()
        self.is_waiting = False
        self.taken += 1
        with self._room:
            parcel = self._parcels.popleft() if self._parcels else END
            while isinstance(parcel, list) and len(parcel) < most and self._parcels:
                if not isinstance(following := self._parcels[0], list):
                    break
                parcel += following
                self._parcels.popleft()
            self._bytes -= _size(parcel)
            self._room.notify()
        if isinstance(parcel, Exception):
            raise parcel
        return parcel

    def close(self) -> None:
        with self._room:
            self._closed = True
            self._room.notify()
        self._arrived.set()


def _size(parcel: Parcel | Exception) -> int:
    return sum([block.data.nbytes for block in parcel]) if isinstance(parcel, list) else 0
