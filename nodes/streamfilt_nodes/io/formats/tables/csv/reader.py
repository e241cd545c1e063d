"""Reads the rows of a table whose layout is known."""

import numpy as np

from streamfilt_nodes.io.formats.tables.csv.cells import split
from streamfilt_nodes.io.formats.tables.csv.layout import Layout
from streamfilt_nodes.io.formats.tables.options import TextReadOptions
from streamfilt_nodes.io.formats.tables.saved import TextTable
from streamfilt_nodes.io.formats.tables.text.lines import Lines, excerpt
from streamfilt_nodes.io.formats.tables.text.records import COMMENT, Batch, RecordReader


class TableReader(RecordReader):
    def __init__(self, lines: Lines, options: TextReadOptions, layout: Layout) -> None:
        decimal = layout.columns[0].spelling.mark
        saved = TextTable(
            preamble=layout.preamble, separator=layout.separator, decimal=decimal, aligned=layout.aligned
        )
        super().__init__(lines, options, layout.columns, "csv", saved)
        self._layout = layout

    def split(self, text: bytes, final: bool) -> Batch:
        width = len(self._layout.columns)
        records, cells = split(text, self._layout.separator, final)
        stops, firsts, counts, filled = records.T
        lines = np.stack([np.concatenate([np.zeros(1, np.int32), stops])[:-1], stops], axis=1)
        is_row = (counts >= width) & (filled > 0) & (filled <= self._layout.most_cells)
        faults = []
        for record in np.flatnonzero(~is_row):
            start, stop = lines[record].tolist()
            line = text[start:stop]
            if (
                width == 1 and line.strip() == b'""'
            ):  # How a table of one column tells this from an empty line.
                is_row[record] = True
            elif filled[record] and not COMMENT.match(line):
                cause = (
                    f"{excerpt(line)} has {counts[record]} cell{'s' * int(counts[record] > 1)}, not {width}"
                )
                faults.append((start, stop, cause))
        if is_row.all() and (counts == width).all():
            spans = cells[: len(records) * width].reshape(-1, width, 2)
        else:
            lines, spans = lines[is_row], cells[firsts[is_row, None] + np.arange(width)]
        for column, suffix in self._layout.suffixes.items():
            spans[:, column, 1] -= np.array(
                [len(suffix) * text.endswith(suffix, *span) for span in spans[:, column].tolist()], np.int32
            )
        return Batch(text[: stops[-1] if len(stops) else 0], lines, spans, faults)
