"""The base class of nodes that bring rows in."""

import threading
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Annotated, ClassVar

from streamfilt.node.base import Node
from streamfilt.node.parameters import param
from streamfilt.node.window import State
from streamfilt.stream import Block, Kind, StreamInfo

BOOKMARK = "bookmark"
"""The type of event whose values a live source gets back after a restart. No other node sees it."""
GAPLESS = "gapless"
"""A bookmark that says: the source goes on where it stopped, and reports any gap itself."""


@dataclass(frozen=True)
class Past:
    """What a live source has given in earlier runs. Its rows are numbered on from there for it."""

    info: StreamInfo | None
    rows: int
    recent: Sequence[Block]
    bookmark: State
    """The latest value under each key; `None` has removed one."""


@dataclass(frozen=True)
class Reading:
    """What the engine tells a source about one run."""

    stop: threading.Event = field(default_factory=threading.Event)
    """Set when the source should pass on what it has and return. Look at it a few times a second."""
    first_row: int = 0
    """A resumed run already has the rows before this one. A source may skip them if that is quicker."""
    past: Past | None = None
    """For the built-in live sources, in a run with checkpoints."""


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

    def declared_stream(self) -> StreamInfo | None:
        """The type and the channels, if the parameters alone fix them. A composite may choose by them."""
        return None

    def is_live(self) -> bool:
        """Whether reading again would give other rows. A run with checkpoints then logs what arrives."""
        return False

    def rehearse(self) -> StreamInfo | None:
        """Called before a live input opens. Given the stream to expect, the engine compiles its kernels."""
        return None

    @abstractmethod
    def read(self, run: Reading) -> Iterator[StreamInfo | Block]:
        """Yield the stream's info, then its blocks from row 0, each as soon as it has arrived."""
