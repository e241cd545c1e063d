"""Files that a run with checkpoints can take back to an earlier length."""

import contextlib
import os
import shutil
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from streamfilt.node import InputError, State
from streamfilt_nodes.io.transports.file_outlets import FileOutlet, sync_folder, writing
from streamfilt_nodes.io.transports.files import CHUNK_BYTES


class ChangedError(InputError):
    """A file no longer holds what it did at the mark."""


@dataclass(frozen=True)
class Resumption:
    """What `Sink.resume` was given."""

    folder: Path
    mark: State | None

    def part(self, key: str) -> "Resumption":
        return Resumption(self.folder, self.mark and self.mark[key])

    def decided(self, name: str, choice: bytes) -> bytes:
        """`choice`, unless an earlier start of this run made one: its own output must not sway the next."""
        note = self.folder / name
        if note.exists() and (earlier := note.read_bytes()):
            return earlier
        with note.open("wb") as file:
            file.write(choice)
            file.flush()
            os.fsync(file.fileno())
        return choice

    def forget(self, *names: str) -> None:
        for name in names:
            (self.folder / name).unlink(missing_ok=True)


class MarkedFile:
    """A file that only grows, cut back to a mark. With none it is emptied, unless it `appends`.

    `finished` is where it goes when complete. If it has gone there since the mark, it comes back as a copy.
    """

    def __init__(
        self, path: Path, mark: State | None, finished: Path | None = None, appends: bool = False
    ) -> None:
        self._mark = mark or {"start": 0, "length": 0, "checksum": 0}
        if self._mark["length"] and not matches(path, self._mark):
            if not (finished and matches(finished, self._mark)):
                raise ChangedError(
                    f"cannot resume: {finished or path} has changed or gone since the checkpoint; "
                    "remove the state folder to start again"
                )
            shutil.copy(finished, path)
        path.touch()
        sync_folder(path.parent)
        self.file = path.open("r+b")
        if mark or not appends:
            self.file.truncate(self._mark["length"])
        self.file.seek(0, os.SEEK_END)

    def mark(self, header_bytes: int = 0) -> State:
        """Make the file durable. A header that is written over as it grows stays out of the checksum."""
        length = self.file.seek(0, os.SEEK_END)
        if length != self._mark["length"]:
            self.file.flush()
            os.fsync(self.file.fileno())
            start = max(header_bytes, self._mark["length"])
            checksum = _checksum(self.file, start, length, self._mark["checksum"])
            self._mark = {"start": header_bytes, "length": length, "checksum": checksum}
        return self._mark


def matches(path: Path, mark: State) -> bool:
    start, length, checksum = (mark[key] for key in ("start", "length", "checksum"))
    with contextlib.suppress(FileNotFoundError), path.open("rb") as file:
        return bool(path.stat().st_size >= length and _checksum(file, start, length, 0) == checksum)
    return False


def cut_back_moved(folder: Path, inode: int, mark: State | None) -> None:
    """Take the rows since the mark from a file that has been renamed, since they are about to come again."""
    if mark and mark["length"] and not mark["start"]:  # A header that counts the rows would be wrong.
        with contextlib.suppress(OSError):
            for entry in list(os.scandir(folder)):
                if entry.inode() == inode and matches(Path(entry), mark):
                    os.truncate(entry, mark["length"])


def _checksum(file: IO[bytes], start: int, stop: int, checksum: int) -> int:
    file.seek(start)
    for at in range(start, stop, CHUNK_BYTES):
        checksum = zlib.crc32(file.read(min(CHUNK_BYTES, stop - at)), checksum)
    return checksum


class ResumableOutlet(FileOutlet):
    """Grows under the same name at every start of its run, and stays there if the run fails."""

    def __init__(self, path: Path, grows: bool, appends: bool, resumption: Resumption) -> None:
        self._resumption = resumption
        super().__init__(path, grows, appends)

    def _open(self, appends: bool) -> tuple[Path, IO[bytes]]:
        choice = os.fsencode(self._free_name(appends).name)
        growing = self.path.with_name(os.fsdecode(self._resumption.decided("name", choice)))
        if appends and growing != self.path and not self._resumption.mark:
            shutil.copyfile(self.path, growing)
        self._marked = MarkedFile(growing, self._resumption.mark, self.path, appends)
        return growing, self._marked.file

    def reopen(self) -> None:
        self._resumption = Resumption(self._resumption.folder, None)
        self._resumption.forget("name")
        super().reopen()

    def mark(self, header_bytes: int = 0) -> State:
        with writing(self.name):
            return self._marked.mark(header_bytes)

    def close(self) -> None:
        super().close()
        sync_folder(self.path.parent)

    def abort(self) -> None:
        self._let_go()
