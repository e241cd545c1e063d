"""Reads line protocol as interleaved series: a row for each number, which carries its part of the line."""

import logging
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice

import numpy as np

from streamfilt.node import Array, Block, InputError, StreamInfo, Text, series, suggest
from streamfilt_nodes.io.formats.gaps import gap
from streamfilt_nodes.io.formats.tables.influx.protocol import Points, sorted_key, unescape
from streamfilt_nodes.io.formats.tables.options import TextReadOptions
from streamfilt_nodes.io.formats.tables.saved import TextTable
from streamfilt_nodes.io.formats.tables.text.columns import names_a_code
from streamfilt_nodes.io.formats.tables.text.labels import MAX_SERIES, Labeller
from streamfilt_nodes.io.formats.tables.text.lines import MAX_LINE_BYTES, Lines, count_lines
from streamfilt_nodes.io.formats.tables.text.numbers import Spelling, as_array
from streamfilt_nodes.io.formats.tables.text.records import Typed, text_event
from streamfilt_nodes.io.formats.tables.text.series import SeriesStyles, in_runs
from streamfilt_nodes.io.formats.tables.text.times import epoch_ticks
from streamfilt_nodes.io.transports.base import Lost
from streamfilt_nodes.kernels.text import points as part
from streamfilt_nodes.kernels.text.numerals import FEWEST, MANTISSA, MOST
from streamfilt_nodes.origin import Facts

_FIRST_LINES = 100
_FORMER_SERIES = 10_000  # the first release's limit
_ROWLESS = 10_000  # points in a row with no number to filter, after which they wait for no held row
_log = logging.getLogger("streamfilt")


class PointReader:
    def __init__(self, lines: Lines, options: TextReadOptions) -> None:
        if options.series and options.series != ("none",):
            raise InputError(f"{lines.name} is line protocol, whose tags name its series: leave out --series")
        if not lines.live:
            _require_points(lines)
        self.info = StreamInfo(
            "samples",
            np.dtype(np.float64),
            1,
            channels=("value",),
            interleaved=True,
            in_order=options.series_order == "input",
            origin=Facts("influx").dump() | lines.describe(TextTable(filtered=[0])).dump(),
            clock="utc",
        )
        self._lines, self._former = lines, options.series_order == "former"
        self._spelling = Spelling(".", options.missing, None)
        self._styles = SeriesStyles(self._spelling, 1)
        self._series = Labeller(lines.name, options.time_gap, options.series_order)
        self._fields = _Fields(options.columns, _FORMER_SERIES if self._former else None)
        self._ticks: float | None = None
        self._row = self._point = self._line = self._record = self._rowless = 0
        self._aside = b""

    def stream(self) -> Iterator[StreamInfo | Block]:
        yield self.info
        held = b""
        for piece in in_runs(self._lines, self._series):
            text, final = (held, True) if isinstance(piece, Lost) else (held + piece, self._lines.messages)
            points = Points.of(text, final, 0 if self._former else MAX_LINE_BYTES)
            held = text[len(points.text) :]
            yield from self._blocks(points)
            if isinstance(piece, Lost) and self._row:
                yield gap(self._row, self.info, piece.cause)
        yield from self._blocks(Points.of(held))
        if self._aside:
            # The break lets the held lines out first.
            yield Block.empty(self._row, self.info, ends=True)
            yield Block.empty(self._row, self.info, [text_event(self._row, self._aside)])
        for name in self._fields.unseen:
            _log.warning("%s had no field '%s'%s", self._lines.name, name, suggest(name, self._fields.seen))

    def _blocks(self, points: Points) -> Iterator[Block]:
        fields, names, indices = self._fields.choose(points)
        counts = np.bincount(fields[:, part.RECORD], minlength=len(points.records))
        is_point = points.records[:, part.KIND] == part.A_POINT
        text, shifts, leads, others, breaks = self._gather(points, counts)
        block = Block.empty(self._row, self.info, [text_event(self._row + row, one) for row, one in others])
        if len(fields):
            record = fields[:, part.RECORD]
            place = np.arange(len(fields)) - (np.cumsum(counts) - counts)[record]
            is_last = place + 1 == counts[record]
            numbers = fields[:, part.VALUE_START : part.VALUE_STOP + 1] + shifts[record, None]
            stops = np.where(is_last, (points.records[:, part.STOP] + shifts)[record], numbers[:, 1])
            bounds, lead = np.concatenate([[0], stops], dtype=np.int64), leads[record] * (place == 0)
            values, styles = self._spelling.parse(text, numbers[:, None])
            spans = (numbers - (bounds[:-1] + lead)[:, None]).astype(np.int32)[:, None]
            extras = Typed(Text(as_array(text), bounds), lead, spans, values, styles).extras() | {
                "time": self._times(points.stamps[record]),
                "influx.place": np.stack([self._record + 1 + record, place, counts[record]], axis=1),
                "influx.unsigned": fields[:, part.TYPE] == part.UNSIGNED,
            }
            if not self._former:
                extras[series.INPUT_ROW] = self._point + np.cumsum(is_point)[record] - 1
                extras["influx.signed"] = fields[:, part.TYPE] == part.SIGNED
            block = self._series.label(Block(self._row, values, None, extras, block.events), names, indices)
            self._styles.learn(block, styles)
            if not self._former:  # An integer stays one, even before its series has shown a good value.
                whole = fields[:, part.TYPE] != part.FLOAT
                styles[whole, 0, FEWEST], styles[whole, 0, MOST], styles[whole, 0, MANTISSA] = 0, 0, -1
        self._point, self._record = self._point + int(is_point.sum()), self._record + len(is_point)
        first, self._row = self._row, block.stop
        for row in breaks:
            early, block = block.split(first + row - block.start)
            early.ends = True
            yield early
        yield block

    def _gather(
        self, points: Points, counts: Array
    ) -> tuple[bytes, Array, Array, list[tuple[int, bytes]], list[int]]:
        """The text of the records that have rows, each after the lines that are not points.

        Then for each record how far it has moved, and the length of those lines; other text, by the row
        that it comes before; and the rows that a break comes before.
        """
        text, bounds = points.text, np.append(points.records[:, part.START], len(points.text))
        moves, leads = np.zeros((2, len(counts) + 1), np.int32)
        pieces, others, breaks, done, counted = [], [], [], 0, 0
        rows = np.concatenate([[0], np.cumsum(counts)])
        for record in [*np.flatnonzero(counts == 0).tolist(), len(counts)]:
            if record > done:
                pieces += [self._aside, text[bounds[done] : bounds[record]]]
                leads[done], self._aside, self._rowless = len(self._aside), b"", 0
            if record == len(counts):
                break
            line, kind, done = points.line(record), points.records[record, part.KIND], record + 1
            moves[record] = -len(line)
            if kind > part.REMARK:
                self._line, counted = self._line + count_lines(text[counted : bounds[record]]), bounds[record]
                fate = "skipped" if self._lines.live else "kept as it is"
                self._lines.skips.report(f"line {self._line + 1}", f"{points.fault(record)}; {fate}")
            self._aside += b"" if kind > part.REMARK and self._lines.live else line
            if kind == part.A_POINT or len(self._aside) > MAX_LINE_BYTES:
                others.append((int(rows[record]), self._aside))
                self._aside, self._rowless = b"", self._rowless + 1
                breaks += [int(rows[record])] * (self._rowless == _ROWLESS and not self._former)
        self._line += count_lines(text[counted:])
        return b"".join(pieces), np.cumsum(moves + leads)[:-1], leads, others, breaks

    def _times(self, stamps: Array) -> Array:
        if not self._ticks and len(known := stamps[~np.isnan(stamps)]):
            self._ticks = epoch_ticks(known[0]) or 1e9
        return stamps / (self._ticks or 1)


class _Fields:
    """Chooses the fields to filter, and names their series."""

    def __init__(self, wanted: tuple[str, ...] | None, limit: int | None) -> None:
        self.unseen, self.seen = set(wanted or ()), set[str]()
        self._wanted, self._limit = wanted, limit
        self._counted: set[bytes] = set()
        self._fractional: dict[bytes, None] = {}  # series with a code's name that have proved to be none
        self._doubt = lru_cache(1024)(self._find_doubt)

    def choose(self, points: Points) -> tuple[Array, list[bytes], Array]:
        """The fields to filter; names of series; and the index of each field's name."""
        text, fields = points.text, points.fields.compress(points.fields[:, part.TYPE] != part.OTHER, axis=0)
        table = np.full(2 << len(fields).bit_length(), -1, np.int32)
        spans, indices = np.empty((len(fields), 4), np.int64), np.empty(len(fields), np.int64)
        count = part.find_series(as_array(text), points.records, fields, table, spans, indices)
        pairs = [(text[a:b], text[c:d]) for a, b, c, d in spans[:count].tolist()]
        names = [b"%b %b" % (sorted_key(key), field) for key, field in pairs]
        doubts = [self._doubt(field) for _, field in pairs]
        if not any(doubts):
            return fields, names, indices
        chosen = np.array([doubt != "unwanted" for doubt in doubts])[indices]
        rows = np.flatnonzero(chosen & np.array(list(map(bool, doubts)))[indices])
        numbers = fields[rows, part.VALUE_START : part.VALUE_STOP + 1].tolist()
        chosen[rows] = [
            self._settle(names[k], doubts[k], text[start:stop])
            for k, (start, stop) in zip(indices[rows].tolist(), numbers, strict=True)
        ]
        return fields[chosen], names, indices[chosen]

    def _find_doubt(self, field: bytes) -> str:
        """What may rule out a field of this name, if anything."""
        name = unescape(field)
        self.unseen.discard(name)
        if len(self.seen) < MAX_SERIES and self.unseen:
            self.seen.add(name)
        if self._wanted is not None and name not in self._wanted:
            return "unwanted"
        return "code" if self._wanted is None and names_a_code(name) else "limit" if self._limit else ""

    def _settle(self, name: bytes, doubt: str, number: bytes) -> bool:
        """Whether to filter this number."""
        if doubt == "code" and name not in self._fractional:
            if float(number).is_integer():
                return False
            if len(self._fractional) == MAX_SERIES:
                del self._fractional[next(iter(self._fractional))]
            self._fractional[name] = None
        if self._limit and len(self._counted) < self._limit:
            self._counted.add(name)
        return not self._limit or name in self._counted


def _require_points(lines: Lines) -> None:
    with lines.ahead(None) as each:
        first = list(islice(each, _FIRST_LINES))
    points = Points.of(b"".join(first), final=len(first) < _FIRST_LINES)
    kinds = points.records[:, part.KIND]
    if not (kinds == part.A_POINT).any() and len(faults := np.flatnonzero(kinds > part.REMARK)):
        raise InputError(
            f"{lines.name} is not line protocol: line {faults[0] + 1}, {points.fault(faults[0])}"
        )
