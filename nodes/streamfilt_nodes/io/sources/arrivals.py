"""A followed folder: each file when it has settled, and again if it grows or is replaced."""

import contextlib
import logging
import os
import threading
import time
import zlib
from collections.abc import Callable, Generator, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from streamfilt.node import GAPLESS, Block, Health, InputError, Past, State, StreamInfo, Text
from streamfilt_nodes.io.formats.catalog import FormatName, format_of
from streamfilt_nodes.io.formats.chain import Chain
from streamfilt_nodes.io.sources.bookmarks import noted, without_first
from streamfilt_nodes.io.sources.folder import choose_files, labelled

_SETTLE_SECONDS = 1.0
_OPEN_LINE_SECONDS = 5.0  # for text with no last line end, whose writer has more likely paused than finished
_POLL_SECONDS = 0.25
_log = logging.getLogger("streamfilt")

_Items = Generator[StreamInfo | Block]
_Look = list[int]
"""A file's size, and when it was changed."""


class _Taken(NamedTuple):
    look: _Look
    rows: int
    sums: list[int]
    sums_before_last: list[int]
    """The last row may have been read while half of it was written."""

    def plus(self, block: Block) -> "_Taken":
        if not block.rows:
            return self
        most, last = block.split(block.rows - 1)
        before = _summed(self.sums, most)
        return _Taken(self.look, self.rows + block.rows, _summed(before, last), before)


def _nothing(look: _Look) -> _Taken:
    return _Taken(look, 0, [0, 0, 0], [0, 0, 0])


def _summed(sums: list[int], block: Block) -> list[int]:
    text = block.extras.get("text.record")
    parts = [
        block.data.tobytes(),
        np.asarray(block.extras.get("time", ())).tobytes(),
        text.buffer.tobytes().translate(None, b"\r\n") if isinstance(text, Text) else b"",
    ]
    return [zlib.crc32(part, total) for part, total in zip(parts, sums, strict=True)]


class Arrivals:
    def __init__(
        self, place: str, wanted: FormatName | None, decode: Callable[[Path], _Items], past: Past | None
    ) -> None:
        self._place, self._wanted, self._decode, self._past = place, wanted, decode, past
        self._saved = past.bookmark if past else {}
        self._taken = {
            Path(os.fsdecode(value[0])): _Taken(*value[1:])
            for key, value in self._saved.items()
            if key.startswith("file ")
        }
        self._chain = Chain()
        self._notes: State = {GAPLESS: True}

    def stream(self, stop: threading.Event) -> Iterator[StreamInfo | Block]:
        if first := self._saved.get("first"):
            self._wanted = self._wanted or first[0]
            yield next(self._chain.add("the first file", [first[1]]))
        if first and (begun := self._saved.get("begun")):
            name, look, row, skipped = begun
            if _look(file := Path(os.fsdecode(name))) == look:
                yield from self._take(file, look, skipped, self._rows - row)
            else:
                _log.warning("%s has changed or gone since the run stopped in the middle of it", file)
                yield self._noted(Block.empty(0, first[1], ends=True))
        for file, look in self._settled(stop):
            yield from self._take(file, look, self._rows_known(file), 0)

    @property
    def _rows(self) -> int:
        return self._chain.rows + (self._past.rows if self._past else 0)

    def _settled(self, stop: threading.Event) -> Iterator[tuple[Path, _Look]]:
        waiting: dict[Path, tuple[_Look, float]] = {}  # how each looked, and since when
        health = Health.current()
        while not stop.wait(_POLL_SECONDS):
            if not Path(self._place).is_dir() and not any(mark in self._place for mark in "*?["):
                health.disconnected(f"{self._place} has gone")
                continue
            health.connected()
            files, now = choose_files(self._place, self._wanted)[0], time.monotonic()
            for file in self._taken.keys() - files:
                del self._taken[file]
                self._notes[_key(file)] = None
            looks = ((file, _look(file), self._taken.get(file)) for file in files)
            waiting = {
                file: waiting[file] if file in waiting and waiting[file][0] == look else (look, now)
                for file, look, taken in looks
                if look and not (taken and taken.look == look)
            }
            for file, (look, since) in list(waiting.items()):
                if not stop.is_set() and self._has_settled(file, now - since, file == files[-1]):
                    self._wanted = self._wanted or format_of(file.name)
                    del waiting[file]
                    yield file, look
                elif file not in self._taken:  # New files keep their order.
                    break
        if waiting and not self._past:
            _log.warning(
                "%d file(s) had not settled, and are not read, such as %s", len(waiting), min(waiting)
            )

    def _has_settled(self, file: Path, seconds: float, is_newest: bool) -> bool:
        if is_newest and (self._wanted or format_of(file.name)) in ("csv", "jsonl", "influx"):
            with contextlib.suppress(OSError), file.open("rb") as text:
                text.seek(-1, os.SEEK_END)
                if text.read(1) not in b"\r\n":
                    return seconds >= _OPEN_LINE_SECONDS
        return seconds >= _SETTLE_SECONDS

    def _rows_known(self, file: Path) -> int:
        """How many of its first rows have been given before."""
        if not (old := self._taken.get(file)) or not old.rows:
            return 0
        new, has_more = _nothing(old.look), False
        with contextlib.suppress(InputError), contextlib.closing(self._decode(file)) as items:
            for block in (item for item in items if isinstance(item, Block)):
                new = new.plus(block.split(old.rows - new.rows)[0])
                if has_more := block.stop > old.rows:
                    break
        if new == old:
            _log.info("%s has %s", file, "grown" if has_more else "been written again, with no new rows")
            return old.rows
        if new.rows == old.rows > 1 and new.sums_before_last == old.sums_before_last:
            _log.warning("%s: row %d was read while half written, and is given again whole", file, old.rows)
            return old.rows - 1
        _log.warning("%s has come again with other rows, and is read from its top", file)
        return 0

    def _take(self, file: Path, look: _Look, known: int, given: int) -> Iterator[StreamInfo | Block]:
        """Its first rows are `known` from an earlier reading, and the next were `given` before a crash."""
        chain, self._taken[file] = self._chain, _nothing(look)
        self._notes["begun"] = [os.fsencode(file), look, self._rows - given, known]
        part = labelled(file, without_first(known + given, self._counted(file)), is_begun=given > 0)
        try:
            for item in chain.add(str(file), part):
                if isinstance(item, StreamInfo):
                    self._notes["first"] = [self._wanted, item]
                yield self._noted(item) if isinstance(item, Block) else item
        except InputError as error:
            _log.warning("%s; it is skipped", error)
            if not chain.info or chain.info.kind == "lines":
                self._taken[file] = _nothing(look)  # The rest of a picture is of no use alone.
        self._notes |= {"begun": None, _key(file): [os.fsencode(file), *self._taken[file]]}
        if chain.info:
            yield self._noted(Block.empty(chain.rows, chain.info, ends=True))

    def _counted(self, file: Path) -> Iterator[StreamInfo | Block]:
        for item in self._decode(file):
            yield item
            if isinstance(item, Block):  # It counts once the chain has taken it.
                self._taken[file] = self._taken[file].plus(item)

    def _noted(self, block: Block) -> Block:
        notes, self._notes = self._notes, {}
        return noted(block, notes) if self._past else block


def _key(file: Path) -> str:
    return f"file {os.fsencode(file)!r}"


def _look(file: Path) -> _Look | None:
    """`None` for a file that is empty, or gone."""
    try:
        status = file.stat()
    except OSError:
        return None
    return [status.st_size, status.st_mtime_ns] if status.st_size else None
