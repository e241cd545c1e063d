"""InfluxDB's line protocol. A series is a measurement, a set of tags and a field."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from streamfilt.node import Block, StreamInfo
from streamfilt_nodes.io.formats.base import Encoder
from streamfilt_nodes.io.formats.tables.influx.reader import PointReader
from streamfilt_nodes.io.formats.tables.influx.writer import Composer, Reassembler
from streamfilt_nodes.io.formats.tables.text.format import TextFormat
from streamfilt_nodes.io.formats.tables.text.lines import Lines
from streamfilt_nodes.io.formats.tables.text.retype import came_as

if TYPE_CHECKING:
    from streamfilt_nodes.io.sinks.write import Write
    from streamfilt_nodes.io.sources.read import Read


class Influx(TextFormat):
    name = "influx"

    def read(self, lines: Lines, options: "Read") -> Iterator[StreamInfo | Block]:
        return PointReader(lines, options).stream()

    def encoder(self, info: StreamInfo, options: "Write") -> Encoder:
        return Reassembler(info, options) if came_as("influx", info) else Composer(info, options)


FORMAT = Influx()
