"""Writing to files, named pipes and standard output."""

import contextlib
import fcntl
import itertools
import logging
import os
import re
import shutil
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Literal

from streamfilt.node import InputError, RunError
from streamfilt_nodes.io.transports.base import Outlet
from streamfilt_nodes.io.transports.files import PARTIAL, is_special

Displacement = Literal["moved", "removed", "truncated"]

_DESCRIPTOR = re.compile(r"/(?:dev|proc/self)/fd/(\d+)")
_MOST_LINKS = 40  # as in Linux
_log = logging.getLogger("streamfilt")


@contextlib.contextmanager
def writing(name: str) -> Iterator[None]:
    """Tell of a full disk or a closed pipe in one line."""
    try:
        yield
    except OSError as error:
        raise RunError(f"cannot write {name}: {error.strerror or error}") from None


def descriptor_of(path: Path) -> int | None:
    """The open file that a name such as /dev/stdout stands for. Opening it anew would erase it."""
    for _ in range(_MOST_LINKS):
        if match := _DESCRIPTOR.fullmatch(os.path.abspath(path)):  # noqa: PTH100
            return int(match[1])
        if not path.is_symlink():
            break
        path = path.parent / path.readlink()
    return None


def is_stream(place: str) -> bool:
    """Whether an output can only be written on: it has no name to replace, and cannot take bytes back."""
    return place == "-" or "://" in place or descriptor_of(Path(place)) is not None or is_special(Path(place))


class StreamOutlet(Outlet):
    """Standard output, or with a `path` a pipe, a device or a file that the caller has opened."""

    _file: IO[bytes]

    def __init__(self, path: Path | None) -> None:
        self.name = str(path or "standard output")
        descriptor = descriptor_of(path) if path else 1
        try:
            self._file = open(self.name if descriptor is None else os.dup(descriptor), "wb")  # noqa: PTH123, SIM115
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

    A file that `grows` is kept if the run fails, and is written under its own name unless a file with
    content has that. One that `appends` begins with that content.
    """

    def __init__(self, path: Path, grows: bool = False, appends: bool = False) -> None:
        self.name = str(path)
        self.keep = self._grows = grows
        """Whether to leave what was written if the run fails."""
        self.is_short = False
        """The input has more rows than the run took, so this is no reason to give up an older file."""
        self.path = path.resolve()
        self._start(appends)
        if grows and self._growing != self.path:
            _log.info("%s exists, so rows go to %s until the input ends", self.name, self._growing.name)

    def _start(self, appends: bool) -> None:
        try:
            self._growing, self._file = self._open(appends)
            self.size = self._file.seek(0, os.SEEK_END)
            """The bytes that have been written whole."""
            self._write_at_end(True)
            if self.path.exists() and self._growing != self.path:
                self.take_after(self.path.stat())
        except OSError as error:
            raise InputError(f"cannot write {self.name}: {error.strerror}") from None

    def _open(self, appends: bool) -> tuple[Path, IO[bytes]]:
        growing = self._free_name(appends)
        if appends and growing != self.path:
            shutil.copyfile(self.path, growing)
        return growing, growing.open("r+b" if appends else "w+b" if growing == self.path else "x+b")

    def _free_name(self, appends: bool) -> Path:
        """A partial file that is there already may be in use, or all that is left of a feed."""
        if self._grows and (appends or not has_content(self.path)):
            return self.path
        names = (Path(f"{self.path}{f'.{number}' * (number > 1)}{PARTIAL}") for number in itertools.count(1))
        return next(name for name in names if not name.exists())

    def _write_at_end(self, wanted: bool) -> None:
        """If another program cuts the file short, a write at the old offset would leave NUL bytes."""
        flags = fcntl.fcntl(self._file, fcntl.F_GETFL)
        fcntl.fcntl(self._file, fcntl.F_SETFL, flags | os.O_APPEND if wanted else flags & ~os.O_APPEND)

    def take_after(self, older: os.stat_result) -> None:
        """Give the file the group, the owner and the permissions of another, as far as that is allowed."""
        with contextlib.suppress(OSError):
            os.fchown(self._file.fileno(), -1, older.st_gid)
            os.fchown(self._file.fileno(), older.st_uid, -1)
        with contextlib.suppress(OSError):
            os.fchmod(self._file.fileno(), stat.S_IMODE(older.st_mode))

    @property
    def inode(self) -> int:
        return os.fstat(self._file.fileno()).st_ino

    def displacement(self) -> Displacement | None:
        """What another program has done to the file, if rows can no longer follow under its name."""
        held = os.fstat(self._file.fileno())
        if held.st_size < self.size:
            return "truncated"
        with contextlib.suppress(OSError):
            if os.path.samestat(held, self._growing.stat()):
                return None
        return "moved" if held.st_nlink else "removed"

    def reopen(self) -> None:
        """Leave a displaced file, and begin an empty one."""
        super().abort()
        self._start(appends=False)

    def send(self, data: bytes) -> None:
        super().send(data)
        self.size += len(data)

    def revise(self, header: bytes) -> None:
        """Write over the first bytes."""
        with writing(self.name):
            self._write_at_end(False)
            os.pwrite(self._file.fileno(), header, 0)
            self._write_at_end(True)

    @contextlib.contextmanager
    def whole(self) -> Iterator[IO[bytes]]:
        with writing(self.name):
            self._write_at_end(False)
            yield self._file
            self.size = self._file.seek(0, os.SEEK_END)
            self._file.flush()

    def close(self) -> None:
        with writing(self.name):
            self._file.flush()
            os.fsync(self._file.fileno())  # or a power cut could leave the name on an empty file
            self._file.close()
            if self._growing == self.path:
                return
            if self.is_short and has_content(self.path):
                _log.warning("%s is left as it was; the rows so far are in %s", self.name, self._growing.name)
            else:
                self._take_name()

    def _take_name(self) -> None:
        """Only root can give a file away, so another's file is filled again rather than replaced."""
        if not self.path.exists() or self.path.stat().st_uid == self._growing.stat().st_uid:
            self._growing.replace(self.path)
            return
        self.keep = True
        with self._growing.open("rb") as new, self.path.open("r+b") as old:
            shutil.copyfileobj(new, old)
            old.truncate()
            os.fsync(old.fileno())
        self._growing.unlink()

    def abort(self) -> None:
        if not self._let_go():
            return
        if not (self.keep and self.size):
            self._growing.unlink(missing_ok=True)
        elif self._growing != self.path and self._growing.exists():
            _log.warning("the rows so far are kept in %s", self._growing)

    def _let_go(self) -> bool:
        """Close the file after its last whole row, and say whether the name is still that file's."""
        is_ours = self._file.closed or not self.displacement()
        super().abort()
        if is_ours:
            with contextlib.suppress(OSError):
                os.truncate(self._growing, self.size)
        return is_ours


def has_content(path: Path) -> bool:
    return path.exists() and path.stat().st_size > 0


def sync_folder(folder: Path) -> None:
    """Make the names in a folder durable, where the system can."""
    with contextlib.suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


def write_durably(path: Path, content: bytes) -> None:
    """After any crash the file is whole, or as it was before."""
    draft = path.with_name(f"{path.name}.draft")
    with draft.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
    sync_folder(path.parent)
