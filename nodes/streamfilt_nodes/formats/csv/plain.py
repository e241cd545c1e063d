"""Writes any stream as a plain table: commas, UTF-8, and a header."""

from streamfilt.node import Block, StreamInfo
from streamfilt_nodes.formats.base import Encoder


class PlainTable(Encoder):
    def __init__(self, info: StreamInfo) -> None:
        super().__init__()
        self._info = info

    def header(self) -> bytes:
        return ",".join(map(self._info.channel, range(self._info.width))).encode() + b"\n"

    def encode(self, block: Block) -> bytes:
        return "".join(",".join(row) + "\n" for row in block.data.astype(str).tolist()).encode()
