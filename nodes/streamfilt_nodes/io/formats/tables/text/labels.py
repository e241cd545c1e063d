"""Gives interleaved rows the extras that `streamfilt.stream.series` lists.

Files, feeds and data frames all come through here. Every choice depends on the rows alone, never on how
they were cut into blocks or on the machine's clock.
"""

import logging
import math
from collections import OrderedDict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from operator import attrgetter
from typing import Literal, TypeVar

import numpy as np

from streamfilt.node import TIME, Array, Block, Event, Text, series, time_gap
from streamfilt_nodes.kernels.samples import turns
from streamfilt_nodes.kernels.text.cells import gather

Order = Literal["input", "ready", "former"]
"""Rows leave in the input's order, or each when it is ready, or so and with no series ever let go."""

MAX_SERIES = 16_384
_RESTING = 512  # quiet series whose state is kept, at some 15 kB each
_LONGEST_WAIT = 32_768  # rows, for a series to bring its look-ahead while all behind it are held

_Key = TypeVar("_Key", bound=Hashable)


def distinct(keys: Iterable[_Key]) -> tuple[list[_Key], Array]:
    """The different keys, and the index among them of each."""
    found: dict[_Key, int] = {}
    indices = np.array([found.setdefault(key, len(found)) for key in keys], np.int64)
    return list(found), indices


class Labeller:
    """For one stream. Its `StreamInfo` is `interleaved`, and `in_order` if `order` is input.

    A series that falls silent, or is so slow that the rows behind it would pile up, is marked quiet, and
    its held rows leave as at any break. It then rests, until it comes back or its number is needed.
    """

    def __init__(self, place: str, longest_step: float | None = None, order: Order = "input") -> None:
        self._place, self._order = place, order
        self._longest_step = math.nan if longest_step is None else float(longest_step)
        self._numbers: dict[bytes, int] = {}
        self._names: list[bytes] = []
        self._forgotten: OrderedDict[bytes, int] = OrderedDict()  # the last row of each
        # Their pages take no memory until they are used.
        self._paces, self._clocks = np.zeros(MAX_SERIES, turns.PACE), np.zeros(MAX_SERIES, turns.CLOCK)
        wait = {"input": _LONGEST_WAIT, "ready": turns.NEVER, "former": 0}[order]
        self._stream = np.array([0, 0, 0, turns.NEVER, MAX_SERIES, wait])
        self._warned = False

    def __len__(self) -> int:
        return len(self._names)

    def label(self, block: Block, names: Sequence[bytes], indices: Array) -> Block:
        """The next rows, with their series' extras, and an event at each gap in a series' own times.

        `indices` say which of the `names` each row has.
        """
        names, same = distinct(names)
        indices = same[indices]
        numbers, new, wakes, quiet = self._number(names, indices)
        restart = wakes & ~new
        words = _picked(Text.of(names), indices)
        events = self._gaps(block, words, numbers, new, restart) if TIME in block.extras else []
        extras: dict[str, Array | Text] = {
            series.NUMBER: numbers,
            series.SERIES_NAME: words,
            series.RESTART: restart,
        }
        if self._order != "former":
            extras |= {series.NEW: new, series.QUIET: quiet}
        if self._order == "ready":
            extras[series.INPUT_ROW] = np.arange(block.start, block.stop)
        events = sorted([*block.events, *events], key=attrgetter("row"))
        return replace(block, extras={**extras, **block.extras}, events=tuple(events))

    def _number(self, names: list[bytes], indices: Array) -> tuple[Array, Array, Array, Array]:
        """Each row's number; whether its series is new, and whether it wakes; and the series let go."""
        rows, row, places = len(indices), 0, {name: k for k, name in enumerate(names)}
        known = np.array([self._numbers.get(name, -1) for name in names], np.int64)
        numbers, quiet = np.empty(rows, np.int64), np.full(rows, -1, np.int32)
        new, wakes = np.zeros((2, rows), np.bool_)
        while (
            row := turns.take_turns(indices, known, row, self._paces, self._stream, numbers, wakes, quiet)
        ) < rows:
            if (number := self._free_number()) < len(self) and self._names[number] in places:
                known[places[self._names[number]]] = -1
            self._open(names[indices[row]], number, self._stream[turns.ROW] + row)
            known[indices[row]], new[row] = number, True
        self._stream[turns.ROW] += rows
        if not self._warned and len(self) == MAX_SERIES and (numbers < 0).any():
            message = "%s: series past the limit of %d at a time pass through unfiltered"
            logging.getLogger("streamfilt").warning(message, self._place, MAX_SERIES)
            self._warned = True
        return numbers, new, wakes, quiet

    def _free_number(self) -> int:
        """An unused one, or that of the series that has rested longest."""
        if len(self) - self._stream[turns.AWAKE] < _RESTING and len(self) < MAX_SERIES:
            return len(self)
        paces = self._paces[: len(self)]
        return int(np.where(paces["left"], turns.NEVER, paces["since"]).argmin())

    def _open(self, name: bytes, number: int, row: int) -> None:
        for old in self._names[number : number + 1]:
            del self._numbers[old]
            self._forgotten[old] = int(self._paces["last"][number])
        self._names[number : number + 1], self._numbers[name] = [name], number
        # Many series that come in bursts are all forgotten after their first. This tells their pace.
        self._paces[number] = (self._forgotten.pop(name, row), 0, 0, 0)
        self._stream[turns.KNOWN] = len(self)
        if len(self._forgotten) > MAX_SERIES:
            self._forgotten.popitem(last=False)

    def _gaps(self, block: Block, names: Text, numbers: Array, new: Array, restart: Array) -> list[Event]:
        times, steps = np.array(block.extras[TIME], np.float64), np.zeros(block.rows)
        turns.find_gaps(times, numbers, new, self._longest_step, self._clocks, steps)
        events = []
        for row in steps.nonzero()[0].tolist():
            event, restart[row] = time_gap(block.start + row, steps[row]), True
            events.append(replace(event, values={**event.values, "series": names.word(row)}))
        return events


def _picked(words: Text, indices: Array) -> Text:
    """As `Text.pick`, but several times as fast."""
    bounds = np.zeros(len(indices) + 1, np.int64)
    np.cumsum(np.diff(words.bounds)[indices], out=bounds[1:])
    out = np.empty(bounds[-1], np.uint8)
    gather(words.buffer, words.bounds, indices, out)
    return Text(out, bounds)
