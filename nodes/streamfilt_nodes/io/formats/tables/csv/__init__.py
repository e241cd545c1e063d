"""Tables of text, in whatever dialect they were saved, and the lines that serial devices print."""

from collections.abc import Iterator
from typing import Any

from streamfilt.node import Block, State, StreamInfo
from streamfilt_nodes.io.formats.base import Encoder
from streamfilt_nodes.io.formats.options import WriteOptions
from streamfilt_nodes.io.formats.tables.csv.cells import cells_of
from streamfilt_nodes.io.formats.tables.csv.labelled import labelled_fields
from streamfilt_nodes.io.formats.tables.csv.layout import lay_out
from streamfilt_nodes.io.formats.tables.csv.plain import PlainTable
from streamfilt_nodes.io.formats.tables.csv.reader import TableReader
from streamfilt_nodes.io.formats.tables.csv.sniff import sniff
from streamfilt_nodes.io.formats.tables.options import TextReadOptions
from streamfilt_nodes.io.formats.tables.saved import TextTable
from streamfilt_nodes.io.formats.tables.text.export import as_values
from streamfilt_nodes.io.formats.tables.text.format import TextFormat
from streamfilt_nodes.io.formats.tables.text.lines import Lines
from streamfilt_nodes.io.formats.tables.text.named import NamedReader, cells_in
from streamfilt_nodes.io.formats.tables.text.records import Typed
from streamfilt_nodes.io.formats.tables.text.retype import Retyper
from streamfilt_nodes.io.transports.compression import plain_name


class Csv(TextFormat):
    name = "csv"

    def read(self, lines: Lines, options: TextReadOptions) -> Iterator[StreamInfo | Block]:
        head = sniff(lines, options)
        if not head.labelled:
            return TableReader(lines, options, lay_out(head, lines, options)).stream()
        preamble = b"".join(head.records[: head.first])
        saved = TextTable(preamble=preamble, labelled=True, saved_as_csv=_is_csv_file(options.path))
        return NamedReader(lines, options, labelled_fields, self.name, saved).stream()

    def others(self, info: StreamInfo, block: Block, wanted: list[int], state: State) -> list[list[Any]]:
        saved = TextTable.load(info)
        if saved.labelled:
            return as_values(
                info, wanted, cells_in(block, [saved.columns[k] for k in wanted], labelled_fields)
            )
        rows = (cells_of(line, saved.separator) for line in Typed.of(block).lines())
        return as_values(
            info, wanted, [[cells[k] if k < len(cells) else b"" for k in wanted] for cells in rows]
        )

    def encoder(self, info: StreamInfo, options: WriteOptions) -> Encoder:
        # Labelled lines become a table when they are logged to a CSV file.
        saved = TextTable.load(info)
        logged = saved.labelled and not saved.saved_as_csv and _is_csv_file(options.path)
        return (Retyper if TextTable.fits(info, "csv") and not logged else PlainTable)(info, options)


def _is_csv_file(path: str) -> bool:
    return plain_name(path).lower().endswith(".csv")


FORMAT = Csv()
