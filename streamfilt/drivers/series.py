"""Interleaved series, each on its own."""

from dataclasses import replace
from typing import Any

import numpy as np

from streamfilt.drivers.base import Driver
from streamfilt.drivers.windows import WindowDriver
from streamfilt.node import WindowNode
from streamfilt.node.window import State
from streamfilt.stream import Array, Block, StreamInfo, by_row, concatenate
from streamfilt.stream.extras import pick_extras

_ARRIVAL = "arrival in series driver"


class SeriesDriver(Driver):
    """Drives each series as a stream of its own, so that a slow or dead one holds up no other.

    Rows are numbered anew in the order in which they would leave if they came one at a time. That order
    does not depend on how they were cut into blocks.
    """

    node: WindowNode

    def __init__(self, node: WindowNode, info: StreamInfo, name: str) -> None:
        super().__init__(node, info, name)
        self._reach = node.reach(info.kind)
        self._series: dict[int, WindowDriver] = {}
        self._held = 0

    def advance(self, block: Block) -> Block:
        start = block.start - self._held
        pieces = [piece for series, rows in _runs(block) for piece in self._push(series, block, rows)]
        if block.ends:
            pieces += [self._flush(series, block.rows) for series in sorted(self._series)]
        out = _in_order(start, pieces) if pieces else Block.empty(start, self.output)
        self._held += block.rows - out.rows
        # Events from upstream go with the first row that leaves once their own row has come in.
        turns = np.sort(np.concatenate([[], *(turns for _, _, turns in pieces)]))
        passed = [
            replace(event, row=start + int(np.searchsorted(turns, event.row - block.start)))
            for event in block.events
        ]
        return replace(out, events=tuple(sorted([*passed, *out.events], key=by_row)), ends=block.ends)

    def _driver(self, series: int) -> WindowDriver:
        if series not in self._series:
            self._series[series] = WindowDriver(self.node, replace(self.input, interleaved=False), self.name)
        return self._series[series]

    def _push(self, series: int, block: Block, rows: Array) -> list[tuple[int, Block, Array]]:
        """What leaves: the series, its rows, and for each the row of `block` whose coming let it go."""
        restarts = "restart" in block.extras and np.asarray(block.extras["restart"])[rows[0]]
        pieces = [self._flush(series, rows[0])] if restarts else []
        driver, flags = self._driver(series), None if block.flags is None else block.flags[rows]
        extras = {**pick_extras(block.extras, rows), _ARRIVAL: block.start + rows}
        out = driver.advance(Block(driver.received, block.data[rows], flags, extras))
        step = self._reach.step
        needed = out.start + np.arange(out.rows) // step * step + self._reach.look_ahead
        pieces.append((series, out, rows[needed - driver.received]))
        driver.received += len(rows)
        return pieces

    def _flush(self, series: int, turn: int) -> tuple[int, Block, Array]:
        driver = self._driver(series)
        out = driver.advance(Block.empty(driver.received, self.input, ends=True))
        return series, out, np.full(out.rows, turn)

    def metrics(self) -> dict[str, Any]:
        return {}

    def save(self) -> State:
        return super().save() | {"held": self._held, "series": {k: v.save() for k, v in self._series.items()}}

    def restore(self, saved: State) -> None:
        super().restore(saved)
        self._held = saved["held"]
        for series, state in saved["series"].items():
            self._driver(series).restore(state)


def _runs(block: Block) -> list[tuple[int, Array]]:
    """The rows of each series, cut before each restart."""
    if not block.rows:
        return []
    series = np.asarray(block.extras["series"])
    order = np.argsort(series, kind="stable")
    cuts = np.diff(series[order]) != 0
    if "restart" in block.extras:
        cuts |= np.asarray(block.extras["restart"])[order[1:]]
    return [(int(series[rows[0]]), rows) for rows in np.split(order, np.flatnonzero(cuts) + 1)]


def _in_order(start: int, pieces: list[tuple[int, Block, Array]]) -> Block:
    whole = concatenate([piece for _, piece, _ in pieces])
    extras = dict(whole.extras)
    arrivals = np.asarray(extras.pop(_ARRIVAL, ()))
    order = np.lexsort((arrivals, np.concatenate([turns for _, _, turns in pieces])))
    new_rows, first, events = start + np.argsort(order), 0, []
    for series, piece, _ in pieces:
        for event in piece.events:
            row = int(new_rows[first + event.row - piece.start])
            events.append(replace(event, row=row, values={**event.values, "series": series}))
        first += piece.rows
    flags = None if whole.flags is None else whole.flags[order]
    return Block(start, whole.data[order], flags, pick_extras(extras, order), tuple(events))
