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


class MarkedFile:
    """A file that only grows, opened afresh or cut back to a mark.

    `finished` is where it goes when complete. If it has gone there since the mark, it comes back as a copy.
    """

    def __init__(self, path: Path, mark: State | None, finished: Path | None = None) -> None:
        self._mark = mark or {"start": 0, "length": 0, "checksum": 0}
        if self._mark["length"] and not self._matches(path):
            if not (finished and self._matches(finished)):
                raise InputError(
                    f"cannot resume: {finished or path} has changed or gone since the checkpoint; "
                    "remove the state folder to start again"
                )
            shutil.copy(finished, path)
        path.touch()
        sync_folder(path.parent)
        self.file = path.open("r+b")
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

    def _matches(self, path: Path) -> bool:
        start, length, checksum = (self._mark[key] for key in ("start", "length", "checksum"))
        with contextlib.suppress(FileNotFoundError), path.open("rb") as file:
            return bool(path.stat().st_size >= length and _checksum(file, start, length, 0) == checksum)
        return False


def _checksum(file: IO[bytes], start: int, stop: int, checksum: int) -> int:
    file.seek(start)
    for at in range(start, stop, CHUNK_BYTES):
        checksum = zlib.crc32(file.read(min(CHUNK_BYTES, stop - at)), checksum)
    return checksum


class ResumableOutlet(FileOutlet):
    """Grows under the same name at every start of its run, and stays there if the run fails."""

    def __init__(self, path: Path, live: bool, resumption: Resumption) -> None:
        self._resumption = resumption
        super().__init__(path, live)

    def _open(self, live: bool) -> tuple[Path, IO[bytes]]:
        choice = os.fsencode(self._free_name(live).name)
        growing = self.path.with_name(os.fsdecode(self._resumption.decided("name", choice)))
        self._marked = MarkedFile(growing, self._resumption.mark, self.path)
        return growing, self._marked.file

    def mark(self, header_bytes: int = 0) -> State:
        with writing(self.name):
            return self._marked.mark(header_bytes)

    def close(self) -> None:
        super().close()
        sync_folder(self.path.parent)

    def abort(self) -> None:
        with contextlib.suppress(OSError):
            self._file.close()
