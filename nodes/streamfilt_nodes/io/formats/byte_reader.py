"""Reading binary formats in order, from a file and from a feed alike."""

import logging
import re
from abc import abstractmethod
from collections.abc import Iterator
from typing import ClassVar

from streamfilt.node import Block, InputError, StreamInfo
from streamfilt_nodes.io.formats.base import BLOCK_BYTES, Format
from streamfilt_nodes.io.formats.chain import Chain
from streamfilt_nodes.io.formats.gaps import gap
from streamfilt_nodes.io.formats.options import ReadOptions, WriteOptions
from streamfilt_nodes.io.transports.base import Inlet, Lost
from streamfilt_nodes.io.transports.files import LocalInlet
from streamfilt_nodes.io.transports.skips import Skips

_NOT_SPACE = re.compile(rb"\S")


class TruncatedError(InputError):
    """The bytes ended too soon. That is no fault if the run was told to stop."""


class ByteReader:
    """An inlet's bytes, by count. Where the inlet has lost some, they end until `lost` is cleared."""

    def __init__(self, inlet: Inlet) -> None:
        self.name = inlet.name
        self.live = inlet.live
        self.inlet = inlet
        self.position = 0
        self.lost: Lost | None = None
        self._chunks = inlet.chunks()
        self._held = bytearray()

    @property
    def held(self) -> int:
        """How many bytes can be read without waiting."""
        return len(self._held)

    def wait(self) -> bool:
        """Take the next chunk, which a quiet inlet leaves empty. False at the end."""
        chunk = self.lost or next(self._chunks, None)
        if isinstance(chunk, bytes):
            self._held += chunk
            return True
        self.lost = chunk
        return False

    def peek(self, count: int) -> bytes:
        """The next `count` bytes, or all that are left."""
        while len(self._held) < count and self.wait():
            pass
        return bytes(self._held[:count])

    def read(self, count: int) -> bytes:
        data = self.peek(count)
        if len(data) < count:
            raise self.truncated()
        del self._held[:count]
        self.position += count
        return data

    def pieces(self, count: int | None, size: int = 1) -> Iterator[bytes]:
        """`count` items of `size` bytes, or with `None` all whole ones, in pieces as they arrive."""
        most = max(1, BLOCK_BYTES // size)
        while count != 0:
            if self.held < size and not self.wait():
                if count is None:
                    return
                raise self.truncated()
            if items := min(self.held // size, most, count or most):
                count = count and count - items
                yield self.read(items * size)

    def skip_spaces(self) -> None:
        while self.peek(1).isspace():
            found = _NOT_SPACE.search(self._held)
            self.read(found.start() if found else self.held)

    def skip_to(self, starts: tuple[bytes, ...]) -> None:
        """Go to the next place where one of these begins, or to the end."""
        overlap = max(map(len, starts), default=1) - 1
        while not (found := [at for start in starts if (at := self._held.find(start)) >= 0]):
            self.read(max(0, self.held - overlap))
            if not self.wait():
                break
        self.read(min(found, default=self.held))

    def truncated(self) -> TruncatedError:
        return TruncatedError(f"{self.name} is cut short: it ends after {self.position + self.held:,} bytes")


class InOrderFormat(Format[ReadOptions, WriteOptions]):
    """A format with a header. Several of its files, end to end or one a connection, make one stream."""

    title: ClassVar[str]
    """What messages call one of its files."""
    starts: ClassVar[tuple[bytes, ...]]
    """What a file may begin with. All have one length."""

    @abstractmethod
    def decode_one(self, reader: ByteReader, options: ReadOptions) -> Iterator[StreamInfo | Block]:
        """As `decode`, for the file at the reader. Leave the reader at its end."""

    def decode(self, inlet: Inlet, options: ReadOptions) -> Iterator[StreamInfo | Block]:
        reader, chain = ByteReader(inlet), Chain()
        with Skips(inlet.name) as skips:
            while True:
                try:
                    yield from self._decode_next(reader, options, chain)
                except InputError as error:
                    # A feed goes on with its next file. In a file or a pipe, damage ends the run.
                    if not reader.lost and (
                        isinstance(inlet, LocalInlet) or isinstance(error, TruncatedError)
                    ):
                        raise
                    skips.report(f"byte {reader.position:,}", f"{error}; skipped")
                    yield from _gap(chain, "damaged input")
                    reader.skip_to(self.starts)
                if reader.peek(1):
                    continue
                if reader.lost is None:
                    break
                yield from _gap(chain, reader.lost.cause)
                reader.lost = None
        if not chain.info:
            raise TruncatedError(f"{inlet.name} is empty")

    def _decode_next(
        self, reader: ByteReader, options: ReadOptions, chain: Chain
    ) -> Iterator[StreamInfo | Block]:
        start = reader.peek(len(self.starts[0]))
        if start in self.starts:
            name = f"{reader.name} at byte {reader.position:,}" if reader.position else reader.name
            yield from chain.add(name, self.decode_one(reader, options))
            reader.skip_spaces()
        elif start and not chain.info:
            raise InputError(f"{reader.name} is not {self.title}: it begins with {reader.peek(8)!r}")
        elif start:
            message = "%s: what follows byte %d is not %s, and is left out"
            logging.getLogger("streamfilt").warning(message, reader.name, reader.position, self.title)
            reader.skip_to(self.starts if reader.live else ())


def _gap(chain: Chain, cause: str) -> Iterator[Block]:
    if chain.info:
        yield gap(chain.rows, chain.info, cause)
