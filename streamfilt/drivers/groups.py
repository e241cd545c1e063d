"""Cuts a stream into the groups that a rate node declares, with their history and borders."""

from dataclasses import dataclass

import numpy as np

from streamfilt.drivers.outputs import Columns
from streamfilt.drivers.pieces import PIECE_VALUES
from streamfilt.drivers.ring import Ring
from streamfilt.node.rates import NewRows, RateNode
from streamfilt.node.window import Reach, State, Window
from streamfilt.stream import REPAIRED, TIME, Array, Block, Flags, Seconds, StreamInfo, is_bad

_LEAST_REACHES = 8  # in a piece, since the rows around it are read again
_BAD = np.uint8(128)  # no flag has this bit


@dataclass(frozen=True)
class _Stops:
    """`NewRows.stops`, worked out on demand: only events need them, and they cost as much as a filter."""

    places: range
    """Of the next new row, in input rows times `give`."""
    give: int
    last: int

    def __len__(self) -> int:
        return len(self.places)

    def __getitem__(self, row: int) -> int:
        return min(-(-self.places[row] // self.give), self.last)


class Groups:
    """Once a stretch has begun, the rings hold `before` rows of history and then the rows that wait."""

    def __init__(self, node: RateNode, info: StreamInfo, output: StreamInfo, name: str) -> None:
        self._node, self._info, self._output = node, info, output
        self._ratio = ratio = node.ratio()
        self.window = Window(name, info, node.start(info), Reach(ratio.before, ratio.after, ratio.take))
        self._columns = Columns(info, output)
        self._data = Ring(info.width, info.dtype)
        self._flags = Ring(info.width, np.dtype(np.uint8))  # empty while none is set
        self._times = Ring(1, np.dtype(np.float64))
        self._waiting = 0
        self._offset = 0  # rows that have been used since the last break
        self._piece = max(PIECE_VALUES // info.width, _LEAST_REACHES * (ratio.before + ratio.look_ahead), 1)

    def advance(self, block: Block) -> NewRows:
        take, give = self._ratio.take, self._ratio.give
        start, rows = block.start - self._waiting, self._waiting + block.rows
        total = self._complete(rows, block.ends)
        shape = (total * give, self._output.width)
        data = np.empty(shape, self._output.dtype)
        flags = np.zeros(shape, np.uint8) if block.flags is not None or len(self._flags) else None
        time = np.empty(len(data)) if self._info.clock else None
        done = 0
        for top in range(0, max(block.rows, 1), self._piece):
            self._hold(block, slice(top, top + self._piece))
            last = block.ends and top + self._piece >= block.rows
            if groups := self._complete(self._waiting, last):
                part = slice(done * give, (done + groups) * give)
                if time is not None:
                    time[part] = self._new_times(groups)
                self._convert(start + done * take, groups, data[part], None if flags is None else flags[part])
                done += groups
        if block.ends:
            self._waiting = self._offset = 0
            for ring in (self._data, self._flags, self._times):
                ring.clear()
        count = min(len(data), -(-rows * give // take))
        stops = _Stops(range(start * give + take, start * give + (count + 1) * take, take), give, block.stop)
        return NewRows(
            data[:count],
            None if flags is None else flags[:count],
            None if time is None else time[:count],
            stops,
            [count] * block.ends,
        )

    def _complete(self, rows: int, last: bool) -> int:
        """How many groups can be made of so many rows."""
        ratio = self._ratio
        if last and ratio.border != "none":
            return -(-rows // ratio.take)
        after = ratio.after if last else ratio.look_ahead - ratio.take + 1
        return max(0, rows - after) // ratio.take

    def _hold(self, block: Block, rows: slice) -> None:
        if not len(data := block.data[rows]):
            return
        flags = None if block.flags is None else block.flags[rows]
        if not self._waiting and not self._offset:
            self._pad(data[:1], None if flags is None else flags[:1], self._ratio.before)
        self._append(data, flags)
        if self._info.clock:
            times = block.extras[TIME][rows] if TIME in block.extras else np.full(len(data), np.nan)
            self._times.append(np.asarray(times)[:, None])
        self._waiting += len(data)

    def _append(self, data: Array, flags: Flags | None) -> None:
        if len(self._flags) or (flags is not None and flags.any()):
            self._flags.append(np.zeros((len(self._data) - len(self._flags), data.shape[1]), np.uint8))
            self._flags.append(np.zeros(data.shape, np.uint8) if flags is None else flags)
        self._data.append(data)

    def _pad(self, row: Array, flags: Flags | None, count: int) -> None:
        if self._ratio.border == "zero":
            row, flags = np.zeros_like(row), None
        self._append(row.repeat(count, 0), None if flags is None else flags.repeat(count, 0))
        if self._info.clock:
            self._times.append(np.full((count, 1), np.nan))

    def _convert(self, start: int, groups: int, out: Array, flags: Flags | None) -> None:
        ratio, window, used = self._ratio, self.window, groups * self._ratio.take
        span = ratio.before + used + ratio.after
        if (lacking := span - len(self._data)) > 0:
            self._pad(self._data.rows[-1:], self._flags.rows[-1:] if len(self._flags) else None, lacking)
        held = self._flags.rows[:span] if len(self._flags) else None
        window.move(self._data.rows[:span], held, start, self._offset, ratio.before + self._waiting)
        if self._info.clock:
            window.timeline = (start - ratio.before, self._times.rows[:, 0])
        if held is not None and flags is not None:
            flags[:] = self._columns.follow(_merged(held[window.centre], ratio.take, ratio.give))
        self._node.convert(window, out, None if held is None else flags)
        for ring in (self._data, self._flags, self._times):
            ring.drop(min(used, len(ring)))
        if not self._flags.rows.any():
            self._flags.clear()
        self._waiting, self._offset = self._waiting - used, self._offset + used

    def _new_times(self, groups: int) -> Seconds:
        """On a line between the rows on either side. After the last of a stretch, they go on by the rate."""
        take, give, times = self._ratio.take, self._ratio.give, self._times.rows[self._ratio.before :, 0]
        if give == 1:
            return times[: groups * take : take]
        row, part = np.divmod(np.arange(groups * give) * take, give)
        row = np.minimum(row, len(times) - 1)
        steps = np.diff(times, append=times[-1] + 1 / (self._info.rate or np.nan))
        return np.where(part > 0, times[row] + steps[row] * (part / give), times[row])

    def save(self) -> State:
        rings = {"data": self._data.rows, "flags": self._flags.rows, "times": self._times.rows}
        return rings | {"waiting": self._waiting, "offset": self._offset}

    def restore(self, saved: State) -> None:
        for name, ring in (("data", self._data), ("flags", self._flags), ("times", self._times)):
            ring.clear()
            ring.append(saved[name])
        self._waiting, self._offset = saved["waiting"], saved["offset"]


def _merged(flags: Flags, take: int, give: int) -> Flags:
    """All the flags of the rows that each new row stands for. It is repaired only if none is left bad."""
    marked = flags | is_bad(flags) * _BAD
    places = np.arange(len(flags) // take * give + 1) * take
    merged = np.bitwise_or.reduceat(marked, places[:-1] // give) | marked[(places[1:] - 1) // give]
    return np.asarray(merged & ~(_BAD | (merged >= _BAD) * np.uint8(REPAIRED)))
