"""Interleaved series, each on its own."""

from bisect import bisect_left
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from streamfilt.drivers.base import Driver
from streamfilt.drivers.ring import Ring
from streamfilt.drivers.windows import WindowDriver
from streamfilt.node import WindowNode
from streamfilt.node.window import State
from streamfilt.stream import MISSING, TIME, Array, Block, Event, StreamInfo, by_row, concatenate, to_type
from streamfilt.stream.extras import (
    SERIES_NAME,
    Extras,
    Text,
    concatenate_extras,
    cut_extras,
    pick_extras,
    take_extras,
)
from streamfilt.stream.series import NEW, NUMBER, QUIET, RESTART, runs

_ARRIVAL = "arrival in series driver"
_JOINED = 64  # blocks of fewer rows than this have their extras joined, so many at a time
_MOST_ROWS = 1 << 15  # in a block that leaves, or the rows that a break lets out would be held twice
_MEASURED = 100  # series whose metrics are given; they are sent several times a second


class _Piece(NamedTuple):
    """Rows of one series that are ready."""

    series: int
    out: Block
    rows: Array
    """The rows of the block at hand that have come to this series, or the one at which it broke."""
    first: int | None = None
    """The index in the series of the first of them; `None` at a break."""


class SeriesDriver(Driver):
    """Drives each series as a stream of its own, so that a slow or dead one holds up no other.

    Rows are numbered anew in the order in which they would leave if they came one at a time. That order
    does not depend on how they were cut into blocks.
    """

    node: WindowNode

    def __init__(self, node: WindowNode, info: StreamInfo, name: str) -> None:
        super().__init__(node, info, name)
        self._reach = node.reach(info.kind)
        self._plain = replace(info, interleaved=False, in_order=False)
        self._series: dict[int, WindowDriver] = {}
        self._held = 0

    def advance(self, block: Block) -> Block:
        start = block.start - self._held
        pieces = [*self._work(block, block.extras)]
        turns = np.concatenate([np.empty(0, np.intp), *map(self._turns, pieces)])
        out = _by_turn(start, pieces, turns) if pieces else Block.empty(start, self.output)
        self._held += block.rows - out.rows
        # Events from upstream go with the first row that leaves once their own row has come in.
        turns.sort()
        passed = [
            replace(event, row=start + int(np.searchsorted(turns, event.row - block.start)))
            for event in block.events
        ]
        return replace(out, events=tuple(sorted([*passed, *out.events], key=by_row)), ends=block.ends)

    def _turns(self, piece: _Piece) -> Array:
        """For each row that leaves, the row of the block whose coming let it go."""
        if piece.first is None:
            return np.resize(piece.rows, piece.out.rows)
        step = self._reach.step
        needed = piece.out.start + np.arange(piece.out.rows) // step * step + self._reach.look_ahead
        return np.asarray(piece.rows[needed - piece.first])

    def _work(self, block: Block, carried: Extras) -> Iterator[_Piece]:
        """Give each series its rows, with the `carried` extras, in one call unless it breaks among them."""
        if block.rows:
            no = np.zeros(block.rows, np.bool_)
            restart, new = (np.asarray(block.extras.get(name, no)) for name in (RESTART, NEW))
            numbers, quiet = np.asarray(block.extras[NUMBER]), np.asarray(block.extras.get(QUIET, -1))
            order, starts = runs(numbers, breaks := restart | new)
            firsts, stops = order[starts], [*starts[1:].tolist(), block.rows]
            steps: list[tuple[float, int, slice | None]] = [
                *zip(
                    firsts.tolist(), numbers[firsts].tolist(), map(slice, starts.tolist(), stops), strict=True
                ),
                *((row + 0.5, int(quiet[row]), None) for row in np.flatnonzero(quiet >= 0).tolist()),
            ]
            flags = None if block.flags is None else block.flags.take(order, 0)
            extras = {**pick_extras(carried, order), _ARRIVAL: block.start + order}
            grouped = Block(0, block.data.take(order, 0), flags, extras)
            for at, series, run in sorted(steps):
                if series in self._series and (run is None or breaks[int(at)]):
                    yield self._flush(series, int(at))
                if run is not None:
                    if series >= 0 and (series not in self._series or new[int(at)]):
                        self._open(series, block, int(at))
                    yield self._push(series, grouped, run, order[run])
        if block.ends:
            yield from (self._flush(series, block.rows) for series in sorted(self._series))

    def _open(self, series: int, block: Block, row: int) -> None:
        self._series[series] = WindowDriver(self.node, self._plain, self.name)

    def _push(self, series: int, grouped: Block, run: slice, rows: Array) -> _Piece:
        data, flags = grouped.data[run], None if grouped.flags is None else grouped.flags[run]
        extras = cut_extras(grouped.extras, run.start, run.stop)
        if series < 0:
            return _Piece(series, self._unfiltered(Block(0, data, flags, extras)), rows)
        driver = self._series[series]
        first, driver.received = driver.received, driver.received + len(rows)
        out = driver.advance(Block(first, data, flags, extras))
        driver.shrink()
        return _Piece(series, out, rows, first)

    def _unfiltered(self, block: Block) -> Block:
        if self.output.width == self.input.width:
            return block.with_data(to_type(block.data, self.output.dtype))
        shape = (block.rows, self.output.width)
        return replace(block, data=np.zeros(shape, self.output.dtype), flags=np.full(shape, MISSING, "u1"))

    def _flush(self, series: int, turn: int) -> _Piece:
        driver = self._series[series]
        out = driver.advance(Block.empty(driver.received, self.input, ends=True))
        driver.shrink()
        return _Piece(series, out, np.array([turn]))

    def metrics(self) -> dict[str, Any]:
        return {}

    def save(self) -> State:
        return super().save() | {"held": self._held, "series": {k: v.save() for k, v in self._series.items()}}

    def restore(self, saved: State) -> None:
        super().restore(saved)
        self._held = saved["held"]
        for series, state in saved["series"].items():
            self._series[series] = WindowDriver(self.node, self._plain, self.name)
            self._series[series].restore(state)


class OrderedSeriesDriver(SeriesDriver):
    """Keeps the rows in their order: each waits for all before it. The source's `series.quiet` bounds that.

    A series sees only its values and times. The other extras wait here, once for all.
    """

    def __init__(self, node: WindowNode, info: StreamInfo, name: str) -> None:
        super().__init__(node, info, name)
        self._data = Ring(self.output.width, self.output.dtype)
        self._flags = Ring(self.output.width, np.dtype(np.uint8))
        self._ready = Ring(1, np.dtype(np.bool_))
        self._extras: deque[Extras] = deque()
        self._small = 0  # of the last pieces of extras
        self._early: list[Block] = []  # those that go before the one that `advance` returns
        self._events: list[Event] = []
        self._names: dict[int, str] = {}

    def next_row(self) -> int:
        return self.received - len(self._ready)

    def advance(self, block: Block) -> Block:
        start = block.start - len(self._ready)
        for ring in (self._data, self._flags, self._ready):
            ring.append(np.zeros((block.rows, ring.rows.shape[1]), ring.rows.dtype))
        if block.rows:
            self._keep(block)
        events = [*block.events]
        timed = self.node.needs_time and TIME in block.extras
        pieces = self._work(block, {TIME: block.extras[TIME]} if timed else {})
        events += self._place([piece for piece in pieces if len(piece.out.data)], start)
        if events:
            self._events = sorted([*self._events, *events], key=by_row)
        ready = self._ready.rows[:, 0]
        count = int(ready.argmin()) if len(ready) else 0
        count = len(ready) if len(ready) and ready[count] else count
        while count > _MOST_ROWS:
            self._early.append(early := self._leave(start, _MOST_ROWS, False))
            self._stamp(early)
            start, count = early.stop, count - _MOST_ROWS
        return self._leave(start, count, block.ends)

    def push(self, block: Block) -> list[Block]:
        ready = super().push(block)
        ready[-1:-1], self._early = self._early, []
        return ready

    def _keep(self, block: Block) -> None:
        """A feed's blocks may be single rows, whose extras cost twenty times their content until joined."""
        self._extras.append(block.extras)
        self._small = min(self._small + 1, len(self._extras)) if block.rows < _JOINED else 0
        if self._small == _JOINED:
            self._extras.append(concatenate_extras([self._extras.pop() for _ in range(_JOINED)][::-1]))
            self._small = 0

    def _open(self, series: int, block: Block, row: int) -> None:
        super()._open(series, block, row)
        if isinstance(names := block.extras.get(SERIES_NAME), Text):
            self._names[series] = names.word(row)

    def _place(self, pieces: list[_Piece], start: int) -> list[Event]:
        """Put rows that are ready where they arrived. Return their events."""
        if not pieces:
            return []
        outs = [piece.out for piece in pieces]
        rows = np.concatenate([np.asarray(out.extras[_ARRIVAL]) for out in outs]) - start
        self._data.rows[rows], self._ready.rows[rows] = np.concatenate([out.data for out in outs]), True
        self._flags.rows[rows] = np.concatenate([out.all_flags() for out in outs])
        return [
            _moved(event, int(np.asarray(out.extras[_ARRIVAL])[event.row - out.start]), series)
            for series, out, _, _ in pieces
            for event in out.events
        ]

    def _leave(self, start: int, count: int, ends: bool) -> Block:
        leaving = len(self._events)
        if count < len(self._ready):
            leaving = bisect_left(self._events, start + count, key=by_row)
        events, self._events[:leaving] = tuple(self._events[:leaving]), []
        flags = self._flags.rows[:count]
        data, extras = self._data.rows[:count].copy(), take_extras(self._extras, count)
        out = Block(start, data, flags.copy() if flags.any() else None, extras, events, ends)
        for ring in (self._data, self._flags, self._ready):
            ring.drop(count)
        return out

    def metrics(self) -> dict[str, Any]:
        """The node's metrics of each of the first series, by name."""
        first = islice(self._series.items(), _MEASURED)
        each = {self._names.get(k, str(k)): found for k, driver in first if (found := driver.metrics())}
        return {"by_series": each} if each else {}

    def save(self) -> State:
        rings = {"data": self._data.rows, "flags": self._flags.rows, "ready": self._ready.rows}
        others = {"extras": list(self._extras), "events": self._events, "names": self._names}
        return super().save() | rings | others

    def restore(self, saved: State) -> None:
        super().restore(saved)
        for name, ring in (("data", self._data), ("flags", self._flags), ("ready", self._ready)):
            ring.clear()
            ring.append(saved[name])
        self._extras, self._events, self._names = deque(saved["extras"]), saved["events"], saved["names"]


def _moved(event: Event, row: int, series: int) -> Event:
    """The series' name takes the place of its number when the event is stamped."""
    return replace(event, row=row, values={**event.values, "series": series})


def _by_turn(start: int, pieces: list[_Piece], turns: Array) -> Block:
    whole = concatenate([piece.out for piece in pieces])
    extras = dict(whole.extras)
    order = np.lexsort((np.asarray(extras.pop(_ARRIVAL, ())), turns))
    new_rows, first, events = start + np.argsort(order), 0, []
    for series, out, *_ in pieces:
        events += [_moved(one, int(new_rows[first + one.row - out.start]), series) for one in out.events]
        first += out.rows
    flags = None if whole.flags is None else whole.flags[order]
    return Block(start, whole.data[order], flags, pick_extras(extras, order), tuple(events))
