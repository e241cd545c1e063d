"""WAV: PCM of 8 to 32 bits and floats, plain or extensible, as RIFF, RIFX or RF64.

Values are the stored numbers, unscaled. Compressed encodings, such as µ-law, are read through soundfile.
"""

import logging
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from streamfilt.node import Array, Block, InputError, StreamInfo, import_extra, to_native
from streamfilt_nodes.io.formats.base import BLOCK_BYTES, Encoder
from streamfilt_nodes.io.formats.byte_reader import ByteReader, InOrderFormat
from streamfilt_nodes.io.formats.options import ReadOptions, WriteOptions
from streamfilt_nodes.io.formats.stored_type import Narrowing, stored_type
from streamfilt_nodes.io.transports.files import scratch_file
from streamfilt_nodes.origin import Facts, Saved

_Order = Literal["<", ">"]
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_TYPES = {
    (_PCM, 1): "u1",
    (_PCM, 2): "i2",
    (_PCM, 3): "i4",
    (_PCM, 4): "i4",
    (_FLOAT, 4): "f4",
    (_FLOAT, 8): "f8",
}
_RANGE_24 = (-(2**23), 2**23 - 1)
_FACTS = Facts("wav", rate=True)
_UNKNOWN = 0xFFFFFFFF
# Programs that write to a pipe give the data's size as 0, or as about 2^31 or 2^32.
_PLACEHOLDER_MARGIN = 1 << 20
_STALE_CHUNKS = (b"ds64", b"PEAK")
_MAX_METADATA_BYTES = 1 << 24


@dataclass(frozen=True)
class _Riff(Saved):
    formats = ("wav",)
    under = "wav"

    order: _Order
    chunks: list[tuple[bytes, bytes]]


@dataclass(frozen=True)
class _Coding:
    """What a `fmt ` chunk says."""

    order: _Order
    tag: int
    channels: int
    rate: int
    row_bytes: int

    @classmethod
    def parse(cls, order: _Order, content: bytes) -> "_Coding":
        tag, channels, rate, _, row_bytes = struct.unpack_from(f"{order}HHIIH", content)
        if tag == _EXTENSIBLE:
            tag = struct.unpack_from(f"{order}I", content, 24)[0]
        return cls(order, tag, channels, rate, row_bytes)

    @property
    def value_bytes(self) -> int:
        return self.row_bytes // self.channels

    @property
    def dtype(self) -> np.dtype[Any] | None:
        """`None` for a compressed encoding."""
        name = _TYPES.get((self.tag, self.value_bytes)) if self.row_bytes % self.channels == 0 else None
        return np.dtype(self.order + name) if name else None

    def unpack(self, data: bytes) -> Array:
        if self.value_bytes != 3:
            return to_native(np.frombuffer(data, self.dtype)).reshape(-1, self.channels)
        wide = np.zeros((len(data) // 3, 4), np.uint8)
        wide[:, np.s_[1:] if self.order == "<" else np.s_[:3]] = np.frombuffer(data, np.uint8).reshape(-1, 3)
        return to_native(wide.view(f"{self.order}i4") >> 8).reshape(-1, self.channels)

    def pack(self, values: Array) -> bytes:
        if self.value_bytes != 3:
            return values.tobytes()
        return (
            values.view(np.uint8).reshape(-1, 4)[:, np.s_[:3] if self.order == "<" else np.s_[1:]].tobytes()
        )


class Wav(InOrderFormat):
    kind = "samples"
    keeps = ("rate",)
    title = "a WAV file"
    starts = (b"RIFF", b"RIFX", b"RF64")

    def decode_one(self, reader: ByteReader, options: ReadOptions) -> Iterator[StreamInfo | Block]:
        began, head = reader.position, reader.read(12)
        order: _Order = ">" if head.startswith(b"RIFX") else "<"
        try:
            chunks, size = _read_metadata(reader, order, head)
            coding = _Coding.parse(order, dict(chunks).get(b"fmt ", b""))
        except struct.error:
            raise InputError(f"{reader.name} is a damaged WAV file: it has no sound 'fmt ' chunk") from None
        if not (coding.channels and coding.rate and coding.row_bytes):
            raise InputError(f"{reader.name} is a damaged WAV file: its channels or its rate are 0")
        total = struct.unpack_from(f"{order}I", head, 4)[0]
        end = began + 8 + total
        # A writer that leaves room for chunks after the samples has known their size.
        has_tail = size and 8 <= end - reader.position - size <= _MAX_METADATA_BYTES and total != _UNKNOWN
        if options.follow or (
            not has_tail and _is_placeholder(size, reader.position >= end or _is_placeholder(total))
        ):
            size = None
        if coding.dtype is None:
            yield from _decompress(reader, options, coding, _riff(order, chunks, size or None, 0), size)
        else:
            kept = [chunk for chunk in chunks if chunk[0] not in _STALE_CHUNKS]
            yield from _decode(reader, options, coding, kept, size)
        if size is not None:
            reader.read(min(size % 2, len(reader.peek(size % 2))))
            _skip_tail(reader, end)

    def encoder(self, info: StreamInfo, options: WriteOptions) -> Encoder:
        return _WavEncoder(info, options)


def _is_placeholder(size: int | None, also_zero: bool = False) -> bool:
    if not size:
        return also_zero
    return size <= _UNKNOWN and min(abs(size - 2**31), 2**32 - size) <= _PLACEHOLDER_MARGIN


def _read_metadata(
    reader: ByteReader, order: _Order, head: bytes
) -> tuple[list[tuple[bytes, bytes]], int | None]:
    """The name and content of each chunk ahead of the samples, and the size of those."""
    if head[8:] != b"WAVE":
        raise InputError(f"{reader.name} is not a WAV file: it holds {head[8:]!r}")
    chunks: list[tuple[bytes, bytes]] = []
    limit = reader.position + _MAX_METADATA_BYTES
    while True:
        name, size = struct.unpack(f"{order}4sI", reader.read(8))
        if name == b"data":
            sizes = dict(chunks).get(b"ds64")
            return chunks, struct.unpack_from("<Q", sizes, 8)[0] if sizes else size
        if reader.position + size > limit:
            raise InputError(f"{reader.name} is a damaged WAV file: no samples begin in its first 16 MB")
        chunks.append((name, reader.read(size + size % 2)[:size]))


def _skip_tail(reader: ByteReader, end: int) -> None:
    """Pass the chunks after the samples. Many files overstate their size, so it is no fault if they end."""
    if (name := reader.peek(4 if reader.position + 8 < end else 0)) and name not in Wav.starts:
        message = "%s: the metadata after its samples (%s) is left out"
        logging.getLogger("streamfilt").warning(message, reader.name, repr(name)[1:])
        while reader.position < end and reader.peek(1):
            reader.read(min(reader.held, end - reader.position))


def _decode(
    reader: ByteReader,
    options: ReadOptions,
    coding: _Coding,
    chunks: list[tuple[bytes, bytes]],
    size: int | None,
) -> Iterator[StreamInfo | Block]:
    rows = None if size is None else size // coding.row_bytes
    yield StreamInfo(
        options.kind or "samples",
        coding.unpack(b"").dtype,
        coding.channels,
        rate=coding.rate,
        value_range=_RANGE_24 if coding.value_bytes == 3 else None,
        rows=rows,
        origin=_FACTS.dump() | _Riff(coding.order, chunks).dump(),
    )
    start = 0
    for piece in reader.pieces(rows, coding.row_bytes):
        yield (block := Block(start, coding.unpack(piece)))
        start = block.stop
    reader.read(reader.held if size is None else size % coding.row_bytes)


def _decompress(
    reader: ByteReader, options: ReadOptions, coding: _Coding, header: bytes, size: int | None
) -> Iterator[StreamInfo | Block]:
    """Every compressed encoding holds 16 bits or fewer."""
    soundfile = import_extra("soundfile", "audio")
    origin = _FACTS.dump()
    yield StreamInfo(
        options.kind or "samples", np.dtype("i2"), coding.channels, rate=coding.rate, origin=origin
    )
    with scratch_file() as file:
        file.write(header)
        file.writelines(reader.pieces(size))
        file.seek(0)
        try:
            with soundfile.SoundFile(file) as sound:
                start, step = 0, BLOCK_BYTES // (2 * coding.channels)
                while len(rows := sound.read(step, "int16", always_2d=True)):
                    yield Block(start, rows)
                    start += len(rows)
        except soundfile.SoundFileError:
            raise InputError(
                f"{reader.name} has the WAV encoding {coding.tag}, which cannot be read"
            ) from None


def _riff(order: _Order, chunks: list[tuple[bytes, bytes]], size: int | None, padding: int) -> bytes:
    """All that comes ahead of `size` bytes of samples."""
    body = b"".join(
        struct.pack(f"{order}4sI", name, len(content)) + content + bytes(len(content) % 2)
        for name, content in chunks
    )
    total = _UNKNOWN if size is None else 12 + len(body) + size + padding
    if size is None or total >= _UNKNOWN:
        total = size = _UNKNOWN
    head = struct.pack(f"{order}4sI4s", b"RIFF" if order == "<" else b"RIFX", total, b"WAVE")
    return head + body + struct.pack(f"{order}4sI", b"data", size)


class _WavEncoder(Encoder):
    def __init__(self, info: StreamInfo, options: WriteOptions) -> None:
        super().__init__()
        self._name, self._expected = options.path, info.rows
        saved = _Riff.of(info) if options.content == "data" else None
        self._order: _Order = saved.order if saved else "<"
        self._chunks: list[tuple[bytes, bytes]] = saved.chunks if saved else []
        if not saved or not _suits(_Coding.parse(self._order, dict(self._chunks)[b"fmt "]), info):
            self._order, self._chunks = "<", _new_chunks(info, options.path)
        self._coding = _Coding.parse(self._order, dict(self._chunks)[b"fmt "])
        limits = _RANGE_24 if self._coding.value_bytes == 3 else None
        self._narrowing = Narrowing(info, options.path, np.dtype(self._coding.dtype), limits)
        self.state = {"rows": 0, "padding": 0}

    def header(self) -> bytes:
        return self._header(self._expected, (self._expected or 0) * self._coding.row_bytes % 2)

    def revised_header(self) -> bytes:
        return self._header(self.state["rows"], self.state["padding"])

    def _header(self, rows: int | None, padding: int) -> bytes:
        count = struct.pack(f"{self._order}I", min(rows or 0, _UNKNOWN))
        chunks = [(name, count if name == b"fact" else content) for name, content in self._chunks]
        return _riff(self._order, chunks, None if rows is None else rows * self._coding.row_bytes, padding)

    def encode(self, block: Block) -> bytes:
        self.state["rows"] += block.rows
        return self._coding.pack(self._narrowing(block.data, block.start))

    def footer(self) -> bytes:
        size = self.state["rows"] * self._coding.row_bytes
        if size >= _UNKNOWN:
            message = "%s is over 4 GB, so its header cannot give its size; some programs will read only part"
            logging.getLogger("streamfilt").warning(message, self._name)
            return b""
        self.state["padding"] = size % 2
        return bytes(size % 2)


def _suits(coding: _Coding, info: StreamInfo) -> bool:
    """Whether the stream is still as it was read."""
    same_range = coding.value_bytes != 3 or info.value_range == _RANGE_24
    same_type = coding.unpack(b"").dtype == info.dtype
    return same_range and same_type and (coding.channels, coding.rate) == (info.width, info.rate)


def _new_chunks(info: StreamInfo, name: str) -> list[tuple[bytes, bytes]]:
    if not info.rate:
        raise InputError(f"cannot write {name}: WAV needs a sample rate, and the input has none; give --rate")
    dtype = np.dtype(np.int32) if stored_type(info).name == "uint16" else info.dtype
    size = 3 if dtype == np.int32 and info.value_range == _RANGE_24 else dtype.itemsize
    rate, row_bytes = round(info.rate), info.width * size
    if not 0 < rate * row_bytes <= _UNKNOWN or row_bytes > 0xFFFF:
        raise InputError(f"cannot write {name}: WAV cannot hold {info.width} channel(s) at {info.rate:g} Hz")
    if rate != info.rate:
        message = "%s: WAV holds only whole rates, so %g Hz is written as %d"
        logging.getLogger("streamfilt").warning(message, name, info.rate, rate)
    tag = _FLOAT if dtype.kind == "f" else _PCM
    coding = struct.pack("<HHIIHH", tag, info.width, rate, rate * row_bytes, row_bytes, 8 * size)
    return [(b"fmt ", coding)] if tag == _PCM else [(b"fmt ", coding + bytes(2)), (b"fact", bytes(4))]


FORMAT = Wav()
