"""What a transport sees of a format.

A format is a module that holds a `FORMAT`. Its reader may give rows the extra `time` (float64 seconds,
NaN where unknown), and keeps under `info.origin` and in other extras whatever its writer needs to save
the stream as it came. `origin["format"]` names the format that was read. These keys mean the same to all:

| Key | Holds |
|---|---|
| `write_as` | the format to write by default, if the one that was read cannot be written |
| `source` | set by `read`: the input's `place`, whether it is `live`, and a feed's `channel` |
| `stored_type` | the type in the file, which may differ from the stream's in width or byte order |
| `alpha` | true if the extra `alpha` has an opacity for each pixel |
| `nodata` | the value that marks a pixel as missing |
| `geo`, `orientation`, `inverted`, `rate` | true if the file says this about how its values are meant |
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import IO, TYPE_CHECKING, ClassVar

from streamfilt.node import Block, InputError, Kind, State, StreamInfo
from streamfilt_nodes.io.transports.base import Inlet

if TYPE_CHECKING:
    from streamfilt_nodes.io.formats.spool import Spool
    from streamfilt_nodes.io.sinks.write import Write
    from streamfilt_nodes.io.sources.read import Read

BLOCK_BYTES = 1 << 18
"""About how much a reader puts in one block when it has the choice."""


class Format(ABC):
    kind: ClassVar[Kind | None] = None
    """What the format holds unless `read` is told otherwise; `None` if only its content can tell."""
    seeks: ClassVar[bool] = False
    """It needs the whole input before it gives a row."""
    has_columns: ClassVar[bool] = False
    """`columns` can choose what is filtered, since it carries the rest along."""
    marks_missing: ClassVar[bool] = False
    """It looks for the marks in `missing` itself. Otherwise `read` flags the values that equal one."""
    keeps: ClassVar[tuple[str, ...]] = ()
    """Which of the shared keys of `origin` its writer saves. `write` warns of the others."""

    @abstractmethod
    def decode(self, inlet: Inlet, options: "Read") -> Iterator[StreamInfo | Block]:
        """Yield the stream's info, then its blocks from row 0, each as soon as its bytes have come."""

    def encoder(self, info: StreamInfo, options: "Write") -> "Encoder | WholeEncoder":
        """Raise `InputError` here, before any output, for a stream that the format cannot hold."""
        raise InputError(f"cannot write {options.path}: this format can only be read")


class Encoder(ABC):
    """Writes rows in order. It keeps all that it remembers in `state`, so that a run can be resumed."""

    must_revise: ClassVar[bool] = False
    """The first header will not do, so a pipe gets the output only at the end."""

    def __init__(self) -> None:
        self.state: State = {}

    def header(self) -> bytes:
        return b""

    def revised_header(self) -> bytes:
        """A header as long as the first that counts the rows so far. In a file it takes the first's place."""
        return b""

    @abstractmethod
    def encode(self, block: Block) -> bytes: ...

    def messages(self, block: Block) -> list[bytes]:
        """The block for a transport of separate messages. Text formats give one for each record."""
        return [self.encode(block)]

    def footer(self) -> bytes:
        return b""


class WholeEncoder(ABC):
    """Writes a format that needs the number of rows first. Until the end, blocks wait on disk."""

    by_frame: ClassVar[bool] = False
    """`save` is called at each break, and adds one frame to the output."""

    def check(self, block: Block) -> None:  # noqa: B027
        """Raise `InputError` for rows that `save` would refuse, so that a long run fails early."""

    @abstractmethod
    def save(self, spool: "Spool", file: IO[bytes]) -> None: ...
