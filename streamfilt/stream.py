"""What a stream is made of: one `StreamInfo`, then blocks of rows with their flags, extras and events."""

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from operator import attrgetter
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from streamfilt.errors import InputError
from streamfilt.extras import Extras, concatenate_extras, cut_extras

Array = NDArray[Any]
Flags = NDArray[np.uint8]
Kind = Literal["samples", "lines"]

KINDS: tuple[Kind, ...] = ("samples", "lines")
NATIVE_TYPES = tuple(map(np.dtype, ("uint8", "uint16", "int16", "int32", "float32", "float64")))
_NATIVE = frozenset(NATIVE_TYPES)  # Comparing types one by one is slow.

SPIKE = 1
LINE = 2
MISSING = 4
REPAIRED = 8
DAMAGED = SPIKE | LINE | MISSING


@dataclass(frozen=True, slots=True)
class StreamInfo:
    """What holds for every row of a stream."""

    kind: Kind
    dtype: np.dtype[Any]
    width: int
    """Values in a row: channels, or pixels times bands."""
    bands: int = 1
    """Values to a pixel, interleaved."""
    channels: tuple[str, ...] = ()
    units: tuple[str, ...] = ()
    rate: float | None = None
    """Rows a second, as recorded."""
    value_range: tuple[float, float] | None = None
    """The lowest and highest value that the instrument can give."""
    rows: int | None = None
    """How many rows to expect, where the source knows."""
    interleaved: bool = False
    """Each row belongs to the series that its int64 extra `series` names, and windows keep to one series.

    A true value in the optional extra `restart` puts a break before that row, in its series alone.
    """
    origin: Mapping[str, Any] = field(default_factory=dict)
    """Plain data on how the input was saved, so that a writer can save it the same way."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "dtype", np.dtype(self.dtype))
        if self.kind not in KINDS:
            raise InputError(f"kind must be 'samples' or 'lines', not {self.kind!r}")
        if self.dtype not in _NATIVE:
            raise InputError(f"a stream holds {', '.join(map(str, NATIVE_TYPES))}, not {self.dtype}")
        if self.width < 1 or self.bands < 1 or self.width % self.bands:
            raise InputError(f"a row cannot hold {self.width} values in {self.bands} band(s)")

    def __str__(self) -> str:
        bands = f" × {self.bands}" if self.bands > 1 else ""
        return f"{self.kind}, {self.width // self.bands}{bands} {self.dtype}"

    def channel(self, column: int) -> str:
        """A column's name, or its number where it has none."""
        return self.channels[column] if self.channels else str(column)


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
Parcel = StreamInfo | list[Block] | End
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


def is_bad(flags: Flags) -> NDArray[np.bool_]:
    """Where a value is damaged and not repaired."""
    # Such flags are 1 to 7. Subtracting 1 wraps 0 round to 255.
    return flags - np.uint8(1) < DAMAGED


def all_finite(values: Array) -> bool:
    if values.dtype.kind != "f":
        return True
    # A finite sum proves every value finite. `vdot` is the quickest to call, but starts threads if long.
    total = np.vdot(values, values) if values.size < 8192 else np.einsum("i->", values.reshape(-1))
    return math.isfinite(total) or bool(np.isfinite(values).all())


def flag_non_finite(block: Block) -> Block:
    """The block with NaN and ±inf flagged `MISSING`. Every row passes here on its way into the engine."""
    if all_finite(block.data):
        return block
    flags = np.where(np.isfinite(block.data), block.all_flags(), block.all_flags() & DAMAGED | MISSING)
    return Block(block.start, block.data, flags, block.extras, block.events, block.ends)


def to_type(values: Array, dtype: np.dtype[Any]) -> Array:
    """Values in another type. Floats that become integers round to nearest, and all saturate."""
    if values.dtype == dtype or dtype.kind == "f":
        return values.astype(dtype, copy=False)
    limits = np.iinfo(dtype)
    return np.clip(np.rint(values.astype(np.float64)), limits.min, limits.max).astype(dtype)


def native_type(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """The type in which values of `dtype` are filtered."""
    dtype = dtype if dtype.isnative else dtype.newbyteorder("=")
    if dtype in _NATIVE:
        return dtype
    if dtype.kind not in "biuf" or dtype.itemsize > 8:
        raise InputError(f"cannot filter values of type {dtype}: give integers or real numbers")
    return np.dtype({"bool": "uint8", "int8": "int16", "float16": "float32"}.get(dtype.name, "float64"))


def to_native(values: Array) -> Array:
    """Values as a C-contiguous array of their `native_type`. Refuses integers that it cannot hold."""
    wide = values.dtype.kind in "iu" and values.dtype.itemsize == 8 and values.size
    if wide and max(int(values.max()), -int(values.min())) > 2**53:
        raise InputError("integers beyond ±2^53 cannot be filtered exactly: subtract an offset first")
    return np.ascontiguousarray(values, native_type(values.dtype))
