"""Interleaved series: which columns name them, their numbers and gaps, and when one is let go.

Files, feeds and data frames all come through here. Every choice depends on the rows alone, never on how
they were cut into blocks or on the machine's clock.

| Extra | Holds for each row |
|---|---|
| `series` | its series' number, or -1 if there are too many, and the row passes unfiltered |
| `column.series` | that series' name, in UTF-8 |
| `restart` | whether a break comes before it, in its series alone |
| `series.new` | whether it is its series' first. The number may have been that of a forgotten one |
| `series.quiet` | the number of a series that is waited for no longer, or -1 |
| `input row` | the row of the input that it came from, where that may differ from the stream's |
"""

import heapq
import logging
import math
import sys
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from streamfilt.stream.blocks import Block, Event, by_row
from streamfilt.stream.extras import SERIES_NAME as SERIES_NAME
from streamfilt.stream.extras import Extra, Text
from streamfilt.stream.gaps import Gaps, time_gap
from streamfilt.stream.keys import KeyChoice as KeyChoice
from streamfilt.stream.time import TIME
from streamfilt.stream.values import Array

NUMBER, RESTART, NEW, QUIET, INPUT_ROW = "series", "restart", "series.new", "series.quiet", "input row"

Order = Literal["input", "ready", "former"]
"""Rows leave in the input's order, or each when it is ready, or so and with no series ever let go."""

MAX_SERIES = 16_384
_RESTING = 512  # quiet series whose state is kept, at some 15 kB each
_LEAST_PATIENCE = 64  # rows
_SILENCE = 5  # times its longest recent pause, as for a gap in time
_FIRST_ROUNDS = 3  # of all the series, to wait for a series' second row
_FADING = 0.75  # of the longest pause with each look-ahead, so that one outage is soon forgotten
_LOOK_AHEAD = 32  # rows of one series, as `denoise` waits by default
_LONGEST_WAIT, _LONGEST_ROUNDS = 32_768, 64  # for those, in rows or in rounds of all the series


@dataclass(slots=True)
class _One:
    number: int
    name: bytes
    last: int
    """Its latest row in the stream."""
    pause: float = 0
    """The most rows that lately lay between two of its own; 0 until it has had two."""
    left: int = 0
    """Rows until it has brought another look-ahead; 0 while it rests."""
    since: int = 0
    """The row at which it began to bring this one."""


@dataclass(slots=True)
class _Clock:
    gaps: Gaps
    time: float = math.nan


@dataclass
class _Marks:
    """Rows of a block, by what happens at them."""

    new: list[int] = field(default_factory=list)
    waking: list[int] = field(default_factory=list)
    quiet: dict[int, int] = field(default_factory=dict)


class Series:
    """Labels the rows of one stream. Its `StreamInfo` is `interleaved`, and `in_order` if `order` is input.

    A series that falls silent, or is so slow that the rows behind it would pile up, is marked quiet, and
    its held rows leave as at any break. It then rests, until it comes back or its number is needed.
    """

    def __init__(self, place: str, longest_step: float | None = None, order: Order = "input") -> None:
        self._place, self._longest_step, self._order = place, longest_step, order
        self._known: dict[bytes, _One] = {}
        self._resting: OrderedDict[bytes, _One] = OrderedDict()
        self._forgotten: OrderedDict[bytes, int] = OrderedDict()  # the last row of each
        self._due: list[tuple[int, bytes]] = [(sys.maxsize, b"")]  # a heap: when to look at each again
        self._clocks: dict[int, _Clock] = {}
        self._row, self._warned = 0, False

    def __len__(self) -> int:
        return len(self._known)

    def label(self, block: Block, names: Sequence[bytes]) -> Block:
        """The next rows, with their series' extras, and an event at each gap in a series' own times."""
        marks = _Marks()
        numbers = np.array(self._number(names, marks), np.int64)
        new, restart = np.zeros((2, block.rows), np.bool_)
        new[marks.new] = True
        events = self._gaps(block, names, numbers, new, restart) if TIME in block.extras else []
        extras: dict[str, Extra] = {NUMBER: numbers, SERIES_NAME: Text.of(names), RESTART: restart}
        if self._order != "former":
            restart[marks.waking] = ~new[marks.waking]
            quiet = np.full(block.rows, -1, np.int32)
            quiet[list(marks.quiet)] = list(marks.quiet.values())
            extras |= {NEW: new, QUIET: quiet}
        if self._order == "ready":
            extras[INPUT_ROW] = np.arange(block.start, block.stop)
        events = sorted([*block.events, *events], key=by_row)
        return replace(block, extras={**extras, **block.extras}, events=tuple(events))

    def _number(self, names: Sequence[bytes], marks: _Marks) -> list[int]:
        known, due, first, numbers = self._known, self._due, self._row, []
        for row, name in enumerate(names, first):
            if (one := known.get(name) or self._open(name, row, marks)) is None:
                numbers.append(-1)
            else:
                numbers.append(one.number)
                if row - one.last > one.pause:
                    one.pause = row - one.last
                one.last = row
                if one.left > 1:
                    one.left -= 1
                else:
                    if not one.left:
                        self._wake(one, marks)
                    one.left, one.since, one.pause = _LOOK_AHEAD, row, one.pause * _FADING
            if due[0][0] <= row:
                self._let_go(row, marks)
        self._row += len(names)
        return numbers

    def _open(self, name: bytes, row: int, marks: _Marks) -> _One | None:
        number = len(self._known)
        if len(self._resting) >= _RESTING or (self._resting and number == MAX_SERIES):
            old = self._known.pop(self._resting.popitem(last=False)[0])
            number, self._forgotten[old.name] = old.number, old.last
        elif number == MAX_SERIES:
            if not self._warned:
                message = "%s: series past the limit of %d at a time pass through unfiltered"
                logging.getLogger("streamfilt").warning(message, self._place, MAX_SERIES)
            self._warned = True
            return None
        # Many series that come in bursts are all forgotten after their first. This tells their pace.
        one = self._known[name] = _One(number, name, self._forgotten.pop(name, row))
        if len(self._forgotten) > MAX_SERIES:
            self._forgotten.popitem(last=False)
        marks.new.append(row - self._row)
        return one

    def _wake(self, one: _One, marks: _Marks) -> None:
        self._resting.pop(one.name, None)
        marks.waking.append(one.last - self._row)
        if self._order != "former":
            heapq.heappush(self._due, (one.last + _LEAST_PATIENCE, one.name))

    def _let_go(self, row: int, marks: _Marks) -> None:
        """Mark one series that is overdue, if there is any. Another waits for the next row."""
        while self._due[0][0] <= row:
            one = self._known[self._due[0][1]]
            if (deadline := self._deadline(one)) > row:
                heapq.heapreplace(self._due, (deadline, one.name))
                continue
            heapq.heappop(self._due)
            one.left, self._resting[one.name], marks.quiet[row - self._row] = 0, one, one.number
            return

    def _deadline(self, one: _One) -> int:
        awake = len(self._known) - len(self._resting)
        patience = _SILENCE * one.pause or _FIRST_ROUNDS * awake
        silent = one.last + int(patience if patience > _LEAST_PATIENCE else _LEAST_PATIENCE)
        if silent - one.since <= _LONGEST_WAIT or self._order != "input":
            return silent
        return min(silent, one.since + max(_LONGEST_WAIT, _LONGEST_ROUNDS * awake))

    def _gaps(
        self, block: Block, names: Sequence[bytes], numbers: Array, new: Array, restart: Array
    ) -> list[Event]:
        times, events = np.asarray(block.extras[TIME]), []
        for number, rows in runs(numbers, new):
            if number < 0:
                continue
            if new[rows[0]]:
                self._clocks[number] = _Clock(Gaps(self._longest_step))
            clock, own = self._clocks[number], times[rows]
            with np.errstate(invalid="ignore", over="ignore"):
                steps = own - np.concatenate([[clock.time], own[:-1]])
            clock.time = own[-1]
            for at in clock.gaps.among(steps).nonzero()[0].tolist():
                row = int(rows[at])
                event, restart[row] = time_gap(block.start + row, steps[at]), True
                event.values = {**event.values, "series": names[row].decode(errors="replace")}
                events.append(event)
        return events


def runs(numbers: Array, cuts: Array | None = None) -> list[tuple[int, Array]]:
    """Each series' number and its rows, which are cut again before each row where `cuts` is true."""
    if not len(numbers):
        return []
    order = np.argsort(numbers, kind="stable")
    numbers = numbers[order]
    changes = numbers[1:] != numbers[:-1]
    starts = [0, *(np.flatnonzero(changes if cuts is None else changes | cuts[order[1:]]) + 1).tolist()]
    pieces = zip(numbers[starts].tolist(), starts, [*starts[1:], None], strict=True)
    return [(number, order[start:stop]) for number, start, stop in pieces]


def input_stop(block: Block, stop: int | None) -> int | None:
    """The row of the input after all that have passed, given its `stop` before this block.

    It is `None` while the input's rows are the stream's.
    """
    if INPUT_ROW not in block.extras or not block.rows:
        return stop
    return max(stop or 0, int(np.asarray(block.extras[INPUT_ROW]).max()) + 1)


def continued(block: Block, rows: int | None) -> Block:
    """A block of an input that follows this many `rows` of others."""
    if not rows or INPUT_ROW not in block.extras:
        return block
    return replace(block, extras={**block.extras, INPUT_ROW: np.asarray(block.extras[INPUT_ROW]) + rows})


def at_input_row(event: Event, block: Block, stop: int | None) -> Event:
    """An event of `block` as it is logged and reported. `stop` is from `input_stop`."""
    if stop is None:
        return event
    if block.start <= event.row < block.stop and INPUT_ROW in block.extras:
        stop = int(np.asarray(block.extras[INPUT_ROW])[event.row - block.start])
    return replace(event, row=stop)
