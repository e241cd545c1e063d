"""Releases the rows that wait for their look-ahead when a feed has gone quiet."""

import contextvars
import queue
import threading
from collections.abc import Iterator

from streamfilt.node import Block, StreamInfo
from streamfilt_nodes.io.transports.base import POLL_SECONDS

_Item = StreamInfo | Block


def release_when_quiet(items: Iterator[_Item], seconds: float | None) -> Iterator[_Item]:
    """The items, with a break wherever no row has come for `seconds`."""
    if seconds is None:
        yield from items
        return
    reader = _ReadAhead(items)
    release = None
    try:
        while True:
            try:
                item = reader.get(seconds if release else None)
            except queue.Empty:
                item = release
            if item is None:
                return
            if isinstance(item, Block) and (item.rows or item.ends):
                release = None if item.ends else Block(item.stop, item.data[:0], ends=True)
            yield item
    finally:
        reader.abandoned.set()


class _ReadAhead:
    """Reads on a thread of its own, since a format waits for bytes inside its generator."""

    def __init__(self, items: Iterator[_Item]) -> None:
        self.abandoned = threading.Event()
        self._ready: queue.Queue[_Item | Exception | None] = queue.Queue(1)
        threading.Thread(target=contextvars.copy_context().run, args=(self._read, items), daemon=True).start()

    def get(self, seconds: float | None) -> _Item | None:
        """The next item, or `None` at the end."""
        item = self._ready.get(timeout=seconds)
        if isinstance(item, Exception):
            raise item
        return item

    def _read(self, items: Iterator[_Item]) -> None:
        try:
            if all(map(self._hand_over, items)):
                self._hand_over(None)
        except Exception as error:
            self._hand_over(error)

    def _hand_over(self, item: _Item | Exception | None) -> bool:
        while not self.abandoned.is_set():
            try:
                self._ready.put(item, timeout=POLL_SECONDS)
            except queue.Full:
                continue
            return True
        return False
