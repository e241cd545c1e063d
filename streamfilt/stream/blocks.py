"""Blocks of rows, and the events that travel with them."""

from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from operator import attrgetter
from typing import Any

import numpy as np

from streamfilt.errors import RunError
from streamfilt.stream.extras import SERIES_NAME, Extras, Text, concatenate_extras, cut_extras
from streamfilt.stream.flags import MISSING, REPAIRED, Flags
from streamfilt.stream.info import StreamInfo
from streamfilt.stream.time import TIME, Seconds, stamps
from streamfilt.stream.values import Array, all_finite


@dataclass(slots=True)
class Event:
    """Something that a node found or did. It travels downstream with its row."""

    row: int
    type: str
    values: Mapping[str, Any] = field(default_factory=dict)
    node: str = ""
    time: str | float | None = None
    """That of its row: in ISO form if the stream has dates, and otherwise in seconds."""

    @property
    def series(self) -> str | None:
        """The name of its row's series, where several are interleaved."""
        return self.values.get("series")

    def as_dict(self) -> dict[str, Any]:
        time = {} if self.time is None else {"time": self.time}
        return {"row": self.row, "node": self.node, "type": self.type, **time, **self.values}


by_row = attrgetter("row")
_blank = object.__new__


@dataclass(slots=True, eq=False)
class Block:
    """Consecutive rows. Once passed on, a block is shared, so nothing may write to it.

    A block that starts later than the one before it stopped shows that rows were dropped.
    """

    start: int
    data: Array
    """C-contiguous, `(rows, width)`."""
    flags: Flags | None = None
    """One for each value; `None` stands for all zero."""
    extras: Extras = field(default_factory=dict)
    """Every block with rows in a stream has the same names here."""
    events: tuple[Event, ...] = ()
    """In order of row."""
    ends: bool = False
    """A break follows the last row: no window reaches across it."""
    rate: float | None = None
    """The stream's, from which `time` may come. The engine fills it in before a node sees the block."""

    @classmethod
    def empty(cls, start: int, info: StreamInfo, events: Sequence[Event] = (), ends: bool = False) -> "Block":
        return cls(start, np.empty((0, info.width), info.dtype), events=tuple(events), ends=ends)

    @property
    def rows(self) -> int:
        return len(self.data)

    @property
    def stop(self) -> int:
        return self.start + len(self.data)

    @property
    def time(self) -> Seconds | None:
        """Each row's time in seconds: the input's own, as `StreamInfo.clock` counts, or else by the rate."""
        if (own := self.extras.get(TIME)) is not None:
            return np.asarray(own)
        return np.arange(self.start, self.stop) / self.rate if self.rate else None

    def with_data(self, data: Array) -> "Block":
        """The same rows with other values. It is several times quicker than `dataclasses.replace`."""
        new = _blank(Block)
        new.start, new.data, new.flags = self.start, data, self.flags
        new.extras, new.events, new.ends, new.rate = self.extras, self.events, self.ends, self.rate
        return new

    def all_flags(self) -> Flags:
        return np.zeros(self.data.shape, np.uint8) if self.flags is None else self.flags

    def split(self, rows: int) -> tuple["Block", "Block"]:
        """The first `rows` rows and the rest, without copying. The break stays with the rest."""
        rows = min(rows, self.rows)
        at = self.start + rows
        early = bisect_left(self.events, at, key=by_row)
        return (
            self._cut(0, rows, self.events[:early], False),
            self._cut(rows, self.rows, self.events[early:], self.ends),
        )

    def _cut(self, start: int, stop: int, events: tuple[Event, ...], ends: bool) -> "Block":
        flags = None if self.flags is None else self.flags[start:stop]
        extras = cut_extras(self.extras, start, stop)
        return Block(self.start + start, self.data[start:stop], flags, extras, events, ends, self.rate)


class End(Enum):
    END = "end"


END = End.END
Item = StreamInfo | Block | End
"""What passes along an edge: the info, any number of blocks, and the end."""
Batch = StreamInfo | list[Block] | End
"""What one call passes on. Blocks that are ready together share the cost of the call, and stay apart."""


def concatenate(blocks: Sequence[Block]) -> Block:
    """Consecutive blocks as one. Of their breaks, only one after the last block is kept."""
    if len(blocks) == 1:
        return blocks[0]
    filled = [block for block in blocks if len(block.data)] or [blocks[0]]
    data, flags = filled[0].data, filled[0].flags
    if len(filled) > 1:
        data = np.concatenate([block.data for block in filled])
        if any(block.flags is not None for block in filled):
            flags = np.concatenate([block.all_flags() for block in filled])
    extras = concatenate_extras([block.extras for block in filled])
    events = tuple([event for block in blocks for event in block.events])
    return Block(blocks[0].start, data, flags, extras, events, blocks[-1].ends, blocks[0].rate)


def require_block(block: object, info: StreamInfo, stop: int) -> None:
    """Raise `RunError` unless a source may yield this, after the rows before `stop`."""
    if not isinstance(block, Block) or (data := block.data).shape != (len(data), info.width):
        raise RunError(f"it must yield blocks of the shape (rows, {info.width})")
    if data.dtype != info.dtype or block.start < stop or not data.flags.c_contiguous:
        raise RunError(f"its blocks must be C-contiguous {info.dtype}, in order of row")


def stamp(events: Iterable[Event], block: Block, info: StreamInfo) -> None:
    """Give new events the times of their rows in `block`, and the names of their series."""
    if not (info.clock or info.rate or info.interleaved):
        return
    start, stop = block.start, block.stop
    events = [event for event in events if start <= event.row < stop]
    if info.interleaved and isinstance(names := block.extras.get(SERIES_NAME), Text):
        for event in events:
            event.values = {**event.values, "series": names.word(event.row - start)}
    rows = np.array([event.row for event in events], np.intp)
    if TIME in block.extras:
        times = stamps(np.asarray(block.extras[TIME])[rows - start], info.clock)
    else:
        times = stamps(rows / info.rate, None) if info.rate else []
    for event, time in zip(events, times, strict=False):
        event.time = time


def flag_non_finite(block: Block) -> Block:
    """The block with NaN and ±inf flagged `MISSING`. Every row passes here on its way into the engine."""
    if all_finite(block.data):
        return block
    flags = np.where(
        np.isfinite(block.data), block.all_flags(), block.all_flags() & ~np.uint8(REPAIRED) | MISSING
    )
    return Block(block.start, block.data, flags, block.extras, block.events, block.ends)
