"""What the engine hands to a node with each call: its state, and for window nodes the rows around."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamfilt.stream import Array, Block, Event, Flags, Seconds, StreamInfo, is_bad

_NUMPY_VALUES = (np.generic, np.ndarray)

State = dict[str, Any]
"""What a node remembers between calls, as named fields: arrays (structured ones too), numbers,
text, and lists and dicts of them."""


@dataclass(frozen=True, slots=True)
class Reach:
    """The rows that a node needs around the ones it works on."""

    before: int = 0
    after: int = 0
    step: int = 1
    """Rows come in whole groups of this many, counted from the last break. A break may cut one short."""

    @property
    def look_ahead(self) -> int:
        """The most rows that must arrive after a row before it can leave."""
        return self.after + self.step - 1


class Context:
    """One stream's passage through one node."""

    def __init__(self, name: str, info: StreamInfo, state: State) -> None:
        self.info = info
        """The stream at the main input."""
        self.state = state
        self.others: dict[str, Block] = {}
        """The same rows of the other inputs. Rows that an input lacks are flagged `MISSING`."""
        self.events: list[Event] = []
        """Those that `emit` has made in this call."""
        self._name = name

    def emit(self, row: int, type: str, /, **values: Any) -> None:
        """Send an event with `row`, which must be one of the rows that this call puts out."""
        for name, value in values.items():
            if isinstance(value, _NUMPY_VALUES):
                values[name] = value.tolist()
        self.events.append(Event(int(row), type, values, self._name))

    def emit_each(self, rows: Iterable[int], type: str, values: Iterable[dict[str, Any]]) -> None:
        """`emit` many events at a third of the cost. Their values must be Python's own, not NumPy's."""
        self.events += map(Event, rows, repeat(type), values, repeat(self._name))

    def take_events(self) -> list[Event]:
        events, self.events = self.events, []
        return events


class Window(Context):
    """The rows to work on, with `before` rows of history above them and `after` of look-ahead below.

    Past a break, rows reflect (`c b a | a b c`). At the start of a stretch only the first
    `look_ahead + 1` rows are known, so a longer history reflects those back and forth.
    """

    data: Array
    """`(before + count + after, width)`, C-contiguous. Do not write to it or keep it."""
    start: int
    """Stream index of the first row to work on."""
    offset: int
    """How many rows lie between the last break and that row."""

    def __init__(self, name: str, info: StreamInfo, state: State, reach: Reach) -> None:
        super().__init__(name, info, state)
        self.before = reach.before
        self.after = reach.after
        self._flags: Flags | None = None
        self._bad: NDArray[np.bool_] | None = None
        self.timeline: tuple[int, Seconds] | None = None
        """Set by the driver: the index of a row, and the stream's own times from there on."""

    def move(self, data: Array, flags: Flags | None, start: int, offset: int, real_stop: int) -> None:
        self.data, self._flags, self._bad = data, flags, None
        self.start, self.offset, self._real_stop = start, offset, real_stop

    @property
    def real(self) -> range:
        """The rows of `data` that are not reflections."""
        return range(max(0, self.before - self.offset), min(len(self.data), self._real_stop))

    @property
    def centre(self) -> slice:
        """The rows of `data` to work on."""
        return slice(self.before, len(self.data) - self.after)

    @property
    def flags(self) -> Flags:
        """The flags of `data`, as they arrived."""
        return np.zeros(self.data.shape, np.uint8) if self._flags is None else self._flags

    @property
    def time(self) -> Seconds | None:
        """With `needs_time`, as `Block.time` for the rows of `data`. Reflected rows have NaN."""
        top, real = self.start - self.before, self.real
        times = np.full(len(self.data), np.nan)
        if self.timeline:
            first, known = self.timeline
            times[real.start : real.stop] = known[top + real.start - first : top + real.stop - first]
        elif self.info.rate:
            times[real.start : real.stop] = np.arange(top + real.start, top + real.stop) / self.info.rate
        else:
            return None
        return times

    @property
    def bad(self) -> NDArray[np.bool_] | None:
        """Where `data` is damaged and not repaired, or `None` if nowhere. Leave these values out."""
        if self._bad is None and self._flags is not None and (bad := is_bad(self._flags)).any():
            self._bad = bad
        return self._bad

    def widen(self, values: Array, columns: int) -> Array:
        """`values` with `columns` reflected columns added on each side. Samples are left as they are."""
        if self.info.kind == "samples" or not columns:
            return values
        width = values.shape[1]
        wide = np.empty((len(values), width + 2 * columns), values.dtype)
        wide[:, columns:-columns] = values
        wide[:, :columns] = values[:, reflect(-columns, 0, width)]
        wide[:, -columns:] = values[:, reflect(width, width + columns, width)]
        return wide


def reflect(start: int, stop: int, length: int) -> NDArray[np.intp]:
    """The indices `start` to `stop`, folded into `0` to `length` as SciPy's `reflect` folds them."""
    folded = np.arange(start, stop) % (2 * length)
    return np.minimum(folded, 2 * length - 1 - folded)
