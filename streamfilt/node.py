"""The base classes of nodes, and everything else that a node's author needs.

A node holds its parameters and nothing more, so one node can serve any number of streams. What it must
remember about a stream goes in the `State` that the engine keeps for it and saves in checkpoints.
"""

import os
import re
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator

from streamfilt.errors import InputError, RunError, import_extra, suggest
from streamfilt.extras import Text
from streamfilt.packing import pack, unpack
from streamfilt.parameters import InputPath, Odd, OddWindow, OutputPath, explain, param
from streamfilt.stream import (
    DAMAGED,
    KINDS,
    LINE,
    MISSING,
    REPAIRED,
    SPIKE,
    Array,
    Block,
    Event,
    Flags,
    Kind,
    StreamInfo,
    is_bad,
    native_type,
    to_native,
    to_type,
)
from streamfilt.window import Context, Reach, State, Window

if TYPE_CHECKING:
    from streamfilt.api import Result, Stream
    from streamfilt.graph.model import Graph

__all__ = [
    "DAMAGED",
    "LINE",
    "MISSING",
    "REPAIRED",
    "SPIKE",
    "Array",
    "Block",
    "Composite",
    "Context",
    "Detector",
    "Event",
    "Flags",
    "InputError",
    "InputPath",
    "Kind",
    "Node",
    "Odd",
    "OddWindow",
    "OutputPath",
    "Processor",
    "Reach",
    "Reading",
    "Repairer",
    "RowNode",
    "RunError",
    "Sink",
    "Source",
    "State",
    "StreamInfo",
    "Text",
    "Window",
    "WindowFilter",
    "WindowNode",
    "Writer",
    "import_extra",
    "is_bad",
    "native_type",
    "pack",
    "param",
    "suggest",
    "to_native",
    "to_type",
    "unpack",
]


@cache
def snake_case(class_name: str) -> str:
    return re.sub(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", "_", class_name).lower()


class Node(BaseModel):
    """A node's annotated attributes are its parameters."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", defer_build=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )

    kinds: ClassVar[tuple[Kind, ...]] = KINDS
    """The kinds of stream that the node accepts."""
    inputs: ClassVar[tuple[str, ...]] = ("input",)
    """Names of the inputs. Flags, extras, events and breaks go on from the first, the main input."""
    optional_inputs: ClassVar[tuple[str, ...]] = ()
    positional: ClassVar[tuple[str, ...]] = ()
    """The parameters that Python may give without their names, in order."""

    if not TYPE_CHECKING:  # Type checkers derive a precise signature from the parameters.

        def __init__(self, /, *values, **parameters):
            unnamed = self.positional[: len(values)]
            if len(unnamed) < len(values) or parameters.keys() & unnamed:
                usage = ", ".join([*self.positional, "name=value, ..."])
                raise InputError(f"give each parameter once, as in {type(self).__name__}({usage})")
            parameters |= zip(unnamed, values, strict=True)
            try:
                super().__init__(**parameters)
            except ValidationError as error:
                raise explain(type(self), parameters, error) from None

    @field_validator("*", mode="before")
    @classmethod
    def _read_value(cls, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, bool) and "bool" not in str(cls.model_fields[str(info.field_name)].annotation):
            raise ValueError(f"cannot be {str(value).lower()}")
        return os.fspath(value) if isinstance(value, os.PathLike) else value

    @classmethod
    def type_name(cls) -> str:
        """The node's `type` in graph files."""
        return snake_case(cls.__name__)


@dataclass(frozen=True)
class Reading:
    """What the engine tells a source about one run."""

    stop: threading.Event = field(default_factory=threading.Event)
    """Set when the source should pass on what it has and return. Look at it a few times a second."""
    first_row: int = 0
    """A resumed run already has the rows before this one. A source may skip them if that is quicker."""


class Source(Node):
    """Brings rows into a graph."""

    inputs = ()
    waits: ClassVar[bool] = True
    """Whether `read` may wait for I/O, and so needs a thread of its own."""

    pace: Annotated[
        Annotated[float, param("", gt=0)] | None,
        param("Let rows out at this rate, as a live feed would.", unit="rows/s"),
    ] = None

    @abstractmethod
    def probe(self) -> StreamInfo | Kind:
        """Say what will be read, taking nothing from a live feed: all of it, or at least its kind."""

    def declared_kind(self) -> Kind:
        """The kind, for a machine that plans the graph but cannot reach the input."""
        found = self.probe()
        return found.kind if isinstance(found, StreamInfo) else found

    def is_live(self) -> bool:
        """Whether reading again would give other rows. A run with checkpoints then logs what arrives."""
        return False

    def rehearse(self) -> StreamInfo | None:
        """Called before a live input opens. Given the stream to expect, the engine compiles its kernels."""
        return None

    @abstractmethod
    def read(self, run: Reading) -> Iterator[StreamInfo | Block]:
        """Yield the stream's info, then its blocks from row 0, each as soon as it has arrived."""


class Writer(ABC):
    """One stream's way out. Unless the sink says that it never `waits`, it gets a thread of its own."""

    @abstractmethod
    def write(self, block: Block) -> None: ...

    @abstractmethod
    def close(self) -> None:
        """The stream is complete: finish the output."""

    def abort(self) -> None:  # noqa: B027
        """The run failed: let go of the output without passing it off as complete."""

    def mark(self) -> State | None:
        """Make the output so far durable, and say how to go on from here; `None` if it cannot be done."""
        return None


class Sink(Node):
    """Takes rows out of a graph."""

    waits: ClassVar[bool] = True
    """Whether writing a block may wait for I/O, or take more than a moment."""

    def probe(self) -> None:
        """Raise `InputError` now for what is bound to fail later, such as a folder that does not exist."""

    @abstractmethod
    def open(self, info: StreamInfo) -> Writer: ...

    def resume(self, info: StreamInfo, folder: Path, mark: State | None) -> Writer:
        """`open`, in a run with checkpoints. Given a `mark`, undo what was written after it, and go on.

        That may be all the rest, and even `close`. The sink can keep files in `folder` until the whole run
        is over, and its writer's `abort` must leave what a later run needs. A sink that cannot resume gets
        again the rows that followed the last checkpoint.
        """
        return self.open(info)


class Processor(Node):
    """Turns rows into as many rows. It never waits, and needs no event loop."""

    def describe(self, info: StreamInfo) -> StreamInfo:
        """The stream that comes out. Raise `InputError` for a stream that the node cannot take."""
        return info

    def start(self, info: StreamInfo) -> State:
        """The state with which a stream begins. It lasts across breaks."""
        return {}

    def metrics(self, state: State, info: StreamInfo) -> dict[str, Any]:
        """Named numbers on the stream so far. The final ones go out as a `metrics` event."""
        return {}

    def __call__(
        self,
        data: ArrayLike,
        kind: Kind | None = None,
        *,
        flags: ArrayLike | None = None,
        **others: ArrayLike,
    ) -> "Result":
        """Process a whole array. `others` are the arrays for a node's further inputs, by name."""
        return self.stream(kind).close(data, flags=flags, **others)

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
        if flags is None or rows.bad is None:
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
        """Add `SPIKE`, `LINE` or `MISSING` to `flags`, which holds the incoming flags of `rows.centre`."""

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
