"""The cells of delimited text."""

import numpy as np

from streamfilt.node import Array
from streamfilt_nodes.io.formats.tables.text.numbers import as_array
from streamfilt_nodes.kernels.text.cells import split_records


def split(text: bytes, separator: bytes, final: bool) -> tuple[Array, Array]:
    """The `records` and `cells` of `split_records`."""
    records, cells = np.empty((len(text), 4), np.int32), np.empty((len(text) + 1, 2), np.int32)
    count = split_records(as_array(text), ord(separator), final, records, cells)
    return records[:count], cells


def cells_of(line: bytes, separator: bytes) -> list[bytes]:
    """The text in each cell of one record."""
    records, cells = split(line, separator, final=True)
    spans = cells[: records[0, 2]].tolist() if len(records) else []
    return [line[start:stop].replace(b'""', b'"') for start, stop in spans]
