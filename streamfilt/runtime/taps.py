"""A tap takes samples of a node's output, inside the node's worker.

Rows fall into buckets that are fixed by row index, so taps on different workers stay in step. Of each bucket
a tap keeps the lowest and the highest value and all flags, so that no spike is hidden. What it takes between
two reports is bounded, and the rest is let go.
"""

import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from streamfilt.stream import Array, Block, Flags, StreamInfo

MAX_PIXELS = 768
"""Wider lines are thinned along the row too."""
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


class Tap:
    def __init__(self, request: Any) -> None:
        """`request` is the fields of a `Request`, as `Orders.taps` holds them."""
        self.request = request
        self._step, self._look, self._channels = Request(*request)
        self._info: StreamInfo | None = None
        self._pieces: deque[Block] = deque()
        self._unfinished: list[Block] = []
        self._taken = 0  # rows since the last report
        self._most = 0

    def offer(self, block: Block, info: StreamInfo) -> None:
        """Called with every block, on the node's thread. It only sets rows aside."""
        if info is not self._info:
            self._info = info
            self._most = max(1, min(_MAX_VALUES // info.width, _MAX_BUCKETS[info.kind] * self._look))
        start, stop = block.start, block.start + len(block.data)
        if self._look == self._step:
            self._take(block, start, stop)
            return
        for bucket in range(start - start % self._step, stop, self._step):
            if self._taken >= self._most:
                return
            self._take(block, max(bucket, start), min(bucket + self._look, stop))

    def _take(self, block: Block, start: int, stop: int) -> None:
        rows = min(stop - start, self._most - self._taken)
        if rows > 0:
            self._taken += rows
            self._pieces.append(block if rows == len(block.data) else _copy(block, start, rows))

    def collect(self) -> Any:
        """Called on the loop with each report: the request and the fields of a `Strip`, or `None`."""
        fresh = [self._pieces.popleft() for _ in range(len(self._pieces))]
        pieces, self._unfinished, self._taken = self._unfinished + fresh, [], 0
        if fresh and 0 < (seen := pieces[-1].stop % self._step) < self._look:
            self._hold_back(pieces, pieces[-1].stop - seen)
        if not pieces or not self._info:
            return None
        return [self.request, list(self._thin(pieces, self._info))]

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
        data = np.concatenate([piece.data for piece in pieces])
        flags = np.concatenate([piece.all_flags() for piece in pieces])
        if info.kind == "lines":
            return _narrow(thin(rows, data, flags, self._step), info.bands)
        if info.interleaved:
            series = np.concatenate([np.asarray(piece.extras["series"]) for piece in pieces])
            own = series[:, None] == np.array(self._channels)
            return thin(rows, np.where(own, data, np.nan), flags * own, self._step)
        columns = [channel for channel in self._channels if channel < info.width]
        return thin(rows, data[:, columns], flags[:, columns], self._step)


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
    # `reduceat` walks down one column at a time, which is slow for wide rows.
    if values.shape[1] < 128:
        return ufunc.reduceat(values, edges)
    return np.stack([ufunc.reduce(bucket) for bucket in np.split(values, edges[1:])])


def _narrow(strip: Strip, bands: int) -> Strip:
    count, pixels = len(strip.rows), strip.low.shape[1] // bands
    stride = math.ceil(pixels / MAX_PIXELS)

    def across(ufunc: np.ufunc, values: Array) -> Array:
        values = values.reshape(count, pixels, bands)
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


def _copy(block: Block, start: int, rows: int) -> Block:
    """A copy, since a view would keep the whole block alive."""
    part = slice(start - block.start, start - block.start + rows)
    flags = None if block.flags is None else block.flags[part].copy()
    series = {"series": np.array(block.extras["series"][part])} if "series" in block.extras else {}
    return Block(start, block.data[part].copy(), flags, series)
