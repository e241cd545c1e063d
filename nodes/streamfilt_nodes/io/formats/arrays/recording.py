"""Recordings, which keep a stream exactly. `docs/files.md` gives the layout.

Every row is an entry of its own, so the bytes do not depend on how the stream was cut into blocks, and each
row is safe as soon as it is written.
"""

import logging
import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from operator import itemgetter
from typing import Any

from streamfilt.node import Block, Event, InputError, StreamInfo, pack, unpack
from streamfilt_nodes.io.formats.arrays.recorded_rows import describe_extras, join_rows, split_rows
from streamfilt_nodes.io.formats.base import BLOCK_BYTES, Encoder
from streamfilt_nodes.io.formats.byte_reader import ByteReader, InOrderFormat
from streamfilt_nodes.io.formats.options import ReadOptions, WriteOptions
from streamfilt_nodes.io.formats.tables.saved import Table
from streamfilt_nodes.origin import Facts, Provenance, note_as_read

VERSION = 2
_SIGNATURE = b"\x89SFR\r\n\x1a\n"
_HEAD = struct.Struct("<cI")
_WORD = struct.Struct("<I")
_INFO, _EXTRAS, _ROW, _EVENT, _BREAK, _GAP, _END = b"I", b"X", b"R", b"E", b"B", b"G", b"Z"
_MAX_ENTRY_BYTES = 1 << 28
_Entry = tuple[bytes, bytes]


class Recording(InOrderFormat):
    holds_complex = True
    keeps = ("alpha", "geo", "inverted", "nodata", "orientation", "rate")
    title = "a streamfilt recording"
    starts = (_SIGNATURE,)

    def decode_one(self, reader: ByteReader, options: ReadOptions) -> Iterator[StreamInfo | Block]:
        (version,) = _WORD.unpack(reader.read(len(_SIGNATURE) + _WORD.size)[len(_SIGNATURE) :])
        if not 1 <= version <= VERSION:
            raise InputError(
                f"{reader.name} is a recording of version {version}: it needs a newer streamfilt"
            )
        replay = _Replay()
        try:
            items = (item for entries in _Entries(reader).batches() for item in replay.take(entries))
            for item in items:
                yield _with_clock(item) if version == 1 and isinstance(item, StreamInfo) else item
        except InputError:
            raise
        except (ValueError, TypeError, AttributeError, struct.error) as error:
            raise InputError(f"{reader.name} is a damaged recording: {error}") from None
        if replay.info is None:
            raise reader.truncated()

    def encoder(self, info: StreamInfo, options: WriteOptions) -> Encoder:
        return _Recorder(info)


def _with_clock(info: StreamInfo) -> StreamInfo:
    """Version 1 has no clock, but shows where the times came from. Whether dates had a zone is lost."""
    table = Table.load(info)
    if Facts.load(info).format == "influx":
        return replace(info, clock="utc")
    return replace(info, clock="local" if table.dated else "elapsed") if table.time else info


class _Entries:
    """The kind and content of each sound entry, up to the end mark or a torn tail."""

    def __init__(self, reader: ByteReader) -> None:
        self._reader = reader
        self._checksum = 0
        self._ended = self._faulty = False

    def batches(self) -> Iterator[list[_Entry]]:
        wanted = _HEAD.size
        while not self._ended and not self._faulty:
            data = self._reader.peek(max(wanted, min(self._reader.held, BLOCK_BYTES)))
            if len(data) < wanted:
                break
            entries, wanted = self._parse(data)
            yield entries
        if not self._ended:
            self._judge_tail()

    def _parse(self, data: bytes) -> tuple[list[_Entry], int]:
        """The whole entries in `data`, and how many bytes the next one needs."""
        entries: list[_Entry] = []
        at, wanted = 0, _HEAD.size
        while at + _HEAD.size <= len(data) and not self._ended:
            kind, size = _HEAD.unpack_from(data, at)
            stop = at + _HEAD.size + size
            if stop + _WORD.size > len(data):
                wanted, self._faulty = stop + _WORD.size - at, size > _MAX_ENTRY_BYTES
                break
            checksum = zlib.crc32(data[at:stop], self._checksum)
            if checksum != _WORD.unpack_from(data, stop)[0]:
                self._faulty = True
                break
            entries.append((kind, data[at + _HEAD.size : stop]))
            at, self._checksum, self._ended = stop + _WORD.size, checksum, kind == _END
        self._reader.read(at)
        return entries, wanted

    def _judge_tail(self) -> None:
        """A crash leaves part of one entry, and a power cut zeros after it. Anything more is damage."""
        reader, at = self._reader, self._reader.position
        head = reader.peek(_HEAD.size)
        size = _HEAD.unpack(head)[1] if len(head) == _HEAD.size else 0
        entry = reader.peek(_HEAD.size + (size + _WORD.size if size <= _MAX_ENTRY_BYTES else 0))
        reader.read(len(entry))
        hides_end = entry[_HEAD.size : -_WORD.size].endswith(_HEAD.pack(_END, 0))
        if hides_end or any(piece.strip(b"\0") for piece in reader.pieces(None)):
            raise ValueError(f"the entry at byte {at:,} fails its checksum; the bytes before it are sound")
        if at < reader.position or not reader.live:
            message = "%s was never closed; it is replayed up to byte %d, and %d torn bytes are left out"
            logging.getLogger("streamfilt").warning(message, reader.name, at, reader.position - at)


class _Replay:
    """Turns entries into blocks."""

    def __init__(self) -> None:
        self.info: StreamInfo | None = None
        self._extras: list[Any] = []
        self._row = 0
        self._rows: list[bytes] = []
        self._events: list[Event] = []

    def take(self, entries: list[_Entry]) -> Iterator[StreamInfo | Block]:
        for kind, group in groupby(entries, itemgetter(0)):
            contents = map(itemgetter(1), group)
            if self.info is None:
                self.info = _expect(StreamInfo, next(contents))
                yield self.info
            elif kind == _ROW:
                self._rows += contents
            elif kind == _EVENT:
                self._events += (_expect(Event, content) for content in contents)
            else:
                yield from self._flush(self.info, ends=kind == _BREAK, last=kind == _END)
                for content in contents:
                    if kind == _GAP:
                        self._row = _expect(int, content)
                        yield Block.empty(self._row, self.info)
                    elif kind == _EXTRAS:
                        self._extras = _expect(list, content)
        if self.info:
            yield from self._flush(self.info)

    def _flush(self, info: StreamInfo, ends: bool = False, last: bool = False) -> Iterator[Block]:
        """The rows so far. An event waits for its row, unless none is to come."""
        block = split_rows(self._rows, self._row, info, self._extras)
        due = sum(last or event.row < block.stop for event in self._events)
        block.events, block.ends = tuple(self._events[:due]), ends
        self._row, self._rows, self._events = block.stop, [], self._events[due:]
        if block.rows or due or ends:
            yield block


def _expect(cls: type, content: bytes) -> Any:
    if not isinstance(value := unpack(content), cls):
        raise ValueError(f"an entry holds {type(value).__name__} in place of {cls.__name__}")
    return value


class _Recorder(Encoder):
    """Events and gaps wait for the next row, and repeated breaks are one, so a stream has one form."""

    def __init__(self, info: StreamInfo) -> None:
        super().__init__()
        origin = {key: value for key, value in info.origin.items() if key != Provenance.under}
        self._info = note_as_read(replace(info, rows=None, origin=origin))
        self.state = {"checksum": 0, "row": 0, "reached": 0, "open": False, "extras": [], "events": []}

    def header(self) -> bytes:
        return _SIGNATURE + _WORD.pack(VERSION) + self._frame([(_INFO, pack(self._info))])

    def encode(self, block: Block) -> bytes:
        state, entries = self.state, self._break() if block.start != self.state["reached"] else []
        state["reached"] = block.stop
        state["events"] += block.events
        if block.rows:
            entries += self._gap(block.start)
            if (extras := describe_extras(block)) != state["extras"]:
                entries.append((_EXTRAS, pack(extras)))
            entries += self._rows(block)
            state |= {"row": block.stop, "open": True, "extras": extras}
        return self._frame(entries + self._break() if block.ends else entries)

    def footer(self) -> bytes:
        events = [(_EVENT, pack(event)) for event in self.state["events"]]
        return self._frame([*self._break(), *self._gap(self.state["reached"]), *events, (_END, b"")])

    def _rows(self, block: Block) -> list[_Entry]:
        """The rows, each after its events."""
        rows, entries, done = [(_ROW, row) for row in join_rows(block)], [], 0
        for event in (event for event in self.state["events"] if event.row < block.stop):
            before = max(done, event.row - block.start)
            entries += [*rows[done:before], (_EVENT, pack(event))]
            done = before
        self.state["events"] = [event for event in self.state["events"] if event.row >= block.stop]
        return entries + rows[done:]

    def _break(self) -> list[_Entry]:
        was_open, self.state["open"] = self.state["open"], False
        return [(_BREAK, b"")] if was_open else []

    def _gap(self, row: int) -> list[_Entry]:
        return [(_GAP, pack(row))] if row != self.state["row"] else []

    def _frame(self, entries: list[_Entry]) -> bytes:
        framed, checksum = bytearray(), self.state["checksum"]
        for kind, content in entries:
            entry = _HEAD.pack(kind, len(content)) + content
            checksum = zlib.crc32(entry, checksum)
            framed += entry + _WORD.pack(checksum)
        self.state["checksum"] = checksum
        return bytes(framed)


FORMAT = Recording()
