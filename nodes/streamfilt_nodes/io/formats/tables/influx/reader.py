"""Reads line protocol as interleaved series: a row for each number, which carries its part of the line."""

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from streamfilt.node import Array, Block, Event, InputError, StreamInfo, Text, suggest
from streamfilt_nodes.io.formats.gaps import gap
from streamfilt_nodes.io.formats.tables.influx.protocol import Field, Point, parse_point, unescape
from streamfilt_nodes.io.formats.tables.options import TextReadOptions
from streamfilt_nodes.io.formats.tables.saved import TextTable
from streamfilt_nodes.io.formats.tables.text.breaks import Gaps, time_gap
from streamfilt_nodes.io.formats.tables.text.columns import names_a_code
from streamfilt_nodes.io.formats.tables.text.lines import MAX_LINE_BYTES, Lines, excerpt
from streamfilt_nodes.io.formats.tables.text.numbers import NumberStyles, Spelling
from streamfilt_nodes.io.formats.tables.text.records import Typed, text_event
from streamfilt_nodes.io.formats.tables.text.times import epoch_ticks
from streamfilt_nodes.io.transports.base import Lost
from streamfilt_nodes.origin import Facts

MAX_SERIES = 10_000
_FIRST_LINES = 100
_log = logging.getLogger("streamfilt")


@dataclass
class _Series:
    number: int
    name: bytes
    time: float = math.nan


class _Row(NamedTuple):
    series: _Series
    part: bytes
    lead: int
    span: tuple[int, int]
    place: tuple[int, int, int]
    """The line's number, this row's place among the line's rows, and their number."""
    time: float
    step: float
    unsigned: bool


class PointReader:
    def __init__(self, lines: Lines, options: TextReadOptions) -> None:
        if not lines.live:
            _require_points(lines)
        origin = Facts("influx").dump() | lines.describe(TextTable(filtered=[0])).dump()
        self.info = StreamInfo(
            "samples",
            np.dtype(np.float64),
            1,
            channels=("value",),
            interleaved=True,
            origin=origin,
            clock="utc",
        )
        self._lines, self._wanted = lines, options.columns
        self._spelling = Spelling(".", options.missing, None)
        self._styles = NumberStyles(self._spelling, 1, MAX_SERIES)
        self._gaps = Gaps(options.time_gap, MAX_SERIES)
        self._series: dict[tuple[bytes, bytes], _Series] = {}
        self._names: set[str] = set()
        self._full = False
        self._ticks: float | None = None
        self._row = self._line = 0
        self._aside = b""

    def stream(self) -> Iterator[StreamInfo | Block]:
        yield self.info
        for piece in filter(None, self._lines):
            if not isinstance(piece, Lost):
                yield self._block(piece)
            elif self._row:
                yield gap(self._row, self.info, piece.cause)
        if self._aside:
            # The break lets the held lines out first.
            yield Block.empty(self._row, self.info, ends=True)
            yield Block.empty(self._row, self.info, [text_event(self._row, self._aside)])
        for name in set(self._wanted or ()) - self._names:
            _log.warning("%s had no field '%s'%s", self._lines.name, name, suggest(name, self._names))

    def _block(self, text: bytes) -> Block:
        rows: list[_Row] = []
        events = []
        for line in text.splitlines(keepends=True):
            self._line += 1
            point = self._parse(line)
            if point and (found := self._rows(line, point)):
                rows += found
                self._aside = b""
            elif point or len(self._aside) > MAX_LINE_BYTES:
                events.append(text_event(self._row + len(rows), self._aside + (line if point else b"")))
                self._aside = b""
        block = self._assemble(rows, events) if rows else Block.empty(self._row, self.info, events)
        self._row = block.stop
        return block

    def _parse(self, line: bytes) -> Point | None:
        try:
            if line.strip()[:1] not in b"#":
                return parse_point(line)
        except ValueError as error:
            fate = "skipped" if self._lines.live else "kept as it is"
            self._lines.skips.report(f"line {self._line}", f"{excerpt(line)} {error}; {fate}")
            if self._lines.live:
                return None
        self._aside += line
        return None

    def _rows(self, line: bytes, point: Point) -> list[_Row]:
        numbers = [
            (series, field.number)
            for field in point.fields
            if field.number and (series := self._series_of(point, field, line[slice(*field.number)]))
        ]
        time = math.nan
        if point.time is not None:
            self._ticks = self._ticks or epoch_ticks(point.time) or 1e9
            time = point.time / self._ticks
        rows, start, lead = [], 0, self._aside
        for k, (series, (begin, end)) in enumerate(numbers):
            stop = end if k + 1 < len(numbers) else len(line)
            span, place = (begin - start, end - start), (self._line, k, len(numbers))
            step, unsigned = time - series.time, line[end : end + 1] == b"u"
            rows.append(_Row(series, lead + line[start:stop], len(lead), span, place, time, step, unsigned))
            series.time, start, lead = time, stop, b""
        return rows

    def _series_of(self, point: Point, field: Field, number: bytes) -> _Series | None:
        if series := self._series.get((point.key, field.name)):
            return series
        name = unescape(field.name)
        if len(self._names) < MAX_SERIES:
            self._names.add(name)
        if self._wanted is not None and name not in self._wanted:
            return None
        if self._wanted is None and names_a_code(name) and float(number).is_integer():
            return None
        if len(self._series) == MAX_SERIES:
            if not self._full:
                _log.warning(
                    "%s: series past the limit of %d pass through unfiltered", self._lines.name, MAX_SERIES
                )
            self._full = True
            return None
        series = _Series(len(self._series), b"%b %b" % (point.key, field.name))
        return self._series.setdefault((point.key, field.name), series)

    def _assemble(self, rows: list[_Row], events: list[Event]) -> Block:
        owners, parts, leads, spans, places, times, steps, unsigned = zip(*rows, strict=True)
        series, records = np.array([owner.number for owner in owners], np.int64), Text.of(parts)
        lead, span = np.array(leads, np.int32), np.array(spans, np.int32)[:, None]
        values, styles = self._spelling.parse(
            b"".join(parts), span + (records.bounds[:-1] + lead)[:, None, None]
        )
        self._styles.apply(values, styles, series)
        restarts = self._gaps.among(np.array(steps), series)
        for row in np.flatnonzero(restarts).tolist():
            events.append(time_gap(self._row + row, steps[row], series=unescape(owners[row].name)))
        extras: dict[str, Array | Text] = {
            **Typed(records, lead, span, values, styles).extras(),
            "series": series,
            "restart": restarts,
            "time": np.array(times),
            "column.series": Text.of(owner.name for owner in owners),
            "influx.place": np.array(places, np.int64),
            "influx.unsigned": np.array(unsigned),
        }
        return Block(self._row, values, None, extras, tuple(sorted(events, key=lambda event: event.row)))


def _require_points(lines: Lines) -> None:
    faults = []
    with lines.ahead(None) as each:
        for number, line in enumerate(each, 1):
            try:
                if line.strip()[:1] not in b"#" and parse_point(line):
                    return
            except ValueError as error:
                faults.append(f"line {number}, {excerpt(line)}, {error}")
            if number == _FIRST_LINES:
                break
    if faults:
        raise InputError(f"{lines.name} is not line protocol: {faults[0]}")
