import contextlib
import threading
from collections.abc import Generator, Iterator
from typing import Annotated, cast

from streamfilt.node import Block, InputError, InputPath, Kind, Reading, Source, StreamInfo, param
from streamfilt_nodes.formats.base import Format
from streamfilt_nodes.formats.catalog import FormatName, format_of, load_format
from streamfilt_nodes.formats.text_options import TextReadOptions
from streamfilt_nodes.transports.catalog import open_inlet
from streamfilt_nodes.transports.options import FeedReadOptions


class Read(Source, TextReadOptions, FeedReadOptions):
    """Read a file, or standard input."""

    path: Annotated[InputPath, param("A file, or - for standard input.")]
    format: Annotated[FormatName | None, param("Null goes by the suffix; with none, it is csv.")] = None
    kind: Annotated[Kind | None, param("What the rows are, where the input does not show it.")] = None

    def probe(self) -> StreamInfo | Kind:
        inlet = open_inlet(self.path, threading.Event())
        if not inlet.live:
            with contextlib.closing(
                cast(Generator[StreamInfo], self._format().decode(inlet, self))
            ) as stream:
                return next(stream)
        if kind := self.kind or self._format().kind:
            return kind
        raise InputError(f"{inlet.name} does not show its kind: give it, samples or lines")

    def read(self, run: Reading) -> Iterator[StreamInfo | Block]:
        return self._format().decode(open_inlet(self.path, run.stop), self)

    def _format(self) -> Format:
        return load_format(self.format or format_of(self.path) or "csv")
