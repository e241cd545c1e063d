"""The window driver."""

from bisect import bisect_left
from collections.abc import Sequence
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np

from streamfilt.drivers.base import Driver
from streamfilt.drivers.changes import Change
from streamfilt.drivers.pieces import in_pieces
from streamfilt.drivers.ring import Ring
from streamfilt.drivers.strips import LEAST_VALUES, Strips
from streamfilt.node import Detector, WindowNode
from streamfilt.node.window import Reach, State, Window, reflect
from streamfilt.stream import TIME, Array, Block, Event, Flags, StreamInfo, by_row
from streamfilt.stream.extras import Extras, pick_extras, take_extras

# Larger blocks are worked on where they lie; only their first and last rows pass through the ring.
_IN_PLACE_BYTES = 1 << 16
_FLAG_TYPE, _NO_TIMES = np.dtype(np.uint8), np.empty(0)


class WindowDriver(Driver):
    """The one place that knows about history, borders, breaks and flushing.

    Once a stretch has begun to leave, the rings hold `reach.before` rows of history and then the rows
    that wait for their look-ahead. Until then they hold the waiting rows alone.
    """

    node: WindowNode

    def __init__(self, node: WindowNode, info: StreamInfo, name: str, changes: Sequence[Change] = ()) -> None:
        super().__init__(node, info, name, changes)
        self._reach = reach = node.reach(info.kind)
        self._span = reach.before + reach.look_ahead
        self._centre = slice(reach.before, -reach.after or None)
        self._window = Window(name, info, node.start(info), reach)
        self._detects = isinstance(node, Detector)
        self._shares_data = False  # a detector is putting out just the rows that came, so they need no copy
        self._data = Ring(info.width, info.dtype)
        self._flags = Ring(info.width, _FLAG_TYPE)
        self.waiting = 0
        """Rows that have come, and wait for their look-ahead."""
        self._offset = 0  # rows that have left since the last break
        self._flags_stop = -reach.before  # no row from this index on has come with flags
        self._extras: list[Extras] = []
        self._events: list[Event] = []
        self._times = _NO_TIMES  # of the last rows, as far back as any is in reach

    @cached_property
    def _strips(self) -> Strips:
        return Strips(self._window, self._reach)

    def next_row(self) -> int:
        return self.received - self.waiting

    def advance(self, block: Block) -> Block:
        reach, rows = self._reach, len(block.data)
        start, waiting = block.start - self.waiting, self.waiting + rows
        count = waiting if block.ends else max(0, waiting - reach.after) // reach.step * reach.step
        if TIME in block.extras and self.node.needs_time:
            times = np.concatenate([self._times, np.asarray(block.extras[TIME])])
            self._window.timeline = (block.start - len(self._times), times)
            self._times = times[max(0, len(times) - self._span) :].copy()
        self.waiting = waiting - count
        if block.flags is not None:
            self._flags_stop = block.start + rows
        flagged = start - reach.before < self._flags_stop

        shape = (count, self.output.width)
        flags = np.empty(shape, _FLAG_TYPE) if flagged or self.node.sets_flags else None
        self._shares_data = self._detects and count == rows == waiting
        data = block.data if self._shares_data else np.empty(shape, self.output.dtype)
        out = Block(start, data, flags, block.extras, (), block.ends)
        if self._span:
            self._slide(block, out, flagged)
            if block.extras or self._extras:
                out.extras = self._delay_extras(block, count)
        elif count and self._is_one_call(block.data):
            self._window.move(block.data, block.flags, start, self._offset, count)
            self._work(self._window, block.flags, data, flags)
            self._offset += count
        elif count:
            self._process(block.data, block.flags, out, 0)
        if self._window.events or block.events or self._events:
            out.events = self._delay_events([*block.events, *self._window.take_events()], out)
        if block.ends:
            self._offset = 0
        return out

    def _is_one_call(self, data: Array) -> bool:
        """Whether new rows need no cutting up. So it is on a feed, where each step taken here counts."""
        return data.size < LEAST_VALUES and not self._changes

    def _slide(self, block: Block, out: Block, flagged: bool) -> None:
        before, rows = self._reach.before, len(block.data)
        flags = block.all_flags() if flagged else None
        if self._flags.count != self._data.count * flagged:  # Flags are held only while some are in reach.
            self._flags.clear()
            self._flags.append(np.zeros((self._data.count * flagged, self.input.width), np.uint8))
        if self._offset and not block.ends and self._is_one_call(block.data):
            count, around = len(out.data), before + self._reach.after
            data = self._data.slide(block.data, count, around)
            flags = None if flags is None else self._flags.slide(flags, count, around)
            if count:
                self._window.move(data, flags, out.start, self._offset, count + around)
                self._work(self._window, flags, out.data, out.flags)
                self._offset += count
            return
        seam = self._span + self._reach.step  # enough rows to bring the window wholly inside the block
        in_place = block.data.nbytes > _IN_PLACE_BYTES and rows > 2 * seam
        if block.ends and rows and not self._data.count:
            self._process_stretch(block.data, flags, out, seam if in_place else 0)
            return
        self._hold(block.data, flags, slice(seam if in_place else rows))
        done = self._process_held(out, 0, flagged)
        if in_place:
            top = out.start + done - before - block.start
            done = self._process(block.data[top:], None if flags is None else flags[top:], out, done)
            self._release()
            self._hold(block.data, flags, slice(out.start + done - before - block.start, rows))
        if block.ends:
            if done < len(out.data):
                self._process_held(out, done, flagged, last=True)
            self._release()

    def _process_stretch(self, data: Array, flags: Flags | None, out: Block, seam: int) -> None:
        """A whole stretch needs no ring. With a `seam`, only that many rows at its ends are copied."""
        reach, done, first = self._reach, 0, 0
        if seam:
            top = _with_borders(reach, seam, 0, False)
            done = self._process(data.take(top, 0), None if flags is None else flags[top], out, 0)
            inner = slice(done - reach.before, None)
            done = self._process(data[inner], None if flags is None else flags[inner], out, done)
            first = done - reach.before
        if done < len(data):
            rest = first + _with_borders(reach, len(data) - first, min(done, len(data) - first), True)
            self._process(data.take(rest, 0), None if flags is None else flags[rest], out, done, last=True)

    def _hold(self, data: Array, flags: Flags | None, rows: slice | Array) -> None:
        self._data.append(data[rows])
        if flags is not None:
            self._flags.append(flags[rows])

    def _release(self) -> None:
        self._data.clear()
        self._flags.clear()

    def _process_held(self, out: Block, done: int, flagged: bool, last: bool = False) -> int:
        data, flags = self._data.rows, self._flags.rows if flagged else None
        if not self._offset and len(data) <= self._reach.look_ahead and not last:
            return done
        if not self._offset or last:
            self._release()
            self._hold(data, flags, _with_borders(self._reach, len(data), min(self._offset, len(data)), last))
            data, flags = self._data.rows, self._flags.rows if flagged else None
        stop = self._process(data, flags, out, done, last)
        self._data.drop(stop - done)
        self._flags.drop((stop - done) * flagged)
        return stop

    def _process(self, data: Array, flags: Flags | None, out: Block, done: int, last: bool = False) -> int:
        """Work on every row of `data` that has its reach, into `out` from row `done`. Return the next row."""
        reach = self._reach
        count = len(data) - reach.before - reach.after
        if not last:
            count -= count % reach.step
        real_stop, offset, at = len(data) - reach.after * last, self._offset, 0

        def work(window: Window, top: int, bottom: int) -> None:
            span, rows = slice(top, bottom + reach.before + reach.after), slice(done + top, done + bottom)
            held = None if flags is None else flags[span]
            window.move(data[span], held, out.start + rows.start, offset + top, real_stop - top)
            self._work(window, held, out.data[rows], None if out.flags is None else out.flags[rows])

        while at < count:
            rows = self._rows_before_change(out.start + done + at, count - at)
            if not rows:
                self._window.emit(out.start + done + at, "change", parameters=self._apply_change())
                continue
            rows = min(count - at, rows + -rows % reach.step)
            if rows * self.input.width < LEAST_VALUES:
                work(self._window, at, at + rows)
            elif self._window.state:
                in_pieces(work, reach, self._window, at, at + rows)
            else:
                self._strips.share(partial(in_pieces, work, reach), at, at + rows)
            at += rows
        self._offset += at
        return done + at

    def _work(self, window: Window, held: Flags | None, out: Array, flags: Flags | None) -> None:
        """`held` are the flags of the window's rows."""
        if flags is not None:
            flags[...] = 0 if held is None else self._columns.follow(held[self._centre])
        if self._detects and not self._shares_data:
            out[...] = window.data[self._centre]
        self.node.process(window, out, flags)

    def _delay_extras(self, block: Block, count: int) -> Extras:
        if len(block.data):
            self._extras.append(block.extras)
        return take_extras(self._extras, count)

    def shrink(self) -> None:
        """Keep no more than the rows that are held, since one of many series may long lie idle."""
        self._data.shrink()
        self._flags.shrink()
        self._window.move(self._data.rows, None, 0, 0, 0)
        if self._window.timeline:
            self._window.timeline = (self.received - len(self._times), self._times)
        if self._extras:  # The first piece is a view of rows that have left, and each piece has its cost.
            held = take_extras(self._extras, self.waiting)
            self._extras.append(pick_extras(held, np.arange(self.waiting)))

    def _delay_events(self, new: list[Event], out: Block) -> tuple[Event, ...]:
        events = sorted([*self._events, *new], key=by_row)
        leaving = bisect_left(events, out.stop, key=by_row) if self.waiting else len(events)
        self._events = events[leaving:]
        return tuple(events[:leaving])

    def metrics(self) -> dict[str, Any]:
        return self.node.metrics(self._window.state, self.input)

    def save(self) -> State:
        return super().save() | {
            "state": self._window.state,
            "data": self._data.rows,
            "flags": self._flags.rows,
            "times": self._times,
            "waiting": self.waiting,
            "offset": self._offset,
            "flags_stop": self._flags_stop,
            "extras": list(self._extras),
            "events": self._events,
        }

    def restore(self, saved: State) -> None:
        super().restore(saved)
        self._window.state = self._node_state(saved)
        self._release()
        self._hold(saved["data"], saved["flags"], slice(None))
        # Version 1 kept three counts in a list, and no times.
        counts = saved.get("counts") or (saved["waiting"], saved["offset"], saved["flags_stop"])
        self.waiting, self._offset, self._flags_stop = counts
        self._times = saved.get("times", np.full(self._span, np.nan))
        if len(self._times) and "times" in saved:
            self._window.timeline = (self.received - len(self._times), self._times)
        self._extras = saved["extras"]
        self._events = saved["events"]


def _with_borders(reach: Reach, held: int, offset: int, last: bool) -> Array:
    return _border_indices(reach.before, reach.after, reach.look_ahead, held, offset, last)


@lru_cache(maxsize=16)  # Plain numbers are quicker to look up than a `Reach`.
def _border_indices(before: int, after: int, look_ahead: int, held: int, offset: int, last: bool) -> Array:
    """Indices of the held rows, with reflections above if they begin a stretch and below if they end it."""
    real = min(held, offset + held - before) if offset else held
    above = reflect(0 if offset else -before, 0, min(held, look_ahead + 1))
    below = held - real + reflect(real, real + after * last, real)
    return np.concatenate([above, np.arange(held), below])
