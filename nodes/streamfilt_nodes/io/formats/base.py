"""What a transport sees of a format.

A format is a module that holds a `FORMAT`, and a line in the catalog. It is given its own record of options.
Its reader may give rows the extra `time` (float64 seconds, NaN where unknown), and then sets the stream's
`clock`. What its writer needs to save the stream as it came goes in other extras, and in the records of
`streamfilt_nodes.origin`.
"""

import importlib
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import IO, Any, ClassVar, Generic, TypeVar

from streamfilt.node import Block, InputError, Kind, State, StreamInfo
from streamfilt_nodes.io.formats.catalog import FORMATS, FormatName
from streamfilt_nodes.io.formats.options import ReadOptions, WriteOptions
from streamfilt_nodes.io.formats.spool import Spool
from streamfilt_nodes.io.transports.base import Inlet

Reads = TypeVar("Reads", bound=ReadOptions)
Writes = TypeVar("Writes", bound=WriteOptions)

BLOCK_BYTES = 1 << 18
"""About how much a reader puts in one block when it has the choice."""


class Format(ABC, Generic[Reads, Writes]):
    kind: ClassVar[Kind | None] = None
    """What the format holds unless `read` is told otherwise; `None` if only its content can tell."""
    seeks: ClassVar[bool] = False
    """It needs the whole input before it gives a row."""
    has_columns: ClassVar[bool] = False
    """`columns` can choose what is filtered, since it carries the rest along."""
    marks_missing: ClassVar[bool] = False
    """It looks for the marks in `missing` itself. Otherwise `read` flags the values that equal one."""
    holds_complex: ClassVar[bool] = False
    """Its writer can store complex samples."""
    keeps: ClassVar[tuple[str, ...]] = ()
    """Which of the `Facts` its writer saves. `write` warns of the others."""

    @abstractmethod
    def decode(self, inlet: Inlet, options: Reads) -> Iterator[StreamInfo | Block]:
        """Yield the stream's info, then its blocks from row 0, each as soon as its bytes have come."""

    def encoder(self, info: StreamInfo, options: Writes) -> "Encoder | WholeEncoder":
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

    by_frame = False
    """`save` is called at each break, and adds one frame to the output."""

    def check(self, block: Block) -> None:  # noqa: B027
        """Raise `InputError` for rows that `save` would refuse, so that a long run fails early."""

    @abstractmethod
    def save(self, spool: Spool, file: IO[bytes]) -> None: ...


def load_format(name: FormatName) -> Format[Any, Any]:
    found: Format[Any, Any] = importlib.import_module(f"{__package__}.{FORMATS[name].family}.{name}").FORMAT
    return found
