"""Records of one size, each a row of values with bytes before and after it. All but the values is kept."""

import io
from collections.abc import Iterator

import numpy as np

from streamfilt.node import MISSING, Array, Block, InputError, StreamInfo, Text
from streamfilt_nodes.io.formats.arrays.options import RawReadOptions
from streamfilt_nodes.io.formats.arrays.raw_records import Records, check_trailer
from streamfilt_nodes.io.formats.arrays.raw_values import Framing, Values
from streamfilt_nodes.io.formats.base import Encoder, Format
from streamfilt_nodes.io.formats.gaps import Counter, Jump, gap, gap_event
from streamfilt_nodes.io.formats.options import WriteOptions
from streamfilt_nodes.io.transports.base import Inlet, Lost
from streamfilt_nodes.io.transports.skips import Skips

# A gap beyond either limit becomes a break, and no rows are made up for it.
MAX_LOST_ROWS = 1024
_MAX_LOST_BYTES = 1 << 26

_MESSAGE_BYTES = 1400  # within one Ethernet frame
_MARGINS, _TRAILER = "raw.margins", "raw.trailer"


class Raw(Format[RawReadOptions, WriteOptions]):
    kind = "samples"
    holds_complex = True

    def decode(self, inlet: Inlet, options: RawReadOptions) -> Iterator[StreamInfo | Block]:
        layout = _Layout(options, inlet.name)
        rows = options.rows if inlet.live else layout.count_records(inlet)
        with Skips(inlet.name) as skips:
            records = Records(inlet, options.header_bytes, layout.size, options.rows, skips)
            if (header := records.read_header()) is None:
                return
            info = layout.values.describe(
                options, "raw", header, rows if options.counter_at is None else None
            )
            yield info
            start = received = 0
            for piece in layout.follow_counter(records, skips):
                if isinstance(piece, Lost):
                    block = gap(start, info, piece.cause)
                elif isinstance(piece, Jump):
                    block = layout.stand_in(start, piece, info)
                else:
                    received += len(piece)
                    block = layout.block(start, piece, records.trailer if received == options.rows else b"")
                if start := block.stop:
                    yield block

    def encoder(self, info: StreamInfo, options: WriteOptions) -> Encoder:
        return _RawEncoder(info, options)


class _Layout:
    """Where things lie in a record."""

    def __init__(self, options: RawReadOptions, name: str) -> None:
        self.values = Values.to_read(options, name)
        self._options = options
        self._start, self._stop = options.prefix_bytes, options.prefix_bytes + self.values.row_bytes
        self.size = self._stop + options.suffix_bytes
        counter_bytes, at = -(-options.counter_bits // 8), options.counter_at or 0
        self._counter = slice(at, at + counter_bytes)
        self._shifts = 8 * np.arange(counter_bytes)[:: -1 if options.byte_order == "big" else 1]
        in_margin = self._counter.stop <= self._start or self._stop <= at <= self.size - counter_bytes
        if options.counter_at is not None and not in_margin:
            raise InputError(
                f"the counter of {name}, {counter_bytes} byte(s) from byte {at}, must lie within "
                "prefix_bytes or suffix_bytes"
            )

    def count_records(self, inlet: Inlet) -> int:
        """The records in a file, whose size must agree with the layout."""
        with inlet.whole() as file:
            size = file.seek(0, io.SEEK_END)
        header, wanted = self._options.header_bytes, self._options.rows
        if size < header + (wanted or 1) * self.size:
            raise InputError(
                f"{inlet.name} is too short: it has {size:,} bytes, not the {header:,} of the header and "
                f"{wanted or 1:,} × {self.size:,} of records"
            )
        count, rest = divmod(size - header, self.size)
        if wanted:
            check_trailer(inlet.name, size - header - wanted * self.size)
        elif rest:
            raise InputError(
                f"{inlet.name} has {rest:,} byte(s) left after {count:,} records of {self.size:,}: check the "
                "layout, or give rows to keep the rest as a trailer"
            )
        return wanted or count

    def follow_counter(self, records: Records, skips: Skips) -> Iterator[Array | Jump | Lost]:
        if self._options.counter_at is None:
            yield from records
            return
        bits = self._options.counter_bits
        counter = Counter(bits, skips)
        for piece in records:
            if isinstance(piece, Lost):
                yield from counter.finish()
                yield piece
            else:
                counts = (piece[:, self._counter] << self._shifts).sum(axis=1) % (1 << bits)
                yield from counter.follow(piece, counts)
        yield from counter.finish()

    def block(self, start: int, records: Array, trailer: bytes = b"") -> Block:
        extras: dict[str, Array | Text] = {}
        if self.size > self.values.row_bytes:
            extras[_MARGINS] = np.hstack([records[:, : self._start], records[:, self._stop :]])
        if self._options.rows:
            bounds = np.zeros(len(records) + 1, np.int64)
            bounds[-1] = len(trailer)
            extras[_TRAILER] = Text(np.frombuffer(trailer, np.uint8), bounds)
        return Block(start, self.values.unpack(records[:, self._start : self._stop]), extras=extras)

    def stand_in(self, start: int, jump: Jump, info: StreamInfo) -> Block:
        """Rows flagged `MISSING` for those that were lost, with the counts that they would have had."""
        cause = "the counter jumped"
        if jump.lost is None or jump.lost > min(MAX_LOST_ROWS, _MAX_LOST_BYTES // self.size):
            return gap(start, info, cause, jump.lost)
        records = np.zeros((jump.lost, self.size), np.uint8)
        counts = (jump.first + np.arange(jump.lost)) % (1 << self._options.counter_bits)
        records[:, self._counter] = counts[:, None] >> self._shifts & 0xFF
        block = self.block(start, records)
        if info.dtype.kind == "f":
            block.data[:] = np.nan
        block.flags = np.full(block.data.shape, MISSING, np.uint8)
        block.events = (gap_event(start, cause, jump.lost),)
        return block


class _RawEncoder(Encoder):
    def __init__(self, info: StreamInfo, options: WriteOptions) -> None:
        super().__init__()
        self._values = Values.to_write(info, options)
        self._framing = Framing.of(info) if Values.as_read(info, options) else None

    def header(self) -> bytes:
        return self._framing.header if self._framing else b""

    def encode(self, block: Block) -> bytes:
        return self._records(block).tobytes()

    def messages(self, block: Block) -> list[bytes]:
        records = self._records(block)
        step = max(1, _MESSAGE_BYTES // records.shape[1])
        return [records[start : start + step].tobytes() for start in range(0, block.rows, step)]

    def footer(self) -> bytes:
        return bytes(self.state.get("trailer", b""))

    def _records(self, block: Block) -> Array:
        values = self._values.pack(block.data)
        if not self._framing:
            return values
        if isinstance(trailer := block.extras.get(_TRAILER), Text) and len(trailer.buffer):
            self.state["trailer"] = trailer.buffer.tobytes()
        if not isinstance(margins := block.extras.get(_MARGINS), np.ndarray):
            return values
        prefix = self._framing.prefix_bytes
        return np.hstack([margins[:, :prefix], values, margins[:, prefix:]])


FORMAT = Raw()
