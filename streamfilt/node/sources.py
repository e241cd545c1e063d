"""The base class of nodes that bring rows in."""

import threading
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Annotated, ClassVar

from streamfilt.node.base import Node
from streamfilt.node.parameters import param
from streamfilt.stream import Block, Kind, StreamInfo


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
