"""The log of a live source: what has arrived, written down before it is passed on."""

import contextlib
import itertools
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from streamfilt.runtime.recovery.records import HEADER, read_records, record, sync
from streamfilt.stream import END, Block, Item, StreamInfo

_SEGMENT_BYTES = 1 << 20


class Journal:
    """Segments named `NUMBER-ROW.journal`. Each begins with the stream's info, and its rows from `ROW`."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._info: StreamInfo | None = None
        self._stop = 0
        self._file: IO[bytes] | None = None
        self._unsynced: set[Path] = set()
        self._lock = threading.Lock()
        self._closed = False
        self.is_pausing = False
        """The source has been told to stop, so its end is not the stream's."""

    def replay(self) -> Iterator[Item]:
        for path in self._segments():
            for item in read_records(path):
                repeats_info = isinstance(item, StreamInfo) and self._info is not None
                self._note(item)
                if not repeats_info:
                    yield item

    def append(self, item: Item) -> None:
        with self._lock:
            if self._closed or (item is END and self.is_pausing):
                return
            if self._file is None or self._file.tell() > _SEGMENT_BYTES:
                self._file = self._next_segment()
            self._file.write(record(item))
            self._file.flush()
            self._unsynced.add(Path(self._file.name))
            self._note(item)

    def sync(self) -> None:
        with self._lock:
            paths, self._unsynced = self._unsynced, set()
        for path in (*paths, self._folder) if paths else ():
            with contextlib.suppress(FileNotFoundError):
                sync(path)

    def forget_before(self, row: int) -> None:
        segments = self._segments()
        for path, following in itertools.pairwise(segments[:-1]):
            if int(following.stem.partition("-")[2]) < row:
                path.unlink()

    def close(self) -> None:
        """From now on nothing is logged, so an aborted source's end is not taken for the stream's."""
        with self._lock:
            self._closed = True
            if self._file:
                self._file.close()

    def _segments(self) -> list[Path]:
        return sorted(self._folder.glob("*.journal"))

    def _note(self, item: Item) -> None:
        if isinstance(item, StreamInfo):
            self._info = item
        elif isinstance(item, Block):
            self._stop = item.stop

    def _next_segment(self) -> IO[bytes]:
        if self._file:
            self._file.close()
        number = max((int(path.stem.partition("-")[0]) for path in self._segments()), default=0) + 1
        file = (self._folder / f"{number:012}-{self._stop}.journal").open("wb")
        file.write(HEADER + (record(self._info) if self._info else b""))
        return file
