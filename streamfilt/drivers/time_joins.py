"""Feeds a node that has several inputs with the rows of each that belong to the same time."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from streamfilt.drivers.changes import Change
from streamfilt.drivers.outputs import paired_columns
from streamfilt.drivers.ring import Ring
from streamfilt.drivers.rows import RowDriver
from streamfilt.node.joins import TimeJoin
from streamfilt.node.window import State
from streamfilt.stream import MISSING, Block, Seconds, StreamInfo, to_type
from streamfilt.stream.time import rounding

Cutoffs = list[list[int]]
"""Where a run did not wait, in order: main rows before the first number meet only rows before the second."""

_NO_CUTOFF = np.iinfo(np.int64).max


class _Side:
    """The rows of another input that main rows may yet meet. Their times never fall."""

    def __init__(self, info: StreamInfo, columns: list[int]) -> None:
        self.rate, self.columns = info.rate, columns
        self.rings = {
            "data": Ring(len(columns), info.dtype),
            "flags": Ring(len(columns), np.dtype(np.uint8)),
            "times": Ring(1, np.dtype(np.float64)),
            "rows": Ring(1, np.dtype(np.int64)),
        }
        self.stop, self.latest, self.open, self.matched = 0, -np.inf, True, True
        self.cutoffs: Cutoffs = []

    def add(self, block: Block) -> None:
        self.stop = block.stop
        if not block.rows:
            return
        times = _times(block, self.rate)
        latest = np.fmax(np.fmax.accumulate(times), self.latest)
        kept, self.latest = np.flatnonzero(times >= latest), float(latest[-1])
        picked = np.ix_(kept, np.array(self.columns))
        self.rings["data"].append(to_type(block.data[picked], self.rings["data"].rows.dtype))
        self.rings["flags"].append(block.all_flags()[picked])
        self.rings["times"].append(times[kept, None])
        self.rings["rows"].append(block.start + kept[:, None])

    def search(self, start: int, keys: Seconds) -> tuple[NDArray[np.intp], int]:
        """For main rows from `start`: the held row that each meets so far, and for how many that is final."""
        places = np.searchsorted(self.rings["times"].rows[:, 0], keys, "right")
        final = (keys < self.latest) | (not self.open)
        if self.cutoffs and start < self.cutoffs[-1][0]:
            stops, limits = np.array([*self.cutoffs, [_NO_CUTOFF] * 2]).T
            limits = limits[np.searchsorted(stops, start + np.arange(len(keys)), "right")]
            places = np.minimum(places, np.searchsorted(self.rings["rows"].rows[:, 0], limits))
            final |= limits <= self.stop
        return places - 1, len(keys) if final.all() else int(final.argmin())

    def take(self, start: int, places: NDArray[np.intp], found: NDArray[np.bool_]) -> Block:
        held = self.rings["data"].rows
        data = np.full((len(places), held.shape[1]), np.nan, np.result_type(held, np.float32))
        flags = np.full(data.shape, MISSING, np.uint8)
        data[found], flags[found] = held[places[found]], self.rings["flags"].rows[places[found]]
        return Block(start, data, flags)

    def forget(self, rows: int) -> None:
        for ring in self.rings.values():
            ring.drop(max(0, rows))


class TimeJoinDriver(RowDriver):
    """A main row leaves once each other input has passed its time, has ended, or has been cut off."""

    node: TimeJoin

    def __init__(
        self, node: TimeJoin, infos: Mapping[str, StreamInfo], name: str, changes: Sequence[Change] = ()
    ) -> None:
        self._main = node.inputs[0]
        self._others = {
            port: infos[port] for port in (*node.inputs, *node.optional_inputs)[1:] if port in infos
        }
        super().__init__(node, infos[self._main], name, changes, self._others)
        self.sides = {
            port: _Side(info, paired_columns(node, self.input, port, info))
            for port, info in self._others.items()
        }
        self._held: deque[Block] = deque()
        self._latest, self._open = -np.inf, True  # of the main rows that have left, and of the main input
        self._awaited: str | None = None

    def wanted(self) -> str | None:
        """Reading only the input that lags bounds memory."""
        rest = (port for port, side in self.sides.items() if side.open)
        return self._awaited or (self._main if self._open else next(rest, None))

    def held_rows(self, port: str) -> int:
        if port == self._main:
            return self._held[-1].stop - self._held[0].start if self._held else 0
        return len(self.sides[port].rings["data"])

    def introduce(self, port: str, info: StreamInfo) -> None:
        """An input has begun, for which a made-up stream of the named channels stood until now."""
        side = self.sides[port]
        side.rate, side.columns = info.rate, paired_columns(self.node, self.input, port, info)

    def feed(self, port: str, blocks: list[Block]) -> list[Block]:
        if port == self._main:
            self._held += blocks
        else:
            for block in blocks:
                self.sides[port].add(block)
        return self.release()

    def end(self, port: str) -> list[Block]:
        if port == self._main:
            self._open = False
        else:
            self.sides[port].open = False
        ready = self.release()
        return ready if self.wanted() else ready + super().end(port)

    def release(self) -> list[Block]:
        ready: list[Block] = []
        self._awaited = None
        while self._held and not self._awaited:
            block = self._held.popleft()
            ready += self._pair(block) if block.rows else self.push(block)
        if not (self._open or self._held):
            for side in self.sides.values():
                side.forget(len(side.rings["data"]))
        return ready

    def _pair(self, block: Block) -> list[Block]:
        times = _times(block, self.input.rate)
        reach = times + rounding(times)
        keys = np.fmax(np.fmax.accumulate(reach), self._latest)
        searches = {port: side.search(block.start, keys) for port, side in self.sides.items()}
        count = min((final for _, final in searches.values()), default=block.rows)
        if count < block.rows:
            self._awaited = min(searches, key=lambda port: searches[port][1])
            block, rest = block.split(count)
            self._held.appendleft(rest)
        for port, (places, _) in searches.items():
            if count:
                self.context.others[port] = self._rows_of(port, block.start, places[:count], times[:count])
            self.sides[port].forget(int(places[min(count, len(places) - 1)]))
        if not count:
            return []
        self._latest = float(keys[count - 1])
        return self.push(block)

    def _rows_of(self, port: str, start: int, places: NDArray[np.intp], times: Seconds) -> Block:
        side, tolerance = self.sides[port], self.node.pairing().tolerance
        found = places >= 0
        ages, slack = times[found] - side.rings["times"].rows[places[found], 0], 2 * rounding(times[found])
        found[found] = (ages >= -slack) & (ages <= (np.inf if tolerance is None else tolerance) + slack)
        for row in np.flatnonzero(~found & np.append(side.matched, found[:-1])).tolist():
            self.context.emit(start + row, "unmatched", input=port)
        side.matched = bool(found[-1])
        return side.take(start, places, found)

    def save(self) -> State:
        sides = {
            port: {name: ring.rows for name, ring in side.rings.items()}
            | {name: getattr(side, name) for name in _SIDE_FIELDS}
            for port, side in self.sides.items()
        }
        own = {"held": list(self._held), "latest": self._latest, "open": self._open, "awaited": self._awaited}
        return super().save() | own | {"sides": sides}

    def restore(self, saved: State) -> None:
        super().restore(saved)
        self._held, self._latest = deque(saved["held"]), saved["latest"]
        self._open, self._awaited = saved["open"], saved["awaited"]
        for port, side in self.sides.items():
            for name, ring in side.rings.items():
                ring.append(saved["sides"][port][name])
            for name in _SIDE_FIELDS:
                setattr(side, name, saved["sides"][port][name])


_SIDE_FIELDS = ("rate", "columns", "stop", "latest", "open", "matched")


def _times(block: Block, rate: float | None) -> Seconds:
    times = replace(block, rate=rate).time
    return np.full(block.rows, np.nan) if times is None else times
