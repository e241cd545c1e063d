"""CCSDS space packets of one APID: a row for each packet, and a channel for each numeric field."""

import logging
from collections.abc import Iterator

import numpy as np

from streamfilt.node import Array, Block, InputError, StreamInfo, Text, native_type, suggest
from streamfilt_nodes.io.formats.base import Format
from streamfilt_nodes.io.formats.gaps import Counter, Jump, gap
from streamfilt_nodes.io.formats.options import WriteOptions
from streamfilt_nodes.io.formats.packets.ccsds_fields import Field, Numbers, read_fields
from streamfilt_nodes.io.formats.packets.ccsds_packets import SEQUENCE_BITS, Packets, sequence_counts
from streamfilt_nodes.io.formats.packets.ccsds_time import Clock
from streamfilt_nodes.io.formats.packets.options import PacketReadOptions
from streamfilt_nodes.io.transports.base import Inlet, Lost
from streamfilt_nodes.io.transports.skips import Skips
from streamfilt_nodes.origin import Facts

_EXACT_BITS = 53  # of an integer in a float64


class Ccsds(Format[PacketReadOptions, WriteOptions]):
    kind = "samples"
    has_columns = True

    def decode(self, inlet: Inlet, options: PacketReadOptions) -> Iterator[StreamInfo | Block]:
        if not options.fields:
            raise InputError(f"{inlet.name} holds packets: give fields, a CSV file that lists theirs")
        table = _Table(options)
        yield table.info
        with Skips(inlet.name) as skips:
            packets = Packets(options.apid, table.size, (options.prefix_bytes, options.suffix_bytes), skips)
            start, cadence = 0, _Cadence(inlet.name)
            for piece in _follow(inlet, packets, skips):
                if isinstance(piece, np.ndarray):
                    if not start and options.apid is None:
                        logging.getLogger("streamfilt").info("%s: reading APID %s", inlet.name, packets.apid)
                    yield table.block(start, piece)
                    start += len(piece)
                elif isinstance(piece, Jump) and not cadence.explains(piece, start):
                    yield gap(start, table.info, "the sequence count jumped", piece.lost)
                elif isinstance(piece, Lost) and start:
                    yield gap(start, table.info, piece.cause)
            if not start and packets.position:
                raise InputError(f"{inlet.name} has {packets.describe_search()}")


def _follow(inlet: Inlet, packets: Packets, skips: Skips) -> Iterator[Array | Jump | Lost]:
    counter = Counter(SEQUENCE_BITS, skips)

    def find(chunk: bytes, last: bool) -> Array:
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

    def take(chunks: list[bytes], last: bool) -> Iterator[Array | Jump]:
        if len(found := np.concatenate([find(chunk, last) for chunk in chunks])):
            yield from counter.follow(found, sequence_counts(found))

    for burst in inlet.bursts():
        if isinstance(burst, Lost):
            yield from take([b""], last=True)
            yield from counter.finish()
            yield burst
        elif any(burst):
            yield from take(burst, last=inlet.messages)
    yield from take([b""], last=True)
    yield from counter.finish()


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
            logging.getLogger("streamfilt").warning(
                "%s: the sequence count rises by %d each time, which is taken as normal",
                self._name,
                jump.lost + 1,
            )
        self._last = jump.lost
        return jump.lost == self._usual


class _Table:
    """Makes rows of packets. Fields that are not worked on pass through as extras."""

    def __init__(self, options: PacketReadOptions) -> None:
        fields = read_fields(options.fields)
        self._numbers = Numbers(fields)
        self._clock = Clock(options.time_fields, [field.name for field in fields if field.is_number])
        self._channels = self._choose(fields, options)
        self._others = [field for field in fields if field.type != "fill" and field not in self._channels]
        self.size = max(7, -(-max(field.stop for field in fields) // 8))
        self.info = StreamInfo(
            "samples",
            native_type(np.result_type(*map(_type_of, self._channels))),
            len(self._channels),
            channels=tuple(field.name for field in self._channels),
            units=tuple(field.unit for field in self._channels) * any(field.unit for field in self._channels),
            clock=self._clock.kind,
            origin=Facts("ccsds", write_as="csv").dump(),
        )

    def _choose(self, fields: list[Field], options: PacketReadOptions) -> list[Field]:
        usable = {
            field.name: field
            for field in fields
            if field.is_number and (field.type == "float" or field.bits <= _EXACT_BITS)
        }
        for name in options.columns or ():
            if name not in usable:
                raise InputError(f"{options.fields} has no field '{name}' to work on{suggest(name, usable)}")
        untimed = [name for name in usable if name not in self._clock.units]
        names = options.columns or [name for name in untimed if usable[name].is_measurement] or untimed
        if not names:
            raise InputError(f"{options.fields} lists no numeric field to work on")
        return [usable[name] for name in dict.fromkeys(names)]

    def block(self, start: int, packets: Array) -> Block:
        values = self._numbers.decode(packets)
        extras: dict[str, Array | Text] = {}
        data = np.empty((len(packets), self.info.width), self.info.dtype)
        with np.errstate(invalid="ignore"):  # Corrupt floats may be signalling NaNs.
            for column, field in enumerate(self._channels):
                data[:, column] = values[field.name]
            if self._clock.units:
                extras["time"] = self._clock.seconds(values)
        for field in self._others:
            extras[f"column.{field.name}"] = values[field.name] if field.is_number else _text(packets, field)
        return Block(start, data, extras=extras)


def _type_of(field: Field) -> np.dtype[np.generic]:
    if field.type == "float":
        return np.dtype(f"float{field.bits}")
    return np.min_scalar_type((1 << field.bits) - 1 if field.type == "uint" else -(1 << field.bits - 1))


def _text(packets: Array, field: Field) -> Text:
    return Text.of(row.tobytes().rstrip(b"\0") for row in packets[:, field.offset // 8 : field.stop // 8])


FORMAT = Ccsds()
