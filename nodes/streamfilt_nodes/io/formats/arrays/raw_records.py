"""Cuts a run of bytes into a header, records of one size, and a trailer."""

from collections.abc import Iterator

import numpy as np

from streamfilt.node import Array, InputError
from streamfilt_nodes.io.transports.base import MAX_MESSAGE_BYTES, Inlet, Lost
from streamfilt_nodes.io.transports.skips import Skips


class Records:
    def __init__(self, inlet: Inlet, header_bytes: int, size: int, count: int | None, skips: Skips) -> None:
        self.trailer = b""
        """What follows `count` records. It has been read by the time the last of them is given out."""
        self._inlet, self._skips = inlet, skips
        self._header_bytes, self._size, self._count = header_bytes, size, count
        self._chunks = inlet.chunks()
        self._buffer = bytearray()
        self._taken = 0

    def read_header(self) -> bytes | None:
        """`None` if the input ends first."""
        while len(self._buffer) < self._header_bytes:
            if (chunk := next(self._chunks, None)) is None:
                self._drop_rest("the input ended within the header")
                return None
            if isinstance(chunk, Lost):
                self._buffer.clear()
            else:
                self._buffer += chunk
        return bytes(self._take(self._header_bytes))

    def __iter__(self) -> Iterator[Array | Lost]:
        """Arrays of bytes with a record to a row."""
        yield from self._cut()
        while self._taken != self._count and (chunk := next(self._chunks, None)) is not None:
            if isinstance(chunk, Lost):
                self._drop_rest("the feed broke off within a record")
                yield chunk
                if not self._inlet.messages and self.read_header() is None:
                    break
            else:
                self._buffer += chunk
            yield from self._cut()
        if not self._inlet.live:  # A file's size has been checked, so it ends early only when the run stops.
            return
        self._drop_rest("the input ended within a record")
        if self._count and self._taken < self._count:
            self._report(f"the input ended before the last of {self._count:,} records")

    def _cut(self) -> Iterator[Array]:
        count = len(self._buffer) // self._size
        last = self._count is not None and self._taken + count >= self._count
        if self._count and last:
            count = self._count - self._taken
        elif self._inlet.messages and len(self._buffer) % self._size:
            self._drop_rest(f"a message must hold whole records of {self._size:,} bytes")
            return
        if not count:
            return
        if self._inlet.midstream and not self._taken and self._size > 1:
            self._report("the sender was already talking, so records may be cut in the wrong place")
        records = np.frombuffer(self._take(count * self._size), np.uint8).reshape(count, self._size)
        self._taken += count
        if last and count > 1:
            yield records[:-1]
        if last:
            self._read_trailer()
        yield records[-1:] if last else records

    def _read_trailer(self) -> None:
        for chunk in () if self._inlet.messages else self._chunks:
            if isinstance(chunk, Lost):
                break
            self._buffer += chunk
            check_trailer(self._inlet.name, len(self._buffer))
        self.trailer = bytes(self._take(len(self._buffer)))

    def _take(self, size: int) -> bytearray:
        taken, self._buffer = self._buffer[:size], self._buffer[size:]
        return taken

    def _drop_rest(self, cause: str) -> None:
        if self._buffer:
            self._report(f"{cause}; {len(self._buffer):,} bytes skipped")
            self._buffer.clear()

    def _report(self, cause: str) -> None:
        self._skips.report(f"record {self._taken + 1}", cause)


def check_trailer(name: str, size: int) -> None:
    if size > MAX_MESSAGE_BYTES:
        raise InputError(f"{name} has a trailer of over {MAX_MESSAGE_BYTES:,} bytes: is rows too small?")
