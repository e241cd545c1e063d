"""Tables of text, in whatever dialect they were saved, and the lines that serial devices print."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from streamfilt.node import Block, State, StreamInfo
from streamfilt_nodes.io.formats.base import Encoder
from streamfilt_nodes.io.formats.tables.csv.cells import cells_of
from streamfilt_nodes.io.formats.tables.csv.labelled import labelled_fields
from streamfilt_nodes.io.formats.tables.csv.layout import lay_out
from streamfilt_nodes.io.formats.tables.csv.plain import PlainTable
from streamfilt_nodes.io.formats.tables.csv.reader import TableReader
from streamfilt_nodes.io.formats.tables.csv.sniff import sniff
from streamfilt_nodes.io.formats.tables.text.export import as_values
from streamfilt_nodes.io.formats.tables.text.format import TextFormat
from streamfilt_nodes.io.formats.tables.text.lines import Lines
from streamfilt_nodes.io.formats.tables.text.named import NamedReader, cells_in
from streamfilt_nodes.io.formats.tables.text.records import Typed
from streamfilt_nodes.io.formats.tables.text.retype import Retyper, came_as

if TYPE_CHECKING:
    from streamfilt_nodes.io.sinks.write import Write
    from streamfilt_nodes.io.sources.read import Read


class Csv(TextFormat):
    name = "csv"

    def read(self, lines: Lines, options: "Read") -> Iterator[StreamInfo | Block]:
        head = sniff(lines, options)
        if not head.labelled:
            return TableReader(lines, options, lay_out(head, lines, options)).stream()
        origin = {
            "format": "csv",
            "preamble": b"".join(head.records[: head.first]),
            "labelled": True,
            "saved_as_csv": _is_csv_file(options.path),
        }
        return NamedReader(lines, options, labelled_fields, origin).stream()

    def others(self, info: StreamInfo, block: Block, wanted: list[int], state: State) -> list[list[Any]]:
        origin = info.origin
        if origin.get("labelled"):
            return as_values(
                info, wanted, cells_in(block, [origin["columns"][k] for k in wanted], labelled_fields)
            )
        rows = (cells_of(line, origin["separator"]) for line in Typed.of(block).lines())
        return as_values(
            info, wanted, [[cells[k] if k < len(cells) else b"" for k in wanted] for cells in rows]
        )

    def encoder(self, info: StreamInfo, options: "Write") -> Encoder:
        # Labelled lines become a table when they are logged to a CSV file.
        logged = (
            info.origin.get("labelled") and not info.origin["saved_as_csv"] and _is_csv_file(options.path)
        )
        return Retyper(info, options) if came_as("csv", info) and not logged else PlainTable(info, options)


def _is_csv_file(path: str) -> bool:
    return path.lower().endswith(".csv")


FORMAT = Csv()
