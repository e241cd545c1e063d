"""What a format sees of a transport."""

import contextlib
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO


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

    @abstractmethod
    def chunks(self) -> Iterator[bytes | Lost]:
        """Bytes as soon as they arrive, until the input ends or the run stops.

        A quiet input yields `b""` a few times a second, so that a reader never waits without end.
        """

    @contextlib.contextmanager
    def whole(self) -> Iterator[IO[bytes]]:
        """All the bytes as a file, for formats that must seek."""
        with tempfile.TemporaryFile() as file:
            file.writelines(chunk for chunk in self.chunks() if isinstance(chunk, bytes))
            file.seek(0)
            yield file


class Outlet(ABC):
    """Bytes going out. Making one opens the place."""

    name: str
    messages = False
    """Each `send` is one message, so a format sends one record at a time."""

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
            while chunk := file.read(1 << 20):
                self.send(chunk)
