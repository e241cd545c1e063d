"""What a format sees of a transport."""

import contextlib
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import IO

from streamfilt.node import State

MAX_MESSAGE_BYTES = 1 << 24
POLL_SECONDS = 0.1
_BURST_BYTES = 1 << 14


@dataclass(frozen=True)
class Lost:
    """Bytes may be missing here, as after a reconnection. What came before and after does not join up."""

    cause: str


class Inlet(ABC):
    """Bytes coming in. Making one opens nothing."""

    name: str
    """The place, for messages. It holds no password."""
    live = True
    """The bytes can be read only once, so a probe must leave them alone."""
    messages = False
    """Each chunk is one whole message, and need not end in a line break."""
    midstream = False
    """The bytes since the start, or since the last `Lost`, may begin in the middle of a record."""
    breaks_anywhere = False
    """A connection may end, and the next may begin, in the middle of a record, and nothing shows it."""
    memory: State | None = None
    """With checkpoints: where a format keeps what it must know after a restart. Values are replaced whole."""
    recent: Sequence[bytes] = ()
    """The last lines before a restart."""
    stopped = False
    """The chunks have ended because the run was stopped, so perhaps in the middle of a record."""

    @abstractmethod
    def chunks(self) -> Iterator[bytes | Lost]:
        """Bytes as soon as they arrive, until the input ends or the run stops.

        A quiet input yields `b""` a few times a second, so that a reader never waits without end.
        """

    def has_more(self) -> bool:
        """Whether the chunk after the last one is known to have arrived."""
        return False

    def bursts(self) -> Iterator[list[bytes] | Lost]:
        """The chunks, together as far as they have arrived, for formats that are slow on one at a time."""
        burst: list[bytes] = []
        size = 0
        for chunk in self.chunks():
            if isinstance(chunk, bytes):
                burst.append(chunk)
                size += len(chunk)
                if chunk and size < _BURST_BYTES and self.has_more():
                    continue
            yield burst
            burst, size = [], 0
            if isinstance(chunk, Lost):
                yield chunk
        yield burst

    @contextlib.contextmanager
    def whole(self) -> Iterator[IO[bytes]]:
        """All the bytes as a file, for formats that must seek. Of a feed: one connection, or one message."""
        with tempfile.TemporaryFile() as file:
            for chunk in self.chunks():
                if isinstance(chunk, bytes):
                    file.write(chunk)
                if file.tell() and (self.messages or isinstance(chunk, Lost)):
                    break
            file.seek(0)
            yield file


class Outlet(ABC):
    """Bytes going out. Making one opens the place."""

    name: str
    messages = False
    """Each `send` is one message, so a format sends one record at a time."""

    def begin(self, header: bytes) -> None:
        """Send what a receiver must have before anything else."""
        if header:
            self.send(header)

    @abstractmethod
    def send(self, data: bytes) -> None:
        """Pass bytes on, holding none back."""

    @abstractmethod
    def close(self) -> None:
        """The output is complete."""

    def abort(self) -> None:
        """The run failed."""
        self.close()

    @contextlib.contextmanager
    def whole(self) -> Iterator[IO[bytes]]:
        """A file for all the output, for formats that must seek."""
        with tempfile.TemporaryFile() as file:
            yield file
            file.seek(0)
            while chunk := file.read(MAX_MESSAGE_BYTES + 1 if self.messages else 1 << 20):
                self.send(chunk)
