"""Reads lines in which each value has its name beside it, so that any of them may be absent."""

import logging
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator

import numpy as np

from streamfilt.node import Array, Block, InputError
from streamfilt_nodes.io.formats.tables.options import TextReadOptions
from streamfilt_nodes.io.formats.tables.saved import TextTable
from streamfilt_nodes.io.formats.tables.text.added import MAX_ADDED, NewColumns
from streamfilt_nodes.io.formats.tables.text.columns import Cell, Column, is_in_doubt
from streamfilt_nodes.io.formats.tables.text.lines import Lines, excerpt
from streamfilt_nodes.io.formats.tables.text.numbers import Spelling
from streamfilt_nodes.io.formats.tables.text.records import COMMENT, Batch, RecordReader, Typed

Fields = dict[str, tuple[int, int]]
"""Where each value starts and stops in its line."""
Parser = Callable[[bytes], Fields | None]
"""Gives `None` for a line that holds no record, and raises `ValueError` for a malformed one."""

_MAX_FIRST_RECORDS = 100
_MAX_FIRST_LINES = 2000
_MOST_MESSAGES = 20  # A label that comes more often is a reading, however wordy its line.
_ABSENT = (0, 0)
_ABOUT_A_DEVICE = re.compile(r"(?i)v(er(sion)?)?|firmware|fw|baud(rate)?|addr(ess)?|id|heap|ip|port|mac")


def cells_in(block: Block, names: list[str], parse: Parser) -> list[list[bytes]]:
    """For each row, the text of the named values."""
    found = ((line, parse(line) or {}) for line in Typed.of(block).lines())
    return [[line[slice(*fields.get(name, _ABSENT))] for name in names] for line, fields in found]


class NamedReader(RecordReader):
    """The columns are the names in the first records: up to the first that brings no new one."""

    def __init__(
        self, lines: Lines, options: TextReadOptions, parse: Parser, format: str, saved: TextTable
    ) -> None:
        self._parse = parse
        self._warns = options.columns is None and not lines.live
        self._is_labelled = saved.labelled
        self._strangers = Counter[str]()
        with lines.ahead(options.release_after) as each:
            columns = self._first_columns(each, lines, options, saved.labelled)
        self._names = dict.fromkeys(column.name for column in columns)
        super().__init__(lines, options, columns, format, saved)

    def _first_columns(
        self, each: Iterator[bytes], lines: Lines, options: TextReadOptions, labelled: bool
    ) -> list[Column]:
        spelling = Spelling(".", options.missing, lines.encoding)
        records: list[dict[str, bytes]] = []
        columns: list[Column] = []
        texts: list[bytes] = []
        fault = ""
        for number, line in enumerate(each, 1):
            if number > _MAX_FIRST_LINES or len(records) == _MAX_FIRST_RECORDS or (records and not line):
                break
            try:
                fields = self._fields(line)
            except ValueError as error:
                fields, fault = None, fault or f": line {number}, {excerpt(line)}, {error}"
            if fields:
                known = len(columns)
                texts.append(line)
                records.append({name: line[start:stop] for name, (start, stop) in fields.items()})
                if labelled and (greetings := _greetings(records, texts)):
                    records, texts = records[greetings:], texts[greetings:]
                    known = len({name for record in records[:-1] for name in record})
                names = dict.fromkeys(name for record in records for name in record)
                columns = [Column(name, [row.get(name, b"") for row in records], spelling) for name in names]
                if len(columns) == known and _suffice(columns, options):
                    break
        if not columns:
            raise InputError(f"{lines.name} has no records{fault}")
        return _without_fragment(columns, records) if labelled else columns

    def split(self, text: bytes, final: bool) -> Batch:
        each = text.splitlines(keepends=True)
        bounds = np.cumsum([0, *map(len, each)], dtype=np.int32)
        lines = np.stack([bounds[:-1], bounds[1:]], axis=1)
        spans = np.zeros((len(each), len(self._names), 2), np.int32)
        is_row, faults = self._split_quickly(text, lines, spans), []
        new: NewColumns = {}
        for row in np.flatnonzero(~is_row).tolist():
            line, (start, stop) = each[row], lines[row].tolist()
            try:
                fields = self._fields(line)
            except ValueError as error:
                fields = None
                faults.append((start, stop, f"{excerpt(line)} {error}"))
            if fields and self._is_stranger(line, fields):
                fields = None
                faults.append((start, stop, f"{excerpt(line)} has none of the labels of the rows"))
            if fields and self._has_new_names(fields) and (new := self._new_columns(line, fields)):
                text, is_row[row:] = text[:start], False
                break
            if fields is not None:
                is_row[row], spans[row] = True, [fields.get(name, _ABSENT) for name in self._names]
        lines, spans = lines[is_row], spans[is_row]
        absent = spans[..., 1] == 0
        spans += lines[:, :1, None] * ~absent[..., None]
        return Batch(text, lines, spans, faults, absent, new)

    def _split_quickly(self, text: bytes, lines: Array, spans: Array) -> Array:
        """Where a format can, it fills in the `spans` within some `lines` at once, and says which."""
        return np.zeros(len(lines), np.bool_)

    def _fields(self, line: bytes) -> Fields | None:
        return None if COMMENT.match(line) or not line.strip() else self._parse(line)

    def _has_new_names(self, fields: Fields) -> bool:
        if self._added and not self._added.is_full:
            return bool(fields.keys() - self._names.keys() - self._added.names.keys())
        return self._warns and not fields.keys() <= self._names.keys()

    def _is_stranger(self, line: bytes, fields: Fields) -> bool:
        """A device's message, as at a reboot, unless its labels keep coming."""
        if not self._is_labelled or not fields.keys().isdisjoint(self._names):
            return False
        if not self._lines.has_begun:  # A look ahead must leave no trace.
            return True
        if self._added and not fields.keys().isdisjoint(self._added.names):
            return False
        seen = max(self._strangers[name] for name in fields)
        if len(self._strangers) < MAX_ADDED:
            self._strangers.update(fields.keys())
        return seen < (_MOST_MESSAGES if _reads_like_a_message(line, fields) else 1)

    def _new_columns(self, line: bytes, fields: Fields) -> NewColumns:
        if not self._added:
            self._warn_of_new_numbers(line, fields)
            return {}
        cells = {name: line[slice(*span)] for name, span in fields.items() if name not in self._names}
        return self._added.admit({name: cell.decode("latin-1") for name, cell in cells.items()})

    def _warn_of_new_numbers(self, line: bytes, fields: Fields) -> None:
        for name, (start, stop) in fields.items():
            if (
                self._warns
                and name not in self._names
                and Cell.of(line[start:stop], self._spelling) is Cell.NUMBER
            ):
                message = "%s: %r was not in the first records, so it is not filtered; --columns can name it"
                logging.getLogger("streamfilt").warning(message, self._lines.name, name)
                self._warns = False


def _suffice(columns: list[Column], options: TextReadOptions) -> bool:
    names = {column.name.casefold() for column in columns}
    named = all(wanted.casefold() in names or wanted.isdecimal() for wanted in options.columns or ())
    measured = (
        column.kind in (Cell.NUMBER, Cell.MISSING) and not column.is_named_time(False) for column in columns
    )
    return named and any(measured) and not (len(columns) > 1 and is_in_doubt(columns[0]))


def _reads_like_a_message(line: bytes, labels: Collection[str]) -> bool:
    is_wordy = len(re.findall(rb"[A-Za-z]{3,}", line)) >= 3 * len(labels)
    return is_wordy or any(map(_ABOUT_A_DEVICE.fullmatch, labels))


def _greetings(records: list[dict[str, bytes]], texts: list[bytes]) -> int:
    """How many of the first lines are a device's messages, once the last line repeats the labels of another.

    They share no label with the rows. Where rows have one label a line, they must also read like messages.
    """
    last = records[-1].keys()
    first = next(k for k, record in enumerate(records) if not last.isdisjoint(record))
    if first == len(records) - 1:
        return 0
    for count, (record, text) in enumerate(zip(records[:first], texts, strict=False)):
        is_message = len(last) > 1 or _reads_like_a_message(text, record)
        if not is_message or any(name in later for later in records[first:] for name in record):
            return count
    return first


def _without_fragment(columns: list[Column], records: list[dict[str, bytes]]) -> list[Column]:
    """A first line that was joined midway may begin with the tail of a label."""
    counts, first = Counter(name for record in records for name in record), columns[0].name
    is_tail = counts[first] == 1 and any(name != first and name.endswith(first) for name in counts)
    return columns[is_tail:]
