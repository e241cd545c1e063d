"""InfluxDB's line protocol. A series is a measurement, a set of tags and a field."""

from collections.abc import Iterator

from streamfilt.node import Block, State, StreamInfo
from streamfilt_nodes.io.formats.base import Encoder
from streamfilt_nodes.io.formats.tables.influx.reader import PointReader
from streamfilt_nodes.io.formats.tables.influx.reassembler import Reassembler
from streamfilt_nodes.io.formats.tables.influx.stamps import whole_lines
from streamfilt_nodes.io.formats.tables.influx.writer import Composer
from streamfilt_nodes.io.formats.tables.options import TextReadOptions, TextWriteOptions
from streamfilt_nodes.io.formats.tables.saved import TextTable
from streamfilt_nodes.io.formats.tables.text.format import TextFormat
from streamfilt_nodes.io.formats.tables.text.lines import Lines


class Influx(TextFormat):
    name = "influx"

    def read(self, lines: Lines, options: TextReadOptions) -> Iterator[StreamInfo | Block]:
        return PointReader(lines, options).stream()

    def with_stamps(self, block: Block, state: State) -> Block:
        return whole_lines(block, state)

    def encoder(self, info: StreamInfo, options: TextWriteOptions) -> Encoder:
        return Reassembler(info, options) if TextTable.fits(info, "influx") else Composer(info, options)


FORMAT = Influx()
