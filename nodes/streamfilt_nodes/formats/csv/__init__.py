"""Tables of text, in whatever dialect they were saved."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from streamfilt.node import Block, StreamInfo
from streamfilt_nodes.formats.base import Encoder, Format
from streamfilt_nodes.formats.csv.layout import lay_out
from streamfilt_nodes.formats.csv.plain import PlainTable
from streamfilt_nodes.formats.csv.reader import TableReader
from streamfilt_nodes.formats.csv.sniff import sniff
from streamfilt_nodes.formats.text.lines import Lines
from streamfilt_nodes.formats.text.retype import Retyper, came_as
from streamfilt_nodes.transports.base import Inlet
from streamfilt_nodes.transports.skips import Skips

if TYPE_CHECKING:
    from streamfilt_nodes.sinks.write import Write
    from streamfilt_nodes.sources.read import Read


class Csv(Format):
    kind = "samples"

    def decode(self, inlet: Inlet, options: "Read") -> Iterator[StreamInfo | Block]:
        with Skips(inlet.name) as skips:
            lines = Lines(inlet, options.encoding, skips)
            yield from TableReader(lines, options, lay_out(sniff(lines, options), lines, options)).stream()

    def encoder(self, info: StreamInfo, options: "Write") -> Encoder:
        return Retyper(info, options) if came_as("csv", info) else PlainTable(info)


FORMAT = Csv()
