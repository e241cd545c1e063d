"""Reads the rows of a table whose layout is known."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from streamfilt.node import Array, Block, InputError, StreamInfo
from streamfilt_nodes.io.formats.tables.csv.cells import split
from streamfilt_nodes.io.formats.tables.csv.headers import Headers
from streamfilt_nodes.io.formats.tables.csv.layout import Layout
from streamfilt_nodes.io.formats.tables.csv.line import Line
from streamfilt_nodes.io.formats.tables.csv.survey import FEWEST_ROWS, SMALL_TABLE_ROWS, SMALL_TABLE_SHARE
from streamfilt_nodes.io.formats.tables.options import TextReadOptions
from streamfilt_nodes.io.formats.tables.saved import TextTable
from streamfilt_nodes.io.formats.tables.text.added import NewColumns
from streamfilt_nodes.io.formats.tables.text.columns import Cell
from streamfilt_nodes.io.formats.tables.text.lines import Lines, excerpt
from streamfilt_nodes.io.formats.tables.text.numbers import as_array
from streamfilt_nodes.io.formats.tables.text.records import COMMENT, Batch, RecordReader
from streamfilt_nodes.io.transports.base import Lost

_HAS_NUMBER = re.compile(rb"(?:^|[^\w(])\d")


class TableReader(RecordReader):
    def __init__(self, lines: Lines, options: TextReadOptions, layout: Layout) -> None:
        decimal = layout.columns[0].spelling.mark
        saved = TextTable(
            preamble=layout.preamble, separator=layout.separator, decimal=decimal, aligned=layout.aligned
        )
        super().__init__(lines, options, layout.columns, "csv", saved)
        self._layout = layout
        self._chosen = bool(options.header_line)
        self._other_rows = 0
        # A column that is mostly empty has a slower pace than the rows, so its empty cells are no damage.
        self._sparse = np.array(
            [2 * column.sample.count(b"") > len(column.sample) for column in layout.columns]
        )
        self._headers: Headers | None = None

    def stream(self) -> Iterator[StreamInfo | Block]:
        yield from super().stream()
        lines, rows, others = self._lines, self._breaks.row, self._other_rows
        if others > max(rows, FEWEST_ROWS) and not (self._chosen or lines.messages or lines.stopped):
            raise InputError(
                f"{lines.name}: {others:,} lines of numbers do not fit the table that was found, which has "
                f"{rows:,} rows; --header-line chooses another, or else --separator may help"
            )

    def _parts(self, piece: bytes | Lost) -> Iterable[bytes | Lost | NewColumns]:
        if not self._added:
            return [piece]
        self._headers = self._headers or Headers(TextTable.load(self.info), self._lines, self._added)
        if isinstance(piece, Lost):
            self._headers.is_opening = True
            return [piece]
        return self._headers.parts(piece)

    def _report(self, batch: Batch) -> list[tuple[int, int]]:
        self._other_rows += sum(
            bool(_HAS_NUMBER.search(batch.text[start:stop])) for start, stop, _ in batch.faults
        )
        return super()._report(batch)

    def _footer(self, text: bytes, lines: Array) -> int | None:
        """Where among a file's last `lines` other names begin, as for a table of peaks or statistics."""
        width, clock = len(self._layout.columns), self._roles.clock
        if self._lines.live or (clock and clock.dated) or width < 2:
            return None
        first = max(0, len(lines) - SMALL_TABLE_ROWS)
        for record, (start, stop) in enumerate(lines[first:].tolist(), first):
            line = text[start:stop].rstrip(b"\r\n")
            known = _HAS_NUMBER.search(line) or COMMENT.match(line) or line in self._header_lines
            if not known and Line.cut(line, self._layout.separator, self._spelling).could_name(width):
                return record
        return None

    def _headed_by_words(self, text: bytes, firsts: Array, is_row: Array) -> list[int]:
        """Lines such as "Gain,5", where rows begin with a counter or a wavelength, which is not parsed."""
        roles = self._roles
        if self._layout.columns[0].kind in (Cell.TEXT, Cell.TIME) or 0 in (*roles.filtered, *roles.unjudged):
            return []
        initials = as_array(text).take(firsts[:, 0], mode="clip") if text else firsts[:, 0]
        suspects = np.flatnonzero(is_row & (initials >= ord("A"))).tolist()
        return [k for k in suspects if Cell.of(text[slice(*firsts[k])], self._spelling) is Cell.TEXT]

    def split(self, text: bytes, final: bool) -> Batch:
        width = len(self._layout.columns)
        records, cells = split(text, self._layout.separator, final)
        stops = records[:, 0]
        lines = np.stack([np.concatenate([np.zeros(1, np.int32), stops])[:-1], stops], axis=1)
        end, faults = int(stops[-1]) if len(stops) else 0, []
        if (footer := self._footer(text, lines)) is not None:
            start, stop = lines[footer].tolist()
            if not final:
                records, lines, end = records[:footer], lines[:footer], start
            elif 1 < len(lines) - footer <= SMALL_TABLE_SHARE * self._breaks.row:
                faults.append(
                    (start, start, f"{excerpt(text[start:stop])} begins another table; kept as it is")
                )
                records, lines = records[:footer], lines[:footer]
        most_cells = max(self._layout.most_cells, self._headers.width if self._headers else 0)
        _, firsts, counts, filled = records.T
        is_row = (counts >= width) & (filled > 0) & (filled <= most_cells)
        for note in self._headed_by_words(text, cells.take(firsts, axis=0), is_row):
            start, stop = lines[note].tolist()
            is_row[note], filled[note] = False, 0
            faults.append((start, stop, f"{excerpt(text[start:stop])} is a note, not a row"))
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
        absent = (spans[..., 0] == spans[..., 1]) & self._sparse if self._sparse.any() else None
        return Batch(text[:end], lines, spans, faults, absent)
