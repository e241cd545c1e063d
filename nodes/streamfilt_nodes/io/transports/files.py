"""Files, named pipes, and standard input and output."""

import contextlib
import itertools
import logging
import os
import select
import stat
import sys
import tempfile
import threading
from abc import abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from streamfilt.node import InputError, RunError
from streamfilt_nodes.io.transports.base import POLL_SECONDS, Inlet, Lost, Outlet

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
        self._path = path
        self._stop = stop

    def head(self, wait: bool) -> bytes:
        while True:
            with self.whole() as file:
                found = file.read(HEAD_BYTES)
            if found or not (wait and self.live) or self._stop.wait(POLL_SECONDS):
                return found

    def chunks(self) -> Iterator[bytes | Lost]:
        while True:
            with self.whole() as file, self._reading():
                yield from self._chunks_of(file)
                self.stopped = self._stop.is_set() and (self.live or bool(file.read(1)))
            if not self.live or self.stopped:
                return
            yield Lost(f"{self.name} was replaced or cut")

    def _chunks_of(self, file: IO[bytes]) -> Iterator[bytes]:
        while not self._stop.is_set():
            replaced = self.live and self._is_replaced(file)  # asked first, so that its last bytes are read
            chunk = file.read(CHUNK_BYTES)
            if not chunk and (replaced or not self.live):
                return
            yield chunk
            if not chunk:
                self._stop.wait(POLL_SECONDS)

    def _is_replaced(self, file: IO[bytes]) -> bool:
        try:
            named = self._path.stat()
        except FileNotFoundError:
            return False
        return not os.path.samestat(named, os.fstat(file.fileno())) or named.st_size < file.tell()

    @contextlib.contextmanager
    def whole(self) -> Iterator[IO[bytes]]:
        with self._reading():
            file = self._path.open("rb")
        with file:
            yield file


class PipeInlet(LocalInlet):
    """Standard input, or with a `path` a named pipe."""

    def __init__(self, path: Path | None, stop: threading.Event) -> None:
        self.name = str(path or "standard input")
        self._path = path
        self._stop = stop
        self._chunks = self._read()
        self._head = b""

    def head(self, wait: bool) -> bytes:
        if wait and not self._head:
            self._head = next(filter(None, self._chunks), b"")
        elif not self._path and sys.platform != "win32":
            with contextlib.suppress(OSError):  # Standard input may be a file, which can be looked into.
                return os.pread(0, HEAD_BYTES, os.lseek(0, 0, os.SEEK_CUR))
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


@contextlib.contextmanager
def writing(name: str) -> Iterator[None]:
    """Tell of a full disk or a closed pipe in one line."""
    try:
        yield
    except OSError as error:
        raise RunError(f"cannot write {name}: {error.strerror or error}") from None


class StreamOutlet(Outlet):
    """Standard output, or with a `path` a pipe, a device or a log that is read while it grows."""

    _file: IO[bytes]

    def __init__(self, path: Path | None) -> None:
        self.name = str(path or "standard output")
        try:
            self._file = path.open("wb") if path else os.fdopen(os.dup(1), "wb")
        except OSError as error:
            raise InputError(f"cannot write {self.name}: {error.strerror}") from None

    def send(self, data: bytes) -> None:
        with writing(self.name):
            self._file.write(data)
            self._file.flush()

    def close(self) -> None:
        with writing(self.name):
            self._file.close()

    def abort(self) -> None:
        with contextlib.suppress(OSError):
            self._file.close()


class FileOutlet(StreamOutlet):
    """Writes `NAME.partial`, which takes the name only when complete, so no good file is ever spoiled.

    What a `live` feed gave cannot be had again, so it is kept if the run fails. It grows under its own name
    unless a file with content has that name.
    """

    def __init__(self, path: Path, live: bool = False) -> None:
        self.name = str(path)
        self.keep = live
        """Whether to leave what was written if the run fails."""
        self.is_short = False
        """The input has more rows than the run took, so this is no reason to give up an older file."""
        self.path = path.resolve()
        try:
            self._growing, self._file = self._open(live)
            if self.path.exists() and self._growing != self.path:
                self._growing.chmod(stat.S_IMODE(self.path.stat().st_mode))
        except OSError as error:
            raise InputError(f"cannot write {self.name}: {error.strerror}") from None
        if live and self._growing != self.path:
            message = "%s exists, so rows go to %s until the input ends"
            logging.getLogger("streamfilt").info(message, self.name, self._growing.name)

    def _open(self, live: bool) -> tuple[Path, IO[bytes]]:
        growing = self._free_name(live)
        return growing, growing.open("w+b" if growing == self.path else "x+b")

    def _free_name(self, live: bool) -> Path:
        """A partial file that is there already may be in use, or all that is left of a feed."""
        if live and not _has_content(self.path):
            return self.path
        names = (Path(f"{self.path}{f'.{number}' * (number > 1)}{PARTIAL}") for number in itertools.count(1))
        return next(name for name in names if not name.exists())

    def revise(self, header: bytes) -> None:
        """Write over the first bytes."""
        with writing(self.name):
            self._file.seek(0)
            self._file.write(header)
            self._file.seek(0, os.SEEK_END)

    @contextlib.contextmanager
    def whole(self) -> Iterator[IO[bytes]]:
        with writing(self.name):
            yield self._file
            self._file.flush()

    def close(self) -> None:
        with writing(self.name):
            self._file.flush()
            os.fsync(self._file.fileno())  # or a power cut could leave the name on an empty file
            self._file.close()
            if self.is_short and self._growing != self.path and _has_content(self.path):
                message = "%s is left as it was; the rows so far are in %s"
                logging.getLogger("streamfilt").warning(message, self.name, self._growing.name)
            else:
                self._growing.replace(self.path)

    def abort(self) -> None:
        super().abort()
        if not (self.keep and _has_content(self._growing)):
            self._growing.unlink(missing_ok=True)
        elif self._growing != self.path:
            logging.getLogger("streamfilt").warning("the rows so far are kept in %s", self._growing)


def _has_content(path: Path) -> bool:
    return path.exists() and path.stat().st_size > 0


def scratch_file(folder: Path | None = None) -> IO[bytes]:
    """A file with no name. With no `folder` or `TMPDIR` it avoids `/tmp`, which is often held in memory."""
    if folder is None and "TMPDIR" not in os.environ and os.access(_ON_DISK, os.W_OK):
        folder = _ON_DISK
    return tempfile.TemporaryFile(dir=folder)


def sync_folder(folder: Path) -> None:
    """Make the names in a folder durable, where the system can."""
    with contextlib.suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


def is_special(path: Path) -> bool:
    """Whether the path is a pipe or a device."""
    return path.exists() and not (path.is_file() or path.is_dir())
