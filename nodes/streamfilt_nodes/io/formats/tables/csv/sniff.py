"""Finds where a table begins and what separates its cells.

A file is surveyed first. In a feed, and in a file of a few rows, lines are looked at one by one, and the
search ends at the first line that leaves no doubt. So a plain table flows from its second row.
"""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from streamfilt.node import InputError
from streamfilt_nodes.io.formats.tables.csv.line import Cutter, Line
from streamfilt_nodes.io.formats.tables.csv.survey import FEWEST_ROWS, Survey
from streamfilt_nodes.io.formats.tables.options import TextReadOptions
from streamfilt_nodes.io.formats.tables.text.columns import Cell, Column, is_in_doubt, sample_rows
from streamfilt_nodes.io.formats.tables.text.lines import Lines, count_lines, to_str
from streamfilt_nodes.io.formats.tables.text.numbers import decimal_marks
from streamfilt_nodes.io.formats.tables.text.records import COMMENT
from streamfilt_nodes.kernels.text.cells import QUOTE, QUOTED_LINES

MAX_HEAD_LINES = 2000
MAX_HEAD_BYTES = 1 << 23

_ROWS_WITH_TEXT = 4
_ROWS_IN_DOUBT = 24
_OPEN_QUOTE = re.compile(rb'(?:^|[,;\t|]) *"[^"]*$')
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x1a\x1c-\x1e]+")
_SIGNATURES = {
    b"PK\x03\x04": "a ZIP archive or a workbook: save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook: save the sheet as CSV",
    b"\x1f\x8b": "compressed with gzip: unpack it, or pipe it through zcat",
    b"%PDF": "a PDF document",
}


@dataclass(frozen=True)
class Head:
    """The first records of a table, and those of them that showed its form."""

    records: list[bytes]
    first: int
    """Where in `records` the first of `rows` is."""
    rows: list[Line]
    labelled: bool = False
    sample: Sequence[bytes] = ()
    """The records of the `sample_rows`, if the file was surveyed."""


def sniff(lines: Lines, options: TextReadOptions) -> Head:
    with lines.ahead(options.release_after) as each:
        sniffer = _Sniffer(lines, options)
        return (sniffer.search if lines.live else sniffer.survey)(_records(each))


def marks_in(rows: list[Line]) -> set[str]:
    """For each number with a point or a comma, the decimal marks with which it can be read."""
    cells = (
        cell for row in rows for cell, kind in zip(row.cells, row.kinds, strict=True) if kind is Cell.NUMBER
    )
    return {
        marks + ("?" if marks == ".," and b"," in cell else "")
        for cell in cells
        if (marks := decimal_marks(cell))
    }


def _records(lines: Iterator[bytes]) -> Iterator[bytes]:
    """Lines, joined where a quoted cell runs on."""
    held: list[bytes] = []
    for line in lines:
        if not held and QUOTE not in line:
            yield line
            continue
        odd = line.count(b'"') % 2
        if held and odd:
            yield b"".join([*held, line])
            held = []
        elif (held and line and b'"' not in line and len(held) < QUOTED_LINES) or (
            odd and _OPEN_QUOTE.search(line)
        ):
            held.append(line)
        else:
            yield from [*held, line]
            held = []
    yield from held


class _Sniffer:
    def __init__(self, lines: Lines, options: TextReadOptions) -> None:
        self._lines, self._options = lines, options
        self._records: list[bytes] = []
        self._run: list[Line] = []
        self._first = 0
        self._labels: list[list[bytes]] = []
        self._size = self._controls = self._line_count = 0

    def survey(self, records: Iterator[bytes]) -> Head:
        above, given = list[bytes](), self._options.header_line or 0
        while self._line_count < given and self._size <= MAX_HEAD_BYTES and (record := next(records, b"")):
            above.append(record)
            self._size, self._line_count = self._size + len(record), self._line_count + count_lines(record)
        first = list(itertools.islice(records, 1))  # It shows the encoding.
        survey = Survey(itertools.chain(first, records), self._cutter, self._lines.name)
        found = survey.first_table() if given else survey.main_table()
        if len(found) < FEWEST_ROWS:
            self._size = self._line_count = 0
            return self.search(itertools.chain(above, survey.records, records))
        self._records, self._first = above + survey.records, len(above) + found[0]
        rows = [survey.records[k] for k in found]
        separator = next(filter(None, map(self._cutter.row, rows))).separator
        for row in rows[:_ROWS_IN_DOUBT]:
            self._run.append(self._cutter.cut(row, separator))
            if len(self._run) >= self._rows_needed():
                break
        return Head(self._records, self._first, self._run, sample=[rows[k] for k in sample_rows(len(rows))])

    def search(self, records: Iterator[bytes]) -> Head:
        for record in records:
            if not record:  # The feed has gone quiet, and its rows are wanted.
                if self._run or self._labels:
                    return Head(self._records, self._first, self._run, labelled=not self._run)
                continue
            self._admit(record)
            if COMMENT.match(record):
                # Between comments, settings may have been padded to the width of the table.
                padded = any(row.filled == 1 < len(row.cells) for row in self._run)
                if padded or (self._first and self._run and not self._header_above()):
                    self._run = []
            elif self._line_count > (self._options.header_line or 0) and (head := self._consider(record)):
                return head
        return self._at_end()

    def _admit(self, record: bytes) -> None:
        name = self._lines.name
        for signature, what in _SIGNATURES.items():
            if not self._records and record.startswith(signature):
                raise InputError(f"{name} is not a table but {what}")
        self._records.append(record)
        self._size += len(record)
        self._line_count += count_lines(record) or 1
        self._controls += len(_CONTROL.findall(record))
        too_long = len(self._records) > MAX_HEAD_LINES or self._size > MAX_HEAD_BYTES
        if self._is_binary() and (too_long or (self._controls > 64 and not self._lines.live)):
            raise self._not_text()
        if too_long and not self._run:
            raise InputError(f"{name} has no rows of numbers in its first {len(self._records) - 1:,} lines")

    def _is_binary(self) -> bool:
        return self._controls > self._size / 40 or (self._controls > 0 and not self._run)

    def _not_text(self) -> InputError:
        return InputError(
            f"{self._lines.name} is not text; if it is not a table, give its format with --format"
        )

    def _consider(self, record: bytes) -> Head | None:
        if not record.strip(b' \t\r\n,;|"'):
            return None
        line = self._cutter.row(record)
        if labels := self._cutter.labels(record, line):
            self._first = self._first if self._labels else len(self._records) - 1
            self._labels, self._run = [*self._labels, labels], []
            return (
                Head(self._records, self._first, [], labelled=True)
                if self._labels.count(labels) > 2
                else None
            )
        if line is None or not all(line.agrees(row) for row in self._run):
            # What is cut short or garbled is no reason to forget rows that have proved themselves.
            if len(self._run) > 2 and self._run[0].kinds[0] is not Cell.TEXT:
                return Head(self._records, self._first, self._run)
            self._run = []
        if line is None:
            return None
        self._first = self._first if self._run else len(self._records) - 1
        self._labels, self._run = [], [*self._run, line]
        done = len(self._run) >= self._rows_needed() or len(self._records) > MAX_HEAD_LINES
        return Head(self._records, self._first, self._run) if done or self._size > MAX_HEAD_BYTES else None

    @cached_property
    def _cutter(self) -> Cutter:
        return Cutter(self._options, self._lines.encoding)

    def _rows_needed(self) -> int:
        run, first = self._run, self._run[0]
        if self._options.decimal is None and first.separator != b";" and marks_in(run) - {".,"} == {".,?"}:
            return _ROWS_IN_DOUBT
        if first.kinds[0] is Cell.TEXT and Cell.TIME not in first.kinds and self._options.header_line is None:
            # Settings above a table, such as "Latitude,41.2", look like rows, but never repeat a name.
            settings = len({row.cells[0] for row in run}) == len(run)
            if settings and (first.filled <= 3 or not self._header_above()):
                return _ROWS_IN_DOUBT
        name = to_str(above[0], self._lines.encoding) if (above := self._header_above()) else ""
        if first.filled > 1 and is_in_doubt(
            Column(name, [row.cells[0] for row in run], self._cutter.spelling)
        ):
            return len(run) + 1
        # Some instruments put a line or two of bare numbers above the names.
        plain = Cell.TEXT not in first.kinds and (above or self._first == 0 or Cell.TIME in first.kinds)
        return 2 if plain else _ROWS_WITH_TEXT

    def _header_above(self) -> list[bytes]:
        """The cells of the line before the run, if they could be its names."""
        row, above = (
            self._run[0],
            (record for record in reversed(self._records[: self._first]) if record.strip()),
        )
        line = self._cutter.cut(next(above, b""), row.separator)
        fits = row.filled <= min(len(line.cells), 2 * line.filled) and not line.is_row()
        return line.cells if fits else []

    def _at_end(self) -> Head:
        """For an input that ends before the doubt does."""
        name, written = self._lines.name, [record for record in self._records if record.strip()]
        if self._is_binary():
            raise self._not_text()
        if len(self._labels) * 2 > len(written):
            return Head(self._records, self._first, [], labelled=True)
        run = self._run
        if run and (self._header_above() or run[0].kinds[0] is not Cell.TEXT or len(run) * 2 > len(written)):
            return Head(self._records, self._first, self._run)
        for first, record in enumerate(self._records[:_ROWS_IN_DOUBT]):
            line = None if COMMENT.match(record) else self._cutter.row(record)
            if line and len(written) <= _ROWS_WITH_TEXT and Cell.TEXT not in line.kinds:
                return Head(self._records, first, [line])
        bare_toa5 = 0 < len(written) <= 4 and b"TOA5" in written[0][:5]
        if bare_toa5 or (len(written) == 1 and re.fullmatch(rb"\w+\s*|.*[,;\t].*\s*", written[0])):
            return Head(self._records, len(self._records), [])
        raise InputError(f"{name} has no rows of numbers" if written else f"{name} is empty")
