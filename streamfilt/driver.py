"""Drivers feed one stream through one node, and own all that the node would otherwise have to track."""

from abc import ABC, abstractmethod
from collections import deque
from dataclasses import replace
from operator import attrgetter
from typing import Any

import numpy as np

from streamfilt.errors import InputError
from streamfilt.extras import Extras, concatenate_extras, cut_extras
from streamfilt.node import Processor, RowNode, WindowNode
from streamfilt.ring import Ring
from streamfilt.stream import Array, Block, Event, Flags, StreamInfo
from streamfilt.window import Context, State, Window, reflect

# Larger blocks are worked on where they lie; only their first and last rows pass through the ring.
_IN_PLACE_BYTES = 1 << 16
_ROW = attrgetter("row")


def open_driver(node: Processor, info: StreamInfo, name: str) -> "Driver":
    if info.kind not in node.kinds:
        raise InputError(f"{node.type_name()} works on {node.kinds[0]}, not on {info.kind}")
    if isinstance(node, RowNode):
        return RowDriver(node, info, name)
    assert isinstance(node, WindowNode)
    return BandDriver(node, info, name) if info.bands > 1 else WindowDriver(node, info, name)


class Driver(ABC):
    def __init__(self, node: Processor, info: StreamInfo, name: str) -> None:
        self.name = name
        self.input = info
        self.output = node.describe(info)
        self.received = 0
        """Index of the row expected next."""

    def push(self, block: Block) -> list[Block]:
        """Take a block and return those that are ready."""
        ready = []
        if block.start != self.received:
            # The empty block tells joins downstream not to wait for the dropped rows.
            ready = self.push(Block.empty(self.received, self.input, ends=True))
            ready.append(Block.empty(block.start, self.output, ends=True))
        self.received = block.start + len(block.data)
        out = self.advance(block)
        if len(out.data) or out.events or out.ends:
            ready.append(out)
        return ready

    def close(self) -> list[Block]:
        """End the stream: return the rows still held, and the final metrics."""
        ready = self.push(Block.empty(self.received, self.input, ends=True))
        if metrics := self.metrics():
            event = Event(self.received, "metrics", {**metrics, "final": True}, self.name)
            ready.append(Block.empty(self.received, self.output, [event], ends=True))
        return ready

    @abstractmethod
    def advance(self, block: Block) -> Block:
        """Take rows that follow the last ones or a break, and return the rows that are ready."""

    @abstractmethod
    def metrics(self) -> dict[str, Any]: ...

    def save(self) -> State:
        """All that the stream's future depends on, as plain data. Pack it before the next push."""
        return {"received": self.received}

    def restore(self, saved: State) -> None:
        self.received = saved["received"]


class RowDriver(Driver):
    def __init__(self, node: RowNode, info: StreamInfo, name: str) -> None:
        super().__init__(node, info, name)
        self.node = node
        self.context = Context(name, info, node.start(info))

    def advance(self, block: Block) -> Block:
        if not len(block.data):
            return Block.empty(block.start, self.output, block.events, block.ends)
        out = self.node.transform(block, self.context)
        if events := self.context.take_events():
            return replace(out, events=tuple(sorted([*out.events, *events], key=_ROW)))
        return out

    def metrics(self) -> dict[str, Any]:
        return self.node.metrics(self.context.state, self.input)

    def save(self) -> State:
        return super().save() | {"state": self.context.state}

    def restore(self, saved: State) -> None:
        super().restore(saved)
        self.context.state = saved["state"]


class WindowDriver(Driver):
    """The one place that knows about history, borders, breaks and flushing.

    Once a stretch has begun to leave, the rings hold `reach.before` rows of history and then the rows
    that wait for their look-ahead. Until then they hold the waiting rows alone.
    """

    def __init__(self, node: WindowNode, info: StreamInfo, name: str) -> None:
        super().__init__(node, info, name)
        self.node = node
        self._reach = node.reach(info.kind)
        self._span = self._reach.before + self._reach.look_ahead
        self._window = Window(name, info, node.start(info), self._reach)
        self._data = Ring(info.width, info.dtype)
        self._flags = Ring(info.width, np.dtype(np.uint8))
        self._waiting = 0
        self._offset = 0  # rows that have left since the last break
        self._flags_stop = -self._reach.before  # no row from this index on has come with flags
        self._extras: deque[Extras] = deque()
        self._events: list[Event] = []

    def advance(self, block: Block) -> Block:
        reach, rows = self._reach, len(block.data)
        start, waiting = block.start - self._waiting, self._waiting + rows
        count = waiting if block.ends else max(0, waiting - reach.after) // reach.step * reach.step
        self._waiting = waiting - count
        if block.flags is not None:
            self._flags_stop = block.start + rows
        flagged = start - reach.before < self._flags_stop

        shape = (count, self.output.width)
        flags = np.zeros(shape, np.uint8) if flagged or self.node.sets_flags else None
        out = Block(start, np.empty(shape, self.output.dtype), flags, block.extras, (), block.ends)
        if self._span:
            self._slide(block, out, flagged)
            if block.extras or self._extras:
                out.extras = self._delay_extras(block, count)
        elif count:
            self._process(block.data, block.flags, out, 0)
        if (found := self._window.take_events()) or block.events or self._events:
            out.events = self._delay_events([*block.events, *found], out)
        if block.ends:
            self._offset = 0
        return out

    def _slide(self, block: Block, out: Block, flagged: bool) -> None:
        before, span = self._reach.before, self._span
        seam = span + self._reach.step  # enough rows to bring the window wholly inside the block
        if block.data.nbytes > _IN_PLACE_BYTES and block.rows > 2 * seam:
            self._hold(block, 0, seam)
            done = self._process_held(out, 0, flagged)
            top = out.start + done - before - block.start
            flags = None if block.flags is None else block.flags[top:]
            done = self._process(block.data[top:], flags, out, done)
            self._data.clear()
            self._flags.clear()
            self._hold(block, out.start + done - before - block.start, block.rows)
        else:
            self._hold(block, 0, block.rows)
            done = self._process_held(out, 0, flagged)
        if block.ends:
            if done < out.rows:
                self._process_held(out, done, flagged, last=True)
            self._data.clear()
            self._flags.clear()

    def _hold(self, block: Block, start: int, stop: int) -> None:
        self._data.extend(stop - start)[:] = block.data[start:stop]
        self._flags.extend(stop - start)[:] = 0 if block.flags is None else block.flags[start:stop]

    def _process_held(self, out: Block, done: int, flagged: bool, last: bool = False) -> int:
        reach, held = self._reach, len(self._data)
        real = min(held, self._offset + held - reach.before) if self._offset else held
        order = []
        if not self._offset:
            if held <= reach.look_ahead and not last:
                return done
            order.append(reflect(-reach.before, 0, min(held, reach.look_ahead + 1)))
        if order or last:
            order.append(np.arange(held))
            if last:
                order.append(held - real + reflect(real, real + reach.after, real))
            self._rearrange(np.concatenate(order))
        stop = self._process(self._data.rows, self._flags.rows if flagged else None, out, done, last)
        self._data.drop(stop - done)
        self._flags.drop(stop - done)
        return stop

    def _rearrange(self, order: Array) -> None:
        for ring in (self._data, self._flags):
            rows = ring.rows[order]
            ring.clear()
            ring.extend(len(rows))[:] = rows

    def _process(self, data: Array, flags: Flags | None, out: Block, done: int, last: bool = False) -> int:
        """Work on every row of `data` that has its reach, into `out` from row `done`. Return the next row."""
        reach = self._reach
        count = len(data) - reach.before - reach.after
        if not last:
            count -= count % reach.step
        if count <= 0:
            return done
        size = reach.before + count + reach.after
        out_flags = None if out.flags is None else out.flags[done : done + count]
        if flags is not None and out_flags is not None:
            flags = flags[:size]
            out_flags[:] = flags[reach.before : reach.before + count]
        self._window.move(data[:size], flags, out.start + done, self._offset, reach.after if last else 0)
        self.node.process(self._window, out.data[done : done + count], out_flags)
        self._offset += count
        return done + count

    def _delay_extras(self, block: Block, count: int) -> Extras:
        if block.rows:
            self._extras.append(block.extras)
        leaving = []
        while count:
            piece = self._extras.popleft()
            rows = len(next(iter(piece.values())))
            if rows > count:
                self._extras.appendleft(cut_extras(piece, count, rows))
                piece, rows = cut_extras(piece, 0, count), count
            leaving.append(piece)
            count -= rows
        return concatenate_extras(leaving)

    def _delay_events(self, new: list[Event], out: Block) -> tuple[Event, ...]:
        events = sorted([*self._events, *new], key=_ROW)
        leaving = sum(event.row < out.stop for event in events) if self._waiting else len(events)
        self._events = events[leaving:]
        return tuple(events[:leaving])

    def metrics(self) -> dict[str, Any]:
        return self.node.metrics(self._window.state, self.input)

    def save(self) -> State:
        return super().save() | {
            "state": self._window.state,
            "data": self._data.rows,
            "flags": self._flags.rows,
            "counts": [self._waiting, self._offset, self._flags_stop],
            "extras": list(self._extras),
            "events": self._events,
        }

    def restore(self, saved: State) -> None:
        super().restore(saved)
        self._window.state = saved["state"]
        for ring, rows in ((self._data, saved["data"]), (self._flags, saved["flags"])):
            ring.clear()
            ring.extend(len(rows))[:] = rows
        self._waiting, self._offset, self._flags_stop = saved["counts"]
        self._extras = deque(saved["extras"])
        self._events = saved["events"]


class BandDriver(Driver):
    """Drives each band of colour lines as a stream of its own. Events and metrics say which band."""

    def __init__(self, node: WindowNode, info: StreamInfo, name: str) -> None:
        super().__init__(node, info, name)
        band = replace(info, width=info.width // info.bands, bands=1)
        self._bands = [WindowDriver(node, band, name) for _ in range(info.bands)]

    def advance(self, block: Block) -> Block:
        parts = [driver.advance(self._pick(block, band)) for band, driver in enumerate(self._bands)]
        first, shape = parts[0], (parts[0].rows, self.output.width)
        data = np.stack([part.data for part in parts], axis=-1).reshape(shape)
        flags = None
        if first.flags is not None:
            flags = np.stack([part.all_flags() for part in parts], axis=-1).reshape(shape)
        events = [
            replace(event, values={**event.values, "band": band}) if event.node == self.name else event
            for band, part in enumerate(parts)
            for event in part.events
        ]
        return Block(first.start, data, flags, first.extras, tuple(sorted(events, key=_ROW)), first.ends)

    def _pick(self, block: Block, band: int) -> Block:
        columns = np.s_[:, band :: len(self._bands)]
        flags = None if block.flags is None else np.ascontiguousarray(block.flags[columns])
        picked = replace(block, data=np.ascontiguousarray(block.data[columns]), flags=flags)
        return picked if band == 0 else replace(picked, extras={}, events=())

    def metrics(self) -> dict[str, Any]:
        bands = [driver.metrics() for driver in self._bands]
        return {name: [band.get(name) for band in bands] for name in bands[0]}

    def save(self) -> State:
        return super().save() | {"bands": [driver.save() for driver in self._bands]}

    def restore(self, saved: State) -> None:
        super().restore(saved)
        for driver, band in zip(self._bands, saved["bands"], strict=True):
            driver.restore(band)
