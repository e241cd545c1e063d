"""Files, named pipes, and standard input and output."""

import contextlib
import os
import select
import stat
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from streamfilt.node import InputError, RunError
from streamfilt_nodes.transports.base import Inlet, Outlet

CHUNK_BYTES = 1 << 20
POLL_SECONDS = 0.1


class FileInlet(Inlet):
    live = False

    def __init__(self, path: Path, stop: threading.Event) -> None:
        self.name = str(path)
        self._path = path
        self._stop = stop

    def chunks(self) -> Iterator[bytes]:
        with self.whole() as file:
            while not self._stop.is_set() and (chunk := file.read(CHUNK_BYTES)):
                yield chunk

    @contextlib.contextmanager
    def whole(self) -> Iterator[IO[bytes]]:
        try:
            file = self._path.open("rb")
        except OSError as error:
            raise InputError(f"cannot read {self.name}: {error.strerror}") from None
        with file:
            yield file


class PipeInlet(Inlet):
    """Standard input, or with a `path` a named pipe."""

    def __init__(self, path: Path | None, stop: threading.Event) -> None:
        self.name = str(path or "standard input")
        self._path = path
        self._stop = stop

    def chunks(self) -> Iterator[bytes]:
        pipe = os.open(self._path, os.O_RDONLY) if self._path else os.dup(0)
        try:
            while not self._stop.is_set():
                if sys.platform != "win32" and not select.select([pipe], [], [], POLL_SECONDS)[0]:
                    yield b""
                elif chunk := os.read(pipe, CHUNK_BYTES):
                    yield chunk
                else:
                    return
        finally:
            os.close(pipe)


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
        with self._writing():
            self._file.write(data)
            self._file.flush()

    def close(self) -> None:
        with self._writing():
            self._file.close()

    def abort(self) -> None:
        with contextlib.suppress(OSError):
            self._file.close()

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise RunError(f"cannot write {self.name}: {error.strerror or error}") from None


class FileOutlet(StreamOutlet):
    """Writes `NAME.partial`, which takes the name only when complete, so no good file is ever spoiled."""

    def __init__(self, path: Path) -> None:
        self.name = str(path)
        self._path = path.resolve()
        self._partial = self._path.with_name(f"{self._path.name}.partial")
        try:
            self._file = self._partial.open("w+b")
        except OSError as error:
            raise InputError(f"cannot write {self.name}: {error.strerror}") from None

    @contextlib.contextmanager
    def whole(self) -> Iterator[IO[bytes]]:
        with self._writing():
            yield self._file

    def close(self) -> None:
        super().close()
        with self._writing():
            if self._path.exists():
                self._partial.chmod(stat.S_IMODE(self._path.stat().st_mode))
            self._partial.replace(self._path)

    def abort(self) -> None:
        super().abort()
        self._partial.unlink(missing_ok=True)


def is_special(path: Path) -> bool:
    """Whether the path is a pipe or a device."""
    return path.exists() and not (path.is_file() or path.is_dir())
