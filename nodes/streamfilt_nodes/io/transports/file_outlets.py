"""Writing to files, named pipes and standard output."""

import contextlib
import itertools
import logging
import os
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from streamfilt.node import InputError, RunError
from streamfilt_nodes.io.transports.base import Outlet
from streamfilt_nodes.io.transports.files import PARTIAL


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


def sync_folder(folder: Path) -> None:
    """Make the names in a folder durable, where the system can."""
    with contextlib.suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
