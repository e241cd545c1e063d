"""The base class of nodes that bring rows in."""

import threading
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, ClassVar

from streamfilt.errors import RunError
from streamfilt.node.base import Node
from streamfilt.node.parameters import param
from streamfilt.node.processors import Processor
from streamfilt.node.window import State
from streamfilt.stream import Block, Kind, StreamInfo
from streamfilt.stream.bundles import bundle, bundle_info, outputs_of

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

    def output_kinds(self) -> Mapping[str, Kind]:
        """If `read` gives a bundle of several outputs: the name and kind of each, on any machine."""
        return {}

    def is_live(self) -> bool:
        """Whether reading again would give other rows. A run with checkpoints then logs what arrives."""
        return False

    def rehearse(self) -> StreamInfo | None:
        """Called before a live input opens. Given the stream to expect, the engine compiles its kernels."""
        return None

    @abstractmethod
    def read(self, run: Reading) -> Iterator[StreamInfo | Block]:
        """Yield the stream's info, then its blocks from row 0, each as soon as it has arrived."""


class MultiSource(Source):
    """Brings in several streams from one input. Other nodes name each as `NODE.OUTPUT`."""

    @abstractmethod
    def outputs(self) -> Mapping[str, StreamInfo]:
        """Each output's name and stream, taking nothing from the input. So a silent one holds up no other."""

    @abstractmethod
    def read_outputs(self, run: Reading) -> Iterator[tuple[str, Block]]:
        """Yield each block with its output's name, as soon as it has arrived. Each output counts from row 0.

        Unless the source is live, the rows of all outputs must come in the same order every time.
        """

    def output_kinds(self) -> Mapping[str, Kind]:
        return {name: info.kind for name, info in self.outputs().items()}

    def probe(self) -> StreamInfo:
        return bundle_info(self.outputs())

    def read(self, run: Reading) -> Iterator[StreamInfo | Block]:
        return bundle(self.outputs(), self.read_outputs(replace(run, first_row=0)))


class SourceOutput(Processor):
    """One of a source's several outputs. The planner adds one of these for each."""

    output: str
    kind: Kind

    def describe(self, info: StreamInfo) -> StreamInfo:
        if self.output not in (outputs := outputs_of(info)):
            raise RunError(f"the source has no output named '{self.output}'")
        return outputs[self.output]
