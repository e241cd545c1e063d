"""The base classes of nodes that process rows."""

from abc import abstractmethod
from collections.abc import Iterable
from functools import cache
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamfilt.errors import InputError
from streamfilt.node.base import Node
from streamfilt.node.window import Context, Reach, State, Window
from streamfilt.stream import REPAIRED, Array, Block, Flags, Kind, StreamInfo

if TYPE_CHECKING:
    from streamfilt.api import Result, Stream
    from streamfilt.graph.model import Graph


class Processor(Node):
    """Turns rows into as many rows. It never waits, and needs no event loop."""

    state_version: ClassVar[int] = 1
    """Stored with the state. Raise it when the state's fields change, and write `migrate`."""

    def describe(self, info: StreamInfo) -> StreamInfo:
        """The stream that comes out. Raise `InputError` for a stream that the node cannot take."""
        return info

    def start(self, info: StreamInfo) -> State:
        """The state with which a stream begins. It lasts across breaks."""
        return {}

    def migrate(self, state: State, version: int, info: StreamInfo) -> State:
        """State that was stored at an earlier `state_version`, in today's form."""
        raise InputError(f"it cannot go on from version {version} of its state")

    def metrics(self, state: State, info: StreamInfo) -> dict[str, Any]:
        """Named numbers on the stream so far. The final ones go out as a `metrics` event."""
        return {}

    def __call__(
        self,
        data: ArrayLike,
        kind: Kind | None = None,
        *,
        flags: ArrayLike | None = None,
        time: ArrayLike | None = None,
        rate: float | None = None,
        channels: Iterable[str] | None = None,
        **others: Any,
    ) -> "Result":
        """Process a whole array or frame. `Stream.push` gives the keywords, and `clean` those for frames."""
        if not isinstance(data, np.ndarray):
            from streamfilt import frames

            if frames.library_of(data):
                given = {"flags": flags, "time": time, "rate": rate, "channels": channels}
                return frames.process(self, data, kind, given | others)
        return self.stream(kind).close(data, flags=flags, time=time, rate=rate, channels=channels, **others)

    def stream(self, kind: Kind | None = None) -> "Stream":
        """Process an array piece by piece."""
        return _stream_class()(self, kind)


@cache
def _stream_class() -> "type[Stream]":
    """The array interface is built on nodes, so it is imported late; and once, as that takes time."""
    from streamfilt.api import Stream

    return Stream


class Composite(Processor):
    """A node that stands for a graph of other nodes."""

    @abstractmethod
    def graph(self, kind: Kind) -> "Graph":
        """The graph, with `inputs` and an `output`, for a stream of this kind."""

    def suited_to(self, info: StreamInfo) -> Self:
        """The node whose graph is taken, where more than the stream's kind is known before the run."""
        return self


class RowNode(Processor):
    """Works on each row by itself, with no delay. It may have several inputs, and sees the extras."""

    @abstractmethod
    def transform(self, block: Block, run: Context) -> Block:
        """Return the same rows, as `block.with_data` does. Blocks without rows never come here."""


class WindowNode(Processor):
    """Works on each row together with the rows around it.

    The engine supplies history, look-ahead and borders, carries extras, and gives each band of colour
    lines a state of its own. Each row is worked on once, in order.
    """

    sets_flags: ClassVar[bool] = False
    by_band: ClassVar[bool] = True
    """If false, the node gets colour lines whole, with their bands interleaved."""
    needs_time: ClassVar[bool] = False
    """Whether the engine keeps `rows.time` for it."""

    def size(self) -> int:
        """Rows in a centred window: the `window` parameter, if there is one."""
        size: int = getattr(self, "window", 1)
        return size

    def reach(self, kind: Kind) -> Reach:
        return Reach(self.size() // 2, self.size() // 2)

    @abstractmethod
    def process(self, rows: Window, out: Array, flags: Flags | None) -> None:
        """Fill `out`. `flags` holds the incoming flags of its rows; it is never `None` with `sets_flags`."""


class WindowFilter(WindowNode):
    """Gives every value a new one, from the values in its window that are not `rows.bad`."""

    fills: ClassVar[bool] = True
    """Whether a bad value takes its window's result, and `REPAIRED`, where the window has a good value."""

    @abstractmethod
    def apply(self, rows: Window, out: Array) -> None: ...

    def process(self, rows: Window, out: Array, flags: Flags | None) -> None:
        self.apply(rows, out)
        if flags is None or rows.bad is None or out.shape[1] != rows.info.width:
            return
        left = rows.bad[rows.centre]
        if self.fills and left.any():
            filled = left & _near(~rows.bad, rows, self.size() // 2)
            flags[filled] |= REPAIRED
            left = left & ~filled
        out[left] = rows.data[rows.centre][left]


def _near(mask: NDArray[np.bool_], rows: Window, radius: int) -> NDArray[np.bool_]:
    """For each value to work on, whether `mask` holds anywhere within `radius` of it."""

    def anywhere_in_column(values: NDArray[np.bool_]) -> NDArray[np.bool_]:
        counts = np.zeros((len(values) + 1, values.shape[1]), np.int32)
        np.cumsum(values, axis=0, out=counts[1:])
        return counts[2 * radius + 1 :] > counts[: -2 * radius - 1]

    near = anywhere_in_column(mask[rows.centre.start - radius : rows.centre.stop + radius])
    return near if rows.info.kind == "samples" else anywhere_in_column(rows.widen(near, radius).T).T


class Detector(WindowNode):
    """Flags damage, and changes no data."""

    sets_flags = True

    @abstractmethod
    def detect(self, rows: Window, flags: Flags) -> None:
        """Add `SPIKE`, `LINE`, `MISSING` or `SUSPECT` to `flags`, the incoming flags of `rows.centre`."""

    def process(self, rows: Window, out: Array, flags: Flags | None) -> None:
        """The driver passes the data on."""
        assert flags is not None
        self.detect(rows, flags)


class Repairer(WindowNode):
    """Changes flagged values only, and marks each change `REPAIRED`."""

    sets_flags = True

    @abstractmethod
    def repair(self, rows: Window, out: Array, flags: Flags) -> None:
        """Mend `out` and `flags`, which start as copies of `rows.centre` and its flags."""

    def process(self, rows: Window, out: Array, flags: Flags | None) -> None:
        assert flags is not None
        out[:] = rows.data[rows.centre]
        self.repair(rows, out, flags)
