import tempfile
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np

from streamfilt.node import MISSING, Block, Flags, InputError, OutputPath, Sink, StreamInfo, Writer, param
from streamfilt_nodes.formats.base import Encoder, WholeEncoder
from streamfilt_nodes.formats.catalog import FormatName, format_of, load_format
from streamfilt_nodes.formats.spool import Spool
from streamfilt_nodes.formats.text_options import TextWriteOptions
from streamfilt_nodes.transports.base import Outlet
from streamfilt_nodes.transports.catalog import open_outlet
from streamfilt_nodes.transports.options import FeedWriteOptions


class Write(Sink, TextWriteOptions, FeedWriteOptions):
    """Write a file, or standard output.

    A file is written as `NAME.partial` and takes its name when it is complete.
    """

    path: Annotated[OutputPath, param("A file, or - for standard output.")]
    format: Annotated[FormatName | None, param("Null goes by the suffix, then by the input's format.")] = None
    content: Annotated[
        Literal["data", "flags", "qartod"],
        param("Write the values, their flags, or QARTOD codes: 1 good, 4 fail, 9 missing."),
    ] = "data"

    def open(self, info: StreamInfo) -> Writer:
        name = self.format or format_of(self.path) or info.origin.get("format")
        if name is None:
            raise InputError(f"cannot tell the format of {self.path} from its suffix: give the format")
        if self.content != "data":
            info = replace(info, dtype=np.dtype(np.uint8), value_range=None)
        encoder = load_format(name).encoder(info, self)
        outlet = open_outlet(self.path)
        return (
            _InOrder(self, encoder, outlet) if isinstance(encoder, Encoder) else _AtEnd(self, encoder, outlet)
        )

    def select(self, block: Block) -> Block:
        if self.content == "data":
            return block
        flags = block.all_flags()
        return replace(block, data=_qartod(flags) if self.content == "qartod" else flags, flags=None)


def _qartod(flags: Flags) -> Flags:
    """QARTOD codes. They describe the original value, so a repair does not change them."""
    return np.select([flags & MISSING > 0, flags > 0], [9, 4], 1).astype(np.uint8)


class _InOrder(Writer):
    def __init__(self, node: Write, encoder: Encoder, outlet: Outlet) -> None:
        self._node, self._encoder, self._outlet = node, encoder, outlet
        self._send(encoder.header())

    def _send(self, *pieces: bytes) -> None:
        for piece in filter(None, pieces):
            self._outlet.send(piece)

    def write(self, block: Block) -> None:
        block = self._node.select(block)
        self._send(
            *(self._encoder.messages(block) if self._outlet.messages else [self._encoder.encode(block)])
        )

    def close(self) -> None:
        self._send(self._encoder.footer())
        self._outlet.close()

    def abort(self) -> None:
        self._outlet.abort()


class _AtEnd(Writer):
    def __init__(self, node: Write, encoder: WholeEncoder, outlet: Outlet) -> None:
        self._node, self._encoder, self._outlet = node, encoder, outlet
        self._spool = Spool(tempfile.TemporaryFile())  # noqa: SIM115

    def write(self, block: Block) -> None:
        self._spool.append(self._node.select(block))

    def close(self) -> None:
        with self._outlet.whole() as file:
            self._encoder.save(self._spool, file)
        self._spool.close()
        self._outlet.close()

    def abort(self) -> None:
        self._spool.close()
        self._outlet.abort()
