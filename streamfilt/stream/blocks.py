"""Blocks of rows, and the events that travel with them."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from operator import attrgetter
from typing import Any

import numpy as np

from streamfilt.stream.extras import Extras, concatenate_extras, cut_extras
from streamfilt.stream.flags import MISSING, REPAIRED, Flags
from streamfilt.stream.info import StreamInfo
from streamfilt.stream.values import Array, all_finite


@dataclass(slots=True)
class Event:
    """Something that a node found or did. It travels downstream with its row."""

    row: int
    type: str
    values: Mapping[str, Any] = field(default_factory=dict)
    node: str = ""

    def as_dict(self) -> dict[str, Any]:
        return {"row": self.row, "node": self.node, "type": self.type, **self.values}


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

    @classmethod
    def empty(cls, start: int, info: StreamInfo, events: Sequence[Event] = (), ends: bool = False) -> "Block":
        return cls(start, np.empty((0, info.width), info.dtype), events=tuple(events), ends=ends)

    @property
    def rows(self) -> int:
        return len(self.data)

    @property
    def stop(self) -> int:
        return self.start + len(self.data)

    def with_data(self, data: Array) -> "Block":
        """The same rows with other values. It is several times quicker than `dataclasses.replace`."""
        new = _blank(Block)
        new.start, new.data, new.flags = self.start, data, self.flags
        new.extras, new.events, new.ends = self.extras, self.events, self.ends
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
        return Block(self.start + start, self.data[start:stop], flags, extras, events, ends)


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
    return Block(blocks[0].start, data, flags, extras, events, blocks[-1].ends)


def flag_non_finite(block: Block) -> Block:
    """The block with NaN and ±inf flagged `MISSING`. Every row passes here on its way into the engine."""
    if all_finite(block.data):
        return block
    flags = np.where(
        np.isfinite(block.data), block.all_flags(), block.all_flags() & ~np.uint8(REPAIRED) | MISSING
    )
    return Block(block.start, block.data, flags, block.extras, block.events, block.ends)
