"""CCSDS space packets: a stream for each APID, a row for each packet, and a channel for each number."""

import itertools
import logging
from collections.abc import Iterator
from operator import itemgetter

import numpy as np

from streamfilt.node import Array, Block, InputError, StreamInfo, bundle
from streamfilt_nodes.io.formats.base import Format
from streamfilt_nodes.io.formats.gaps import Counter, Jump, gap
from streamfilt_nodes.io.formats.options import WriteOptions
from streamfilt_nodes.io.formats.packets.ccsds_packets import SEQUENCE_BITS, Packets
from streamfilt_nodes.io.formats.packets.ccsds_table import Table
from streamfilt_nodes.io.formats.packets.options import PacketReadOptions
from streamfilt_nodes.io.transports.base import Inlet, Lost
from streamfilt_nodes.io.transports.skips import Skips

_Piece = Array | Jump | Lost
"""Packets that follow on from each other, or what parts them from the last."""
_END = Lost("the input has ended")
_log = logging.getLogger("streamfilt")


class Ccsds(Format[PacketReadOptions, WriteOptions]):
    kind = "samples"
    has_columns = True

    def decode(self, inlet: Inlet, options: PacketReadOptions) -> Iterator[StreamInfo | Block]:
        if not options.fields:
            raise InputError(
                f"{inlet.name} holds packets: give fields, an XTCE or CSV file that lists theirs"
            )
        tables = {name: Table(own) for name, own in (options.by_output() or {"": options}).items()}
        blocks = _read(inlet, tables, options)
        if options.outputs:
            yield from bundle({name: table.info for name, table in tables.items()}, blocks)
        else:
            yield tables[""].info
            yield from (block for _, block in blocks)


def _read(inlet: Inlet, tables: dict[str, Table], options: PacketReadOptions) -> Iterator[tuple[str, Block]]:
    """The blocks in the order of their packets, though each burst's are decoded together."""
    with Skips(inlet.name) as skips:
        streams = {table.apid: _Stream(name, table, inlet.name, skips) for name, table in tables.items()}
        packets = Packets({apid: stream.table.size for apid, stream in streams.items()}, options, skips)
        for found, lost in _bursts(inlet, packets, skips):
            if found and None in streams:
                streams = {found[0][0]: streams[None]}
                _log.info("%s: reading APID %s", inlet.name, found[0][0])
            pieces: list[tuple[_Stream, _Piece]] = []
            for apid, run in itertools.groupby(found, itemgetter(0)):
                pieces += ((streams[apid], piece) for piece in streams[apid].follow([p for _, p in run]))
            if lost:
                for stream in streams.values():
                    pieces += [*((stream, piece) for piece in stream.counter.finish()), (stream, lost)]
            yield from _blocks(pieces)
        silent = [apid for apid, stream in streams.items() if not stream.rows]
        if silent and packets.position:
            if len(silent) == len(streams) and not (options.outputs and inlet.live):
                raise InputError(f"{inlet.name} has {packets.describe_search(silent)}")
            _log.warning("%s had %s", inlet.name, packets.describe_search(silent))


def _bursts(
    inlet: Inlet, packets: Packets, skips: Skips
) -> Iterator[tuple[list[tuple[int, bytes]], Lost | None]]:
    """The packets that came together, and whether the input broke off after them."""

    def find(chunk: bytes, last: bool) -> list[tuple[int, bytes]]:
        found = packets.feed(chunk, last)
        if last and (rest := packets.drop_rest()):
            place = f"byte {packets.position - rest:,}"
            if inlet.live:
                skips.report(place, f"a packet is cut short; {rest:,} bytes skipped")
            elif not inlet.stopped:
                raise InputError(
                    f"{inlet.name} is cut short or is not packets: the one at {place} is not whole"
                )
        return found

    for burst in inlet.bursts():
        if isinstance(burst, Lost):
            yield find(b"", last=True), burst
        elif any(burst):
            yield [packet for chunk in burst for packet in find(chunk, inlet.messages)], None
    yield find(b"", last=True), _END


def _blocks(pieces: "list[tuple[_Stream, _Piece]]") -> Iterator[tuple[str, Block]]:
    runs: dict[_Stream, list[Array]] = {}
    for stream, piece in pieces:
        if isinstance(piece, np.ndarray):
            runs.setdefault(stream, []).append(piece)
    decoded = {stream: stream.table.block(stream.rows, np.concatenate(own)) for stream, own in runs.items()}
    for stream, piece in pieces:
        if isinstance(piece, np.ndarray):
            block, decoded[stream] = decoded[stream].split(len(piece))
            stream.rows = block.stop
            yield stream.name, block
        elif isinstance(piece, Jump) and not stream.cadence.explains(piece, stream.rows):
            yield stream.name, gap(stream.rows, stream.table.info, "the sequence count jumped", piece.lost)
        elif isinstance(piece, Lost) and piece is not _END and stream.rows:
            yield stream.name, gap(stream.rows, stream.table.info, piece.cause)


class _Stream:
    """Where the packets of one APID stand. Each APID has a sequence count of its own."""

    def __init__(self, name: str, table: Table, place: str, skips: Skips) -> None:
        self.name, self.table, self.rows = name, table, 0
        self.counter = Counter(SEQUENCE_BITS, skips)
        self.cadence = _Cadence(f"{place}, output '{name}'" if name else place)
        self._skips = skips

    def follow(self, packets: list[bytes]) -> Iterator[Array | Jump]:
        records, counts = self.table.definition.records(packets, self._skips)
        if len(records):
            yield from self.counter.follow(records, counts)


class _Cadence:
    """Some missions keep only every nth packet. If counts only ever jump, the usual jump is no gap."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._jumps = 0
        self._last: int | None = None
        self._usual: int | None = None

    def explains(self, jump: Jump, row: int) -> bool:
        self._jumps += 1
        if self._jumps != row or jump.lost is None:
            return False
        if self._usual is None and jump.lost == self._last:
            self._usual = jump.lost
            _log.warning(
                "%s: the sequence count rises by %d each time, which is taken as normal",
                self._name,
                jump.lost + 1,
            )
        self._last = jump.lost
        return jump.lost == self._usual


FORMAT = Ccsds()
