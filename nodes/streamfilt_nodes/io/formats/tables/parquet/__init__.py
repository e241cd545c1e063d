"""Apache Parquet, through pyarrow."""

import math
from collections.abc import Iterator
from typing import Any

from streamfilt.node import Block, InputError, State, StreamInfo
from streamfilt_nodes.io.formats.base import WholeEncoder
from streamfilt_nodes.io.formats.options import WriteOptions
from streamfilt_nodes.io.formats.tables.options import TextReadOptions
from streamfilt_nodes.io.formats.tables.parquet.batches import arrow, carried
from streamfilt_nodes.io.formats.tables.parquet.reader import as_text, is_number, read_parquet
from streamfilt_nodes.io.formats.tables.parquet.writer import Saver
from streamfilt_nodes.io.formats.tables.text.format import TableFormat
from streamfilt_nodes.io.transports.base import Inlet


class Parquet(TableFormat):
    seeks = True
    carrier = "parquet.batch"

    def decode(self, inlet: Inlet, options: TextReadOptions) -> Iterator[StreamInfo | Block]:
        with inlet.whole() as file:
            try:
                yield from read_parquet(file, options, inlet.name)
            except (arrow.ArrowException, OSError, UnicodeDecodeError) as error:
                cause = " ".join(str(error).split())[:200]
                raise InputError(f"{inlet.name} is not a whole Parquet file: {cause}") from None

    def others(self, info: StreamInfo, block: Block, wanted: list[int], state: State) -> list[list[Any]]:
        columns = carried(block, state).select(wanted).columns
        return [_numbers(column) if is_number(column) else as_text(column) for column in columns]

    def encoder(self, info: StreamInfo, options: WriteOptions) -> WholeEncoder:
        return Saver(info, options)


def _numbers(column: Any) -> list[Any]:
    return [value if value is not None and math.isfinite(value) else None for value in column.to_pylist()]


FORMAT = Parquet()
