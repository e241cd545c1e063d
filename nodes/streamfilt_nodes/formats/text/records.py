"""Rows that carry their own text, so that a writer can give back every byte that it need not change.

The extras of such a row are:

| Name | Holds |
|---|---|
| `record` | its line, after any lines before it that are not rows |
| `lead` | the length of those other lines |
| `spans` | start and stop in the line of each filtered cell, then of each number that is not judged |
| `typed` | the values as they were read |
| `styles` | how each value's column has been typed so far |

Lines that no row follows soon travel in a `text` event.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from streamfilt.node import Array, Block, Event, StreamInfo, Text
from streamfilt_nodes.formats.text.breaks import Breaks
from streamfilt_nodes.formats.text.columns import Cell, Column, Roles
from streamfilt_nodes.formats.text.lines import MAX_LINE_BYTES, Lines, count_lines, excerpt
from streamfilt_nodes.formats.text.numbers import UNREADABLE, ColumnStyles, Fills, as_array, is_unreadable
from streamfilt_nodes.transports.base import Lost

if TYPE_CHECKING:
    from streamfilt_nodes.sources.read import Read

COMMENT = re.compile(rb"\s*(#(?![A-Z/0]+[!?]|N/A)|%|//|```|\x1a)")
_SUMMARY = re.compile(rb"\W*(grand )?(totals?|sum|summe|mean|average)\b", re.IGNORECASE)


def text_values(text: bytes) -> dict[str, str]:
    """The values of a `text` event."""
    try:
        return {"text": text.decode()}
    except UnicodeDecodeError:
        return {"text": text.decode("latin-1"), "encoding": "latin-1"}


def text_of(event: Event) -> bytes:
    text: str = event.values["text"]
    return text.encode(event.values.get("encoding", "utf-8"))


@dataclass
class Batch:
    """Whole lines, cut up. Positions count from the start of `text`."""

    text: bytes
    rows: Array
    """Start and stop of each line that has the form of a row."""
    cells: Array
    """Start and stop of their cells: (rows, columns, 2). A cell that is absent has (0, 0)."""
    faults: list[tuple[int, int, str]]
    """Start and stop of each malformed line, and the cause."""
    absent: Array | None = None
    """Which of `cells` have no place in their line."""


class RecordReader:
    """Turns batches of lines into blocks. A format's own part is to `split` them."""

    def __init__(
        self, lines: Lines, options: "Read", columns: Sequence[Column], roles: Roles, origin: dict[str, Any]
    ) -> None:
        filtered = [columns[k] for k in roles.filtered]
        self._lines, self._roles, self._spelling = lines, roles, filtered[0].spelling
        units = origin.pop("units", None)
        self.info = StreamInfo(
            options.kind or "samples",
            np.dtype(np.float64),
            len(filtered),
            channels=tuple(column.name for column in filtered),
            units=tuple(units[k] for k in roles.filtered) if units else (),
            origin=origin | self._origin(columns),
        )
        self._breaks = Breaks(self.info, options.time_gap)
        self._fills = Fills(self._spelling, len(filtered))
        first_rows = list(zip(*(column.cells for column in filtered), strict=True))
        self._styles = ColumnStyles(self._spelling, first_rows, len(filtered))
        # A column that begins empty may turn out to hold remarks, and they are no fault.
        self._numeric = np.array([column.kind is not Cell.MISSING for column in filtered])
        self._header_lines = set(origin["preamble"].splitlines())
        self._line = 1 + count_lines(origin["preamble"])
        self._aside = b""

    def _origin(self, columns: Sequence[Column]) -> dict[str, Any]:
        return {
            "encoding": self._lines.encoding,
            "mark": self._lines.mark,
            "columns": [column.name for column in columns],
            "filtered": self._roles.filtered,
            "numbers": [k for k, column in enumerate(columns) if column.kind is Cell.NUMBER],
            "time": self._roles.time,
            "doubt": self._roles.clock.doubt if self._roles.clock else "",
        }

    def split(self, text: bytes, final: bool) -> Batch:
        """The lines of `text`. Unless it is `final`, the batch may leave the last ones for later."""
        raise NotImplementedError

    def stream(self) -> Iterator[StreamInfo | Block]:
        yield self.info
        held = b""
        for piece in self._lines:
            lost = isinstance(piece, Lost)
            text = held if isinstance(piece, Lost) else held + piece
            batch = self.split(text, final=lost)
            held = text[len(batch.text) :]
            yield from self._blocks(batch)
            if isinstance(piece, Lost) and self._breaks.row:
                yield self._breaks.event("gap", {"cause": piece.cause}, ends=True)
            if len(self._aside) > MAX_LINE_BYTES:
                yield self._put_aside()
        yield from self._blocks(self.split(held, final=True))
        if self._aside:
            yield self._put_aside()

    def _put_aside(self) -> Block:
        text, self._aside = self._aside, b""
        return self._breaks.event("text", text_values(text))

    def _blocks(self, batch: Batch) -> Iterator[Block]:
        roles, clock, rows = self._roles, self._roles.clock, batch.rows
        spans = batch.cells[:, roles.filtered + roles.unjudged]
        values, styles = self._spelling.parse(batch.text, spans[:, : self.info.width])
        readings = np.zeros((1, len(rows)))
        if clock:
            readings = clock.read(batch.text, batch.cells[:, roles.time], self._spelling)
        unreadable, timeless = is_unreadable(styles) & self._numeric, np.isnan(readings).all(axis=0)
        if batch.absent is not None:
            styles[batch.absent[:, roles.filtered]] = UNREADABLE
        notes: list[tuple[int, int, str]] = []
        if unreadable.any() or timeless.any():
            good = np.ones(len(rows), np.bool_)
            for row in np.flatnonzero(unreadable.any(axis=1) | timeless):
                good[row] = self._judge(batch, row, unreadable[row], values[row], notes)
            rows, spans, values, styles, readings = (
                rows[good],
                spans[good],
                values[good],
                styles[good],
                readings[:, good],
            )
        spans = np.maximum(spans - rows[:, :1, None], 0)
        records, leads = self._records(batch.text, rows, self._report(batch, notes))
        if len(rows):
            self._fills.blank(values)
            self._styles.merge(values, styles)
            extras = {"record": records, "lead": leads, "spans": spans, "typed": values, "styles": styles}
            steps = None
            if clock:
                extras["time"], steps = clock.advance(readings)
            yield from self._breaks.blocks(values, extras, steps)

    def _judge(
        self, batch: Batch, row: Any, unreadable: Array, values: Array, notes: list[tuple[int, int, str]]
    ) -> bool:
        """Whether a line with a cell that cannot be read is still a row."""
        start, stop = batch.rows[row].tolist()
        line, cause = batch.text[start:stop], ""
        if COMMENT.match(line):
            return False
        if _SUMMARY.match(line):
            cause = f"{excerpt(line)} sums up other rows"
        elif unreadable.any():
            column = int(unreadable.argmax())
            cell = batch.text[slice(*batch.cells[row, self._roles.filtered[column]])]
            cause = f"{excerpt(cell)} in column '{self.info.channels[column]}' is not a number"
            if not np.isnan(values).all():
                notes.append((start, start, f"{cause}; left as it is (--missing makes it a missing value)"))
                return True
        elif (cell := batch.text[slice(*batch.cells[row, self._roles.time[0]])]) and not re.search(
            rb"\d", cell
        ):
            cause = f"{excerpt(cell)} is not a time" if self._spelling.read(cell)[1] == UNREADABLE else ""
        if cause:
            batch.faults.append((start, stop, cause))
        return not cause

    def _report(self, batch: Batch, notes: list[tuple[int, int, str]]) -> list[tuple[int, int]]:
        """Report faults by line, and return the spans that are left out of the output."""
        counted, fate = 0, "; skipped" if self._lines.live else "; kept as it is"
        for start, stop, cause in sorted(batch.faults + notes):
            self._line += count_lines(batch.text[counted:start])
            counted = start
            if batch.text[start:stop].rstrip(b"\r\n") not in self._header_lines or stop == start:
                self._lines.skips.report(f"line {self._line}", cause + fate * (stop > start))
        self._line += count_lines(batch.text[counted:])
        return sorted(fault[:2] for fault in batch.faults) if self._lines.live else []

    def _records(self, text: bytes, rows: Array, dropped: list[tuple[int, int]]) -> tuple[Text, Array]:
        if dropped:
            starts, stops = np.array(dropped).T
            text = b"".join(
                text[start:stop] for start, stop in zip([0, *stops], [*starts, None], strict=True)
            )
            removed = np.concatenate([[0], np.cumsum(stops - starts)])
            rows = rows - removed[np.searchsorted(stops, rows[:, :1], side="right")]
        text, rows = self._aside + text, rows + len(self._aside)
        bounds = np.concatenate([[0], rows[:, 1]], dtype=np.int64)
        self._aside = text[bounds[-1] :]
        return Text(as_array(text)[: bounds[-1]], bounds), (rows[:, 0] - bounds[:-1]).astype(np.int32)
