"""A sampler sets a node's output aside for the live page, inside the node's worker.

It takes every row, or of a stream that is too fast the first few of each group. Groups are fixed by row
index, so samplers on different workers take the same rows. What it takes between two reports is bounded.
"""

from collections import deque
from typing import Any, NamedTuple

import numpy as np

from streamfilt.stream import TIME, Array, Block, Flags, StreamInfo, concatenate
from streamfilt.stream.extras import SERIES_NAME, Text, pick_extras
from streamfilt.stream.series import INPUT_ROW, NUMBER

_MAX_VALUES = 1 << 20
_MAX_SERIES_ROWS = 1 << 16  # Each one's name is looked up.
_EXTRAS = (TIME, SERIES_NAME, NUMBER, INPUT_ROW)


class Request(NamedTuple):
    step: int = 1
    """Rows in a group."""
    look: int = 1
    """How many of them to take."""


class Sample(NamedTuple):
    rows: Array
    """The index of each, as events give it."""
    time: Array
    series: Array
    """Each row's place in `names`, or 0 if there are none."""
    data: Array
    flags: Flags
    names: list[str]


class Sampler:
    def __init__(self, request: Any) -> None:
        self.request = request
        """The fields of a `Request`, as `Instructions.samplers` holds them. It may be replaced."""
        self._info: StreamInfo | None = None
        self._pieces: deque[Block] = deque()
        self._taken = 0  # rows since the last report

    def offer(self, block: Block, info: StreamInfo) -> None:
        """Called with every block, on the node's thread. It only sets rows aside."""
        self._info, (step, look) = info, self.request
        most = max(1, min(_MAX_VALUES // info.width, _MAX_SERIES_ROWS if info.interleaved else _MAX_VALUES))
        if look == step and self._taken + block.rows <= most:
            self._take(block)
            return
        step, look = (step, look) if look < step else (block.stop, block.stop)
        for group in range(block.start - block.start % step, block.stop, step):
            start = max(group, block.start)
            stop = min(group + look, block.stop, start + most - self._taken)
            if start < stop:
                self._take(_copy(block, start, stop))

    def _take(self, block: Block) -> None:
        if block.rows:
            self._taken += block.rows
            self._pieces.append(block)

    def collect(self) -> Any:
        """Called on the loop with each report. Gives `None`, or the fields of a `Sample`."""
        pieces, self._taken = [self._pieces.popleft() for _ in range(len(self._pieces))], 0
        if not pieces or not (info := self._info):
            return None
        sizes = np.array([piece.rows for piece in pieces])
        offsets = np.array([piece.start for piece in pieces]) - (np.cumsum(sizes) - sizes)
        rows = np.repeat(offsets, sizes) + np.arange(sizes.sum())
        whole = concatenate([Block(one.start, one.data, one.flags, _wanted_extras(one)) for one in pieces])
        names, series = named_series(whole) if info.interleaved else ([], np.zeros(len(rows), np.int32))
        time, rows = times_of(whole, rows, info), np.asarray(whole.extras.get(INPUT_ROW, rows))
        return list(Sample(rows, time, series, as_shown(whole.data), whole.all_flags(), names))


def _wanted_extras(block: Block) -> dict[str, Any]:
    return {name: block.extras[name] for name in _EXTRAS if name in block.extras}


def _copy(block: Block, start: int, stop: int) -> Block:
    """A view would keep the whole block alive."""
    rows = np.arange(start, stop) - block.start
    flags = None if block.flags is None else block.flags.take(rows, 0)
    return Block(start, block.data.take(rows, 0), flags, pick_extras(_wanted_extras(block), rows))


def as_shown(values: Array) -> Array:
    """Complex samples are drawn as their magnitude."""
    return np.abs(values) if values.dtype.kind == "c" else values


def times_of(block: Block, rows: Array, info: StreamInfo) -> Array:
    """In seconds, and NaN where there is none. `rows` is the index of each row."""
    has_own = info.clock and TIME in block.extras  # One that an earlier release began has no clock.
    return np.asarray(block.extras[TIME] if has_own else rows / (info.rate or np.nan))


def named_series(block: Block) -> tuple[list[str], Array]:
    """The series in order of their first rows, and each row's place among them."""
    names = block.extras.get(SERIES_NAME)
    labels = (
        names if isinstance(names, Text) else [b"series %d" % n for n in np.asarray(block.extras[NUMBER])]
    )
    known: dict[bytes, int] = {}
    places = np.array([known.setdefault(label, len(known)) for label in labels], np.int32)
    return [label.decode(errors="replace") for label in known], places
