"""Reading files, named pipes and standard input."""

import contextlib
import itertools
import os
import select
import sys
import tempfile
import threading
import zlib
from abc import abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from streamfilt.node import Health, InputError
from streamfilt_nodes.io.transports.base import POLL_SECONDS, Inlet, Lost
from streamfilt_nodes.io.transports.compression import codec_in, unpack_into, unpacked

CHUNK_BYTES = 1 << 18
HEAD_BYTES = 4096
PARTIAL = ".partial"
STOPPED = "stopped"
"""The type of event by which `read` tells the sinks that a stop has left part of its files unread."""
_ON_DISK = Path("/var/tmp")


class LocalInlet(Inlet):
    @abstractmethod
    def head(self, wait: bool) -> bytes:
        """The first bytes, leaving them to be read. A pipe shows them only if told to `wait` for them."""

    @contextlib.contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(f"cannot read {self.name}: {error.strerror}") from None


class FileInlet(LocalInlet):
    """A file. To `follow` it is to wait at its end for more, and to start again if it is replaced."""

    def __init__(self, path: Path, stop: threading.Event, follow: bool = False) -> None:
        self.name = str(path)
        self.live = follow
        self.replaced = Lost(f"{path} was replaced or cut")
        self.identity = [0, 0, 0]
        """Of a followed file: its inode, how many bytes have been read, and their checksum."""
        self._path = self._first = path
        self._stop = stop
        self._health = Health.current()

    def go_back_to(self, inode: int, size: int, checksum: int) -> bool:
        """Begin with the file that had this `identity`, if it is still in the folder under any name."""
        found = []
        with contextlib.suppress(OSError):
            for path in self._path.parent.iterdir():
                with contextlib.suppress(OSError):
                    is_same = path.stat().st_ino == inode
                    if path.is_file() and (is_same or path.name.startswith(self._path.stem)):
                        found.append((not is_same, path != self._path, path))
        for *_, path in sorted(found):
            if _checksum(path, size) == checksum:
                self._first = path
                return True
        return False

    def head(self, wait: bool) -> bytes:
        while True:
            found = b""  # A compressed file that is still growing may have given nothing yet.
            with self._open() as file, contextlib.suppress(*[InputError] * self.live):
                found = next(filter(None, unpacked(_pieces(file), self)), b"")[:HEAD_BYTES]
            if found or not (wait and self.live) or self._stop.wait(POLL_SECONDS):
                return found

    def chunks(self) -> Iterator[bytes | Lost]:
        return unpacked(self._stored_chunks(), self)

    def _stored_chunks(self) -> Iterator[bytes | Lost]:
        for number in itertools.count():
            with self._open() as file, self._reading():
                self.identity, self._first = [os.fstat(file.fileno()).st_ino, 0, 0], self._path
                if number:
                    yield self.replaced
                yield from self._chunks_of(file)
                self.stopped = self._stop.is_set() and (self.live or bool(file.read(1)))
            if not self.live or self.stopped:
                return

    def _chunks_of(self, file: IO[bytes]) -> Iterator[bytes]:
        while not self._stop.is_set():
            replaced = self.live and self._is_replaced(file)  # asked first, so that its last bytes are read
            chunk = file.read(CHUNK_BYTES)
            if not chunk and (replaced or not self.live):
                return
            if self.live:
                inode, size, checksum = self.identity
                self.identity = [inode, size + len(chunk), zlib.crc32(chunk, checksum)]
            yield chunk
            if not chunk:
                self._stop.wait(POLL_SECONDS)

    def _is_replaced(self, file: IO[bytes]) -> bool:
        """A writer may go on with a file that was moved, until it begins the new one."""
        try:
            named = self._path.stat()
        except FileNotFoundError:
            self._health.disconnected(f"{self.name} has gone")
            return False
        self._health.connected()
        if os.path.samestat(named, os.fstat(file.fileno())):
            return named.st_size < file.tell()
        return named.st_size > 0

    @contextlib.contextmanager
    def whole(self) -> Iterator[IO[bytes]]:
        with self._open() as file:
            is_plain = not codec_in(file.read(HEAD_BYTES))
            file.seek(0)
            if is_plain:
                yield file
                return
            with scratch_file() as plain:
                unpack_into(plain, _pieces(file), self)
                yield plain

    @contextlib.contextmanager
    def _open(self) -> Iterator[IO[bytes]]:
        with self._reading():
            file = self._first.open("rb")
        with file:
            yield file


def _checksum(path: Path, size: int) -> int | None:
    """Of the first bytes of a file, if it has so many."""
    checksum = 0
    with contextlib.suppress(OSError), path.open("rb") as file:
        while size and (chunk := file.read(min(size, CHUNK_BYTES))):
            size, checksum = size - len(chunk), zlib.crc32(chunk, checksum)
    return None if size else checksum


def _pieces(file: IO[bytes]) -> Iterator[bytes]:
    return iter(lambda: file.read(CHUNK_BYTES), b"")


class PipeInlet(LocalInlet):
    """Standard input, or with a `path` a named pipe."""

    def __init__(self, path: Path | None, stop: threading.Event) -> None:
        self.name = str(path or "standard input")
        self._path = path
        self._stop = stop
        self._chunks = unpacked(self._read(), self)
        self._head = b""

    def head(self, wait: bool) -> bytes:
        if wait and not self._head:
            self._head = next(filter(None, self._chunks), b"")
        elif not self._path and sys.platform != "win32":
            with contextlib.suppress(OSError):  # Standard input may be a file, which can be looked into.
                found = os.pread(0, HEAD_BYTES, os.lseek(0, 0, os.SEEK_CUR))
                return self._head[:HEAD_BYTES] if codec_in(found) else found
        return self._head[:HEAD_BYTES]

    def chunks(self) -> Iterator[bytes]:
        if self._head:
            yield self._head
        yield from self._chunks

    def _read(self) -> Iterator[bytes]:
        with self._reading():
            pipe = os.open(self._path, os.O_RDONLY) if self._path else os.dup(0)
            try:
                while not self._stop.is_set():
                    if sys.platform != "win32" and not select.select([pipe], [], [], POLL_SECONDS)[0]:
                        yield b""
                    elif chunk := os.read(pipe, CHUNK_BYTES):
                        yield chunk
                    else:
                        return
                self.stopped = True
            finally:
                os.close(pipe)


def scratch_file(folder: Path | None = None) -> IO[bytes]:
    """A file with no name. With no `folder` or `TMPDIR` it avoids `/tmp`, which is often held in memory."""
    if folder is None and "TMPDIR" not in os.environ and os.access(_ON_DISK, os.W_OK):
        folder = _ON_DISK
    return tempfile.TemporaryFile(dir=folder)


def is_special(path: Path) -> bool:
    """Whether the path is a pipe or a device."""
    return path.exists() and not (path.is_file() or path.is_dir())
