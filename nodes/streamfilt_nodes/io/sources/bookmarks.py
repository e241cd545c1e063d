"""What a live input notes beside its rows, so that it can be read in the same way after a restart."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from streamfilt.node import BOOKMARK, GAPLESS, Block, Event, Past, State, StreamInfo, Text
from streamfilt_nodes.io.formats.chain import shifted
from streamfilt_nodes.io.formats.gaps import gap
from streamfilt_nodes.io.formats.tables.saved import TextTable
from streamfilt_nodes.io.transports.base import Inlet
from streamfilt_nodes.io.transports.files import FileInlet

_Items = Iterator[StreamInfo | Block]
_RECENT_LINES = 32


def noted(block: Block, notes: State) -> Block:
    return replace(block, events=(*block.events, Event(block.stop, BOOKMARK, notes))) if notes else block


def without_first(rows: int, items: _Items) -> _Items:
    """A stream without its first rows, numbered from 0."""
    for item in items:
        if isinstance(item, StreamInfo):
            yield replace(item, rows=None) if rows else item
        elif item.stop > rows or item.start == rows:
            yield shifted(item.split(max(0, rows - item.start))[1], -rows) if rows else item


class Bookmarks:
    """Keeps what a format remembers of a feed, and how far a followed file has been read."""

    def __init__(self, inlet: Inlet, past: Past) -> None:
        self._inlet, self._past = inlet, past
        self._file = inlet if isinstance(inlet, FileInlet) else None
        self._told = dict(past.bookmark)
        memory = {key[1:]: value for key, value in past.bookmark.items() if key.startswith(".")}
        self._top: State = {"row": past.rows, "memory": memory}
        """How things stood at the top of the followed file."""
        self._is_missed = False
        if self._file and (read := past.bookmark.get("read")):
            if self._file.go_back_to(*read):
                self._top = past.bookmark["top"]
            else:
                self._is_missed = True
        inlet.memory = dict(self._top["memory"])
        if not self._file and past.info and (recent := _recent_lines(past)):
            # The first release noted no head, but its last rows show the same form.
            inlet.memory.setdefault("head", TextTable.load(past.info).preamble + b"".join(recent))
            inlet.recent = recent

    def keep(self, items: _Items) -> _Items:
        for item in without_first(self._past.rows - self._top["row"], items):
            if isinstance(item, Block):
                yield self._noted(item)
                continue
            yield item
            if self._is_missed:
                cause = f"{self._inlet.name} was replaced while the run was down, and the old file has gone"
                yield self._noted(gap(0, item, cause))
            elif not self._file:
                yield self._noted(Block.empty(0, item))

    def _noted(self, block: Block) -> Block:
        memory = self._inlet.memory or {}
        now = {f".{key}": value for key, value in memory.items()}
        if self._file:
            if any(event.values.get("cause") == self._file.replaced.cause for event in block.events):
                self._top = {"row": self._past.rows + block.stop, "memory": dict(memory)}
            now |= {GAPLESS: True, "top": self._top, "read": self._file.identity}
        notes = {key: value for key, value in now.items() if self._told.get(key) != value}
        self._told |= notes
        return noted(block, notes)


def _recent_lines(past: Past) -> list[bytes]:
    lines = []
    for block in past.recent:
        last = block.split(max(0, block.rows - _RECENT_LINES))[1].extras
        if isinstance(records := last.get("text.record"), Text) and "text.lead" in last:
            leads = np.asarray(last["text.lead"]).tolist()
            lines += [record[lead:] for record, lead in zip(records, leads, strict=True)]
    return lines[-_RECENT_LINES:]
