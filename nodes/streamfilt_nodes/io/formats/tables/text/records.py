"""Rows that carry their own text, so that a writer can give back every byte that it need not change.

The extras of such a row are:

| Name | Holds |
|---|---|
| `text.record` | its line, after any lines before it that are not rows |
| `text.lead` | the length of those other lines |
| `text.spans` | start and stop in the line of each filtered cell, then of each number that is not judged |
| `text.values` | the values as they were read |
| `text.styles` | how each value's column has been typed so far |

Lines that no row follows soon travel in a `text` event.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice, takewhile
from typing import NamedTuple

import numpy as np

from streamfilt.node import RATE_ROWS, Array, Block, Event, StreamInfo, Text, needs_more_times, steady_rate
from streamfilt_nodes.io.formats.gaps import gap
from streamfilt_nodes.io.formats.tables.options import TextReadOptions
from streamfilt_nodes.io.formats.tables.saved import TextTable
from streamfilt_nodes.io.formats.tables.text.added import AddedColumns, NewColumns
from streamfilt_nodes.io.formats.tables.text.breaks import Breaks
from streamfilt_nodes.io.formats.tables.text.columns import Column
from streamfilt_nodes.io.formats.tables.text.lines import MAX_LINE_BYTES, Lines, count_lines, excerpt
from streamfilt_nodes.io.formats.tables.text.numbers import (
    UNREADABLE,
    NumberStyles,
    as_array,
    is_unreadable,
    spans_of,
)
from streamfilt_nodes.io.formats.tables.text.roles import Roles, assign_roles
from streamfilt_nodes.io.formats.tables.text.series import LongForm, Sample, find_key, in_runs, without_key
from streamfilt_nodes.io.transports.base import Lost
from streamfilt_nodes.origin import Facts

_SAMPLE_BYTES = 1 << 24  # the most that is held while the key of a table is sought
# What the ROM and the loader of Espressif's chips print at each reset looks like labelled rows.
_BOOT = (
    rb"ets +\w{3} +\d|rst:0x|configsip:|clk_drv:|mode:[DQ](?:IO|OUT)|load[: ]0x|entry 0x|ESP-ROM:|SPIWP:|"
    rb"ho \d+ tail|tail \d+\s*$|(?:chk|c)sum 0x|[IWE] \(\d+\) [\w.]+:"
)
_RATE_BYTES = 1 << 18  # the most that is held while the rate is sought
COMMENT = re.compile(rb"\s*(#(?![A-Z/0]+[!?]|N/A)|%%|//|```|\x1a|%b)" % _BOOT)
_SUMMARY = re.compile(
    rb'[\s",;|]*(grand )?(totals?|sum|summe|mean|average|avg|median|(min|max)(imum)?|std ?(dev)?)\b',
    re.IGNORECASE,
)


def text_event(row: int, text: bytes) -> Event:
    try:
        return Event(row, "text", {"text": text.decode()})
    except UnicodeDecodeError:
        return Event(row, "text", {"text": text.decode("latin-1"), "encoding": "latin-1"})


def text_of(event: Event) -> bytes:
    text: str = event.values["text"]
    return text.encode(event.values.get("encoding", "utf-8"))


def _first_lines(each: Iterator[bytes]) -> Iterator[bytes]:
    """Those that may tell the rate, up to the first pause."""
    size = 0
    for line in takewhile(bool, islice(each, RATE_ROWS)):
        yield line
        if (size := size + len(line)) > _RATE_BYTES:
            return


class Typed(NamedTuple):
    """The extras of rows that carry their own text."""

    record: Text
    lead: Array
    spans: Array
    values: Array
    styles: Array

    @classmethod
    def of(cls, block: Block) -> "Typed":
        return cls._make(block.extras[f"text.{name}"] for name in cls._fields)

    def extras(self) -> dict[str, Array | Text]:
        return {f"text.{name}": extra for name, extra in self._asdict().items()}

    def lines(self) -> list[bytes]:
        """The records, without the lines that are not rows."""
        return [record[lead:] for record, lead in zip(self.record, self.lead.tolist(), strict=True)]


@dataclass
class Batch:
    """Whole lines, cut up. Positions count from the start of `text`."""

    text: bytes
    rows: Array
    """Start and stop of each line that has the form of a row."""
    cells: Array
    """Start and stop of their cells: (rows, columns, 2). A cell that is absent has (0, 0)."""
    faults: list[tuple[int, int, str]]
    """Start and stop of each malformed line, and the cause. A fault in a line that stays has no length."""
    absent: Array | None = None
    """Which of `cells` have no place in their line."""
    new_columns: NewColumns | None = None
    """Those of the line before which the batch has stopped."""

    def column(self, rows: Array | slice, column: int) -> list[bytes]:
        text = self.text
        return [text[start:stop] for start, stop in zip(*self.cells[rows, column].T.tolist(), strict=True)]


class RecordReader(ABC):
    """Turns batches of lines into blocks. A format's own part is to `split` them."""

    def __init__(
        self, lines: Lines, options: TextReadOptions, columns: Sequence[Column], format: str, saved: TextTable
    ) -> None:
        self._lines, self._options, self._columns = lines, options, columns
        self._format, self._saved = format, saved
        self._take_roles(roles := assign_roles(columns, options, lines.name))
        self._long_form: LongForm | None = None
        self._first_stamps = list(zip(*(columns[k].cells for k in roles.time), strict=True))
        self._patience = options.release_after
        self._breaks = Breaks(options.time_gap)
        self._header_lines = set(saved.preamble.splitlines())
        self._line = 1 + count_lines(saved.preamble)
        self._aside = self._held = b""
        self._added: AddedColumns | None = None
        """Of a feed, once its rows flow."""
        lines.skip(len(saved.preamble))

    def _take_roles(self, roles: Roles) -> None:
        filtered, saved = [self._columns[k] for k in roles.filtered], self._lines.describe(self._saved)
        self._roles, self._spelling = roles, filtered[0].spelling
        self.info = StreamInfo(
            self._options.kind or "samples",
            np.dtype(np.float64),
            len(filtered),
            channels=tuple(column.name for column in filtered),
            units=tuple(column.unit for column in filtered)
            if any(column.unit for column in filtered)
            else (),
            origin=Facts(self._format).dump() | roles.describe(self._columns, saved).dump(),
            clock=roles.counts_from,
        )
        self._styles = NumberStyles(self._spelling, len(filtered))
        self._styles.preview(list(zip(*(column.cells for column in filtered), strict=True)))
        self._numeric = np.array([column.expects_numbers() for column in filtered])

    @abstractmethod
    def split(self, text: bytes, final: bool) -> Batch:
        """The lines of `text`. Unless it is `final`, the batch may leave the last ones for later."""

    def stream(self) -> Iterator[StreamInfo | Block]:
        self._find_series()
        self.info = self._long_form.info if self._long_form else replace(self.info, rate=self._rate())
        self._lines.begin()
        self._added = AddedColumns(self._lines) if self._lines.live else None
        yield self.info
        if self._added and self._added.names:  # After a restart, an output that is new has yet to hear.
            yield Block.empty(0, self.info, [self._added.event(0)])
        pieces = (
            in_runs(self._lines, self._long_form.series) if self._long_form else filter(None, self._lines)
        )
        for part in (part for piece in pieces for part in self._parts(piece)):
            if isinstance(part, Lost):
                yield from self._take(b"", final=True)
                if self._breaks.row:
                    yield gap(self._breaks.row, self.info, part.cause)
            elif isinstance(part, dict):
                yield self._widen(part)
            elif part:
                yield from self._take(part, final=False)
            if len(self._aside) > MAX_LINE_BYTES:
                yield self._put_aside()
        yield from self._take(b"", final=True)
        if self._aside:
            yield self._put_aside()

    def _parts(self, piece: bytes | Lost) -> Iterable[bytes | Lost | NewColumns]:
        """Where names stand in a header, a format puts the lines in order here, and tells of each header."""
        return [piece]

    def _take(self, text: bytes, final: bool) -> Iterator[Block]:
        self._held += text
        while True:
            batch = self.split(self._held, final)
            self._held = self._held[len(batch.text) :]
            yield from self._blocks(batch)
            if not batch.new_columns:
                return
            yield self._widen(batch.new_columns)

    def _widen(self, new: NewColumns) -> Block:
        """With none, the block only lets a change in `Lines.memory` be saved."""
        events = [self._added.add(new, self._breaks.row)] if new and self._added else []
        return Block.empty(self._breaks.row, self.info, events)

    def _find_series(self) -> None:
        lines, options = self._lines, self._options
        with lines.ahead(self._patience) as each:
            key = find_key(self._columns, self._roles, options, lines.name, self._samples(each), lines.live)
        if key:
            self._take_roles(without_key(self._roles, key))
            self._long_form = LongForm(key, self.info, options, lines.name, self._spelling)

    def _samples(self, each: Iterator[bytes]) -> Iterator[Sample]:
        """A feed's lines come one at a time, so that it waits for none that is not needed."""
        each, roles, size = takewhile(bool, each), self._roles, 0
        while size < _SAMPLE_BYTES and (text := b"".join(islice(each, 1 if self._lines.live else 4096))):
            batch, size = self.split(text, final=True), size + len(text)
            clock, stamps = roles.clock, batch.cells[:, roles.time]
            times = clock.preview(text, stamps, self._spelling) if clock else None
            values = self._spelling.parse(text, batch.cells[:, roles.filtered])[0]
            yield partial(batch.column, slice(None)), times, values

    def _rate(self) -> float | None:
        """From a file's first rows. Of a feed, from those that showed the layout, and more if in doubt."""
        if not (clock := self._roles.clock):
            return None
        cells = Text.of(cell for row in self._first_stamps for cell in row)
        spans = spans_of(cells).reshape(len(self._first_stamps), -1, 2)
        times = clock.preview(cells.buffer.tobytes(), spans, self._spelling)
        if not self._lines.live:
            with self._lines.ahead(0) as each:  # A file that is followed may have no more yet.
                batch = self.split(b"".join(_first_lines(each)), final=True)
            if len(batch.rows) > len(times):
                times = clock.preview(batch.text, batch.cells[:, self._roles.time], self._spelling)
        if needs_more_times(times):
            more = np.empty(0)
            with self._lines.ahead(self._patience) as each:
                for line in _first_lines(each):
                    batch = self.split(line, final=True)
                    spans = batch.cells[:, self._roles.time]
                    more = np.append(more, clock.preview(batch.text, spans, self._spelling))
                    if len(more) > len(times) and not needs_more_times(times := more):
                        break
        return steady_rate(times)

    def _put_aside(self) -> Block:
        text, self._aside = self._aside, b""
        return Block.empty(self._breaks.row, self.info, [text_event(self._breaks.row, text)])

    def _blocks(self, batch: Batch) -> Iterator[Block]:
        roles, clock = self._roles, self._roles.clock
        # An index would lay the result out by column, and the kernel would need a copy.
        spans = batch.cells.take(roles.filtered + roles.unjudged, axis=1)
        values, styles = self._spelling.parse(batch.text, spans[:, : self.info.width])
        readings = np.zeros((1, len(values)))
        if clock:
            readings = clock.read(batch.text, batch.cells.take(roles.time, axis=1), self._spelling)
        good = self._sift(
            batch, values, is_unreadable(styles) & self._numeric, np.isnan(np.fmax.reduce(readings))
        )
        if batch.absent is not None:
            styles[batch.absent[:, roles.filtered]] = UNREADABLE
        rows, values, styles = batch.rows[good], values[good], styles[good]
        records, leads = self._records(batch.text, rows, self._report(batch))
        if len(rows):
            spans = np.maximum(spans[good] - rows[:, :1, None], 0)
            extras, steps = Typed(records, leads, spans, values, styles).extras(), None
            if clock:
                extras["time"], steps = clock.advance(readings[:, good])
            if self._long_form:
                (block,) = self._breaks.blocks(values, extras, None)
                yield self._long_form.label(block, partial(batch.column, good), styles)
            else:
                self._styles.apply(values, styles)
                yield from self._breaks.blocks(values, extras, steps)

    def _sift(self, batch: Batch, values: Array, unreadable: Array, timeless: Array) -> Array | slice:
        """Which lines of the batch are rows."""
        if not (unreadable.any() or timeless.any()):
            return slice(None)
        good = np.ones(len(values), np.bool_)
        for row in np.flatnonzero(unreadable.any(axis=1) | timeless).tolist():
            good[row] = self._is_row(batch, row, unreadable[row], values[row])
        return good

    def _is_row(self, batch: Batch, row: int, unreadable: Array, values: Array) -> bool:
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
                batch.faults.append(
                    (start, start, f"{cause}; left as it is (--missing makes it a missing value)")
                )
                return True
        elif (cell := batch.text[slice(*batch.cells[row, self._roles.time[0]])]) and not re.search(
            rb"\d", cell
        ):
            cause = f"{excerpt(cell)} is not a time" if self._spelling.read(cell)[1] == UNREADABLE else ""
        if cause:
            batch.faults.append((start, stop, cause))
        return not cause

    def _report(self, batch: Batch) -> list[tuple[int, int]]:
        """Report faults by line, and return the spans that are left out of the output."""
        counted, fate = 0, "; skipped" if self._lines.live else "; kept as it is"
        for start, stop, cause in sorted(batch.faults):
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
