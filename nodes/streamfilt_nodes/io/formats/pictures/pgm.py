"""Netpbm's grey (PGM) and colour (PPM) pictures. Plain text ones are read too; all are written as binary."""

import re
from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from streamfilt.node import Array, Block, InputError, StreamInfo
from streamfilt_nodes.io.formats.byte_reader import ByteReader, InOrderFormat
from streamfilt_nodes.io.formats.options import ReadOptions, WriteOptions
from streamfilt_nodes.io.formats.pictures.pixels import (
    PictureEncoder,
    check_size,
    picture_blocks,
    picture_info,
    unsigned_type,
)
from streamfilt_nodes.io.formats.spool import Spool
from streamfilt_nodes.io.formats.stored_type import Narrowing
from streamfilt_nodes.origin import Facts, Saved

_MAX_DIGITS = 10
_TEXT_BYTES = 1 << 16
_NUMBERS = re.compile(rb"[\d\s]*\s")


class _Netpbm(Saved):
    """Its highest value is the top of the stream's range."""

    formats = ("pgm",)


class Pgm(InOrderFormat):
    kind = "lines"
    title = "a PGM or PPM picture"
    starts = (b"P2", b"P3", b"P5", b"P6")

    def decode_one(self, reader: ByteReader, options: ReadOptions) -> Iterator[StreamInfo | Block]:
        start = reader.read(2)
        width, height, top = (_read_number(reader) for _ in range(3))
        shape = (height, width, 3 if start in (b"P3", b"P6") else 1)
        check_size(reader.name, *shape)
        if not 0 < top < 1 << 16:
            raise InputError(f"{reader.name} gives {top} as its highest value, which must be 1 to 65535")
        dtype: np.dtype[Any] = np.dtype("u1" if top < 256 else "u2")
        limits = (0, top) if top < np.iinfo(dtype).max else None
        yield (info := picture_info(options.kind, shape, dtype, Facts("pgm"), value_range=limits))
        if start in (b"P2", b"P3"):
            strips = _text_lines(reader, height, info.width, dtype)
        else:
            pieces = reader.pieces(height, info.width * dtype.itemsize)
            strips = (np.frombuffer(piece, dtype.newbyteorder(">")) for piece in pieces)
        yield from picture_blocks(info, (strip.reshape(-1, *shape[1:]) for strip in strips))

    def encoder(self, info: StreamInfo, options: WriteOptions) -> PictureEncoder:
        return _PgmEncoder(info, options.path)


def _read_number(reader: ByteReader) -> int:
    """The next number, past spaces and comments. The one space after it is taken too."""
    digits = b""
    while len(digits) <= _MAX_DIGITS:
        byte = b" " if digits and not reader.peek(1) else reader.read(1)
        if byte == b"#":
            while byte not in b"\r\n":
                byte = reader.read(1)
        if byte.isdigit():
            digits += byte
        elif not byte.isspace():
            break
        elif digits:
            return int(digits)
    raise InputError(f"{reader.name} is a damaged PGM picture: a number is due at byte {reader.position:,}")


def _text_lines(reader: ByteReader, height: int, width: int, dtype: np.dtype[Any]) -> Iterator[Array]:
    values: list[int] = []
    while height:
        # A run of plain numbers is taken at once; a comment or the last digits held go the slow way.
        run = _NUMBERS.match(reader.peek(min(reader.held, _TEXT_BYTES)))
        words = run[0].split() if run else []
        if run and 0 < len(words) <= height * width - len(values) and max(map(len, words)) <= _MAX_DIGITS:
            values += map(int, words)
            reader.read(run.end())
        else:
            values.append(_read_number(reader))
        if lines := len(values) // width:
            if max(values) > np.iinfo(dtype).max:
                raise InputError(f"{reader.name} holds {max(values)}, above the highest value in its header")
            yield np.array(values[: lines * width], dtype)
            values, height = values[lines * width :], height - lines


class _PgmEncoder(PictureEncoder):
    by_frame = True

    def __init__(self, info: StreamInfo, name: str) -> None:
        dtype = unsigned_type(info, name, "PGM")
        self._top = np.iinfo(dtype).max
        if _Netpbm.of(info) and info.value_range:
            declared = int(info.value_range[1])
            if self._top >> 8 < declared < self._top:
                self._top = declared
        super().__init__(info, name, Narrowing(info, name, dtype, (0, self._top)), alpha=False)

    def save(self, spool: Spool, file: IO[bytes]) -> None:
        self.require_rows(spool.rows)
        file.write(f"P{5 if self.samples == 1 else 6}\n{self.width} {spool.rows}\n{self._top}\n".encode())
        file.writelines(strip.tobytes() for strip in self.strips(spool, self.strip_heights(spool.rows)))


FORMAT = Pgm()
