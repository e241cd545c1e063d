"""A sampler thins a node's output, inside the node's worker.

Rows fall into buckets that are fixed by row index, so samplers on different workers stay in step. Of each
bucket a sampler keeps the lowest and the highest value and all flags, so that no spike is hidden. What it
takes between two reports is bounded, and the rest is let go.
"""

import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from streamfilt.stream import TIME, Array, Block, Flags, StreamInfo
from streamfilt.stream.extras import SERIES_NAME, Text, cut_extras
from streamfilt.stream.series import NUMBER

_MAX_PIXELS = 768
_MAX_VALUES = 1 << 21
_MAX_BUCKETS = {"samples": 8192, "lines": 1024}


class Request(NamedTuple):
    step: int = 1
    """Rows in a bucket."""
    look: int = 1
    """How many of them to look at. It is less than `step` where a stream is too fast to see whole."""
    channels: tuple[int, ...] = ()
    """For samples: the columns, or the interleaved series."""


class Strip(NamedTuple):
    """Thinned rows. The last three are `(buckets, columns)`."""

    rows: Array
    """The first row of each bucket."""
    low: Array
    high: Array
    flags: Flags


class Sampler:
    def __init__(self, request: Any) -> None:
        """`request` is the fields of a `Request`, as `Instructions.samplers` holds them."""
        self.request = request
        self._step, self._look, self._channels = Request(*request)
        self._info: StreamInfo | None = None
        self._columns: list[int] | None = None  # `None` is all
        self._pieces: deque[Block] = deque()
        self._unfinished: list[Block] = []
        self._taken = self._most = 0  # rows between two reports

    def offer(self, block: Block, info: StreamInfo) -> None:
        """Called with every block, on the node's thread. It only sets rows aside."""
        if info is not self._info:
            self._begin(info)
        if self._look == self._step:
            self._take(block, block.start, block.stop)
            return
        for bucket in range(block.start - block.start % self._step, block.stop, self._step):
            if self._taken >= self._most:
                return
            self._take(block, max(bucket, block.start), min(bucket + self._look, block.stop))

    def _begin(self, info: StreamInfo) -> None:
        columns = [channel for channel in self._channels if channel < info.width]
        is_whole = info.kind == "lines" or info.interleaved or len(columns) == info.width
        self._info, self._columns = info, None if is_whole else columns
        width = info.width if is_whole else max(1, len(columns))
        self._most = max(1, min(_MAX_VALUES // width, _MAX_BUCKETS[info.kind] * self._look))

    def _take(self, block: Block, start: int, stop: int) -> None:
        rows = min(stop - start, self._most - self._taken)
        if rows > 0:
            self._taken += rows
            is_whole = rows == block.rows and self._columns is None
            self._pieces.append(block if is_whole else self._copy(block, start - block.start, rows))

    def _copy(self, block: Block, first: int, rows: int) -> Block:
        """A view would keep the whole block alive."""
        part = np.s_[first : first + rows, slice(None) if self._columns is None else self._columns]
        flags = None if block.flags is None else block.flags[part].copy()
        extras = cut_extras(block.extras, first, first + rows) if "series" in block.extras else {}
        return Block(block.start + first, block.data[part].copy(), flags, extras)

    def collect(self) -> Any:
        """Called on the loop with each report.

        Gives `None`, or the request, the fields of a `Strip`, and the names of the series in it.
        """
        fresh = [self._pieces.popleft() for _ in range(len(self._pieces))]
        pieces, self._unfinished, self._taken = self._unfinished + fresh, [], 0
        if fresh and 0 < (seen := pieces[-1].stop % self._step) < self._look:
            self._hold_back(pieces, pieces[-1].stop - seen)
        if not pieces or not self._info:
            return None
        names = _series_names(pieces, self._channels) if self._info.interleaved else {}
        return [self.request, list(self._thin(pieces, self._info)), names]

    def _hold_back(self, pieces: list[Block], bucket: int) -> None:
        """A bucket whose rows are still coming waits for the next report."""
        while pieces and pieces[-1].stop > bucket:
            early, late = (last := pieces.pop()).split(max(0, bucket - last.start))
            self._unfinished.insert(0, late)
            pieces += [early] if early.rows else []

    def _thin(self, pieces: list[Block], info: StreamInfo) -> Strip:
        sizes = np.array([len(piece.data) for piece in pieces])
        offsets = np.array([piece.start for piece in pieces]) - (np.cumsum(sizes) - sizes)
        rows = np.repeat(offsets, sizes) + np.arange(sizes.sum())
        data = as_shown(np.concatenate([piece.data for piece in pieces]))
        flags = np.concatenate([piece.all_flags() for piece in pieces])
        if info.kind == "lines":
            return _narrow(thin(rows, data, flags, self._step), info)
        if info.interleaved:
            series = np.concatenate([np.asarray(piece.extras["series"]) for piece in pieces])
            own = series[:, None] == np.array(self._channels)
            return thin(rows, np.where(own, data, np.nan), flags * own, self._step)
        return thin(rows, data, flags, self._step)


def as_shown(values: Array) -> Array:
    """Complex samples are drawn as their magnitude."""
    return np.abs(values) if values.dtype.kind == "c" else values


def times_of(block: Block, info: StreamInfo) -> Array:
    """In seconds, and NaN where there is none."""
    if TIME in block.extras:
        return np.asarray(block.extras[TIME])
    return np.arange(block.start, block.stop) / (info.rate or np.nan)


def named_series(block: Block) -> tuple[list[str], Array]:
    """The series in order of their first rows, and each row's place among them."""
    names = block.extras.get(SERIES_NAME)
    labels = (
        names if isinstance(names, Text) else [b"series %d" % n for n in np.asarray(block.extras[NUMBER])]
    )
    known: dict[bytes, int] = {}
    places = np.array([known.setdefault(label, len(known)) for label in labels], np.int64)
    return [label.decode(errors="replace") for label in known], places


def _series_names(pieces: list[Block], wanted: tuple[int, ...]) -> dict[int, str]:
    names: dict[int, str] = {}
    for piece in pieces:
        if isinstance(labels := piece.extras.get("column.series"), Text):
            for number in set(wanted) - names.keys():
                for row in np.flatnonzero(piece.extras["series"] == number)[:1]:
                    names[number] = labels[row : row + 1].buffer.tobytes().decode(errors="replace")
    return names


def thin(rows: Array, data: Array, flags: Flags, step: int) -> Strip:
    """`rows` is the index of each row, in rising order. NaN is passed over where a bucket holds a number."""
    if step == 1:
        return Strip(rows, data, data, flags)
    buckets = np.arange(rows[0] - rows[0] % step, rows[-1] + 1, step)
    edges = np.searchsorted(rows, buckets)
    filled = np.diff(edges, append=len(rows)) > 0
    edges = edges[filled]
    return Strip(
        buckets[filled],
        _reduce(np.fmin, data, edges),
        _reduce(np.fmax, data, edges),
        _reduce(np.bitwise_or, flags, edges),
    )


def _reduce(ufunc: np.ufunc, values: Array, edges: Array) -> Array:
    """`reduceat`, which is slow across columns. Equal buckets between the ends go faster by halving."""
    sizes = np.diff(edges[1:])
    if values.shape[1] == 1 or not len(sizes) or (sizes != sizes[0]).any():
        return ufunc.reduceat(values, edges)
    first, last = edges[1], edges[-1]
    middle = values[first:last].reshape(len(sizes), sizes[0], -1)
    while (size := middle.shape[1]) > 1:
        half = (size + 1) // 2  # With an odd size the halves share a row, which changes no extreme.
        middle = ufunc(middle[:, :half], middle[:, size - half :])
    return np.vstack([ufunc.reduce(values[:first]), middle[:, 0], ufunc.reduce(values[last:])])


def pixel_stride(info: StreamInfo) -> int:
    """How many pixels of a line are shown as one."""
    return math.ceil(info.width / info.bands / _MAX_PIXELS) if info.kind == "lines" else 1


def _narrow(strip: Strip, info: StreamInfo) -> Strip:
    count, stride = len(strip.rows), pixel_stride(info)

    def across(ufunc: np.ufunc, values: Array) -> Array:
        values = values.reshape(count, -1, info.bands)
        result = values[:, ::stride].copy()
        for offset in range(1, stride):
            more = values[:, offset::stride]
            ufunc(result[:, : more.shape[1]], more, out=result[:, : more.shape[1]])
        return result.reshape(count, -1)

    return Strip(
        strip.rows,
        across(np.fmin, strip.low),
        across(np.fmax, strip.high),
        across(np.bitwise_or, strip.flags),
    )
