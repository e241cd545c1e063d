"""Any format, written with gzip or zstd around it.

No compressor outlives a piece. So all that must be remembered is plain state, and a resumed run writes the
same bytes. A file is cut into pieces of one size, whatever its blocks were. A live feed has a piece
for each block, so that its rows can be read at once.
"""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import accumulate
from typing import IO

from streamfilt.node import Block, State
from streamfilt_nodes.io.formats.base import Encoder, WholeEncoder
from streamfilt_nodes.io.formats.spool import Spool
from streamfilt_nodes.io.transports.compression import codec_of, zstd
from streamfilt_nodes.io.transports.files import scratch_file

_PIECE_BYTES = 1 << 20
_GZIP_HEADER = b"\x1f\x8b\x08\0\0\0\0\0\0\xff"  # with no name and no date
_LAST_BLOCK = b"\x03\0"
_WINDOW_BYTES = 1 << zlib.MAX_WBITS


def compressed(encoder: Encoder | WholeEncoder, place: str, live: bool) -> Encoder | WholeEncoder:
    """The encoder itself, unless the suffix of the place asks for compression."""
    if not (codec := codec_of(place)):
        return encoder
    if codec == "zstd":
        zstd()  # If the extra is missing, say so before any output.
    if isinstance(encoder, Encoder) and not encoder.must_revise:
        return Compressed(encoder, codec, live)
    return _CompressedWhole(encoder, codec)


class _Packer:
    """Writes one member of gzip, or a frame of zstd for each piece."""

    def __init__(self, codec: str, state: State) -> None:
        self._codec, self._state = codec, state

    def add(self, data: bytes, flush: bool = False) -> bytes:
        data = self._state.get("held", b"") + data
        end = len(data) if flush else len(data) - len(data) % _PIECE_BYTES
        self._state["held"] = data[end:]
        return b"".join(self._pack(data[at : at + _PIECE_BYTES]) for at in range(0, end, _PIECE_BYTES))

    def end(self, data: bytes = b"") -> bytes:
        packed = self.add(data, flush=True)
        if "size" not in self._state:
            packed = self._pack(b"")
        if self._codec == "gzip":
            packed += _LAST_BLOCK + struct.pack("<II", self._state["checksum"], self._state["size"] % 2**32)
        self._state.clear()
        return packed

    def _pack(self, piece: bytes) -> bytes:
        state, is_first = self._state, "size" not in self._state
        state["size"] = state.get("size", 0) + len(piece)
        if self._codec == "zstd":
            frame: bytes = zstd().compress(piece, options={zstd().CompressionParameter.checksum_flag: 1})
            return frame
        window = state.get("window", b"")
        state["window"], state["checksum"] = (
            (window + piece)[-_WINDOW_BYTES:],
            zlib.crc32(piece, state.get("checksum", 0)),
        )
        deflater = zlib.compressobj(wbits=-zlib.MAX_WBITS, zdict=window)
        return _GZIP_HEADER * is_first + deflater.compress(piece) + deflater.flush(zlib.Z_SYNC_FLUSH)


class Compressed(Encoder):
    """A header that counts the rows stays as it was first written, as it does in a pipe."""

    def __init__(self, encoder: Encoder, codec: str, live: bool) -> None:
        self._encoder, self._codec, self._live = encoder, codec, live
        self.state = {"plain": encoder.state, "packer": {}}

    def _packer(self) -> _Packer:
        self._encoder.state = self.state["plain"]  # A resumed run has replaced it.
        return _Packer(self._codec, self.state["packer"])

    def header(self) -> bytes:
        return self._packer().add(self._encoder.header(), self._live)

    def encode(self, block: Block) -> bytes:
        return self._packer().add(self._encoder.encode(block), self._live)

    def footer(self) -> bytes:
        return self._packer().end(self._encoder.footer())


class _CompressedWhole(WholeEncoder):
    def __init__(self, encoder: Encoder | WholeEncoder, codec: str) -> None:
        self._encoder, self._codec = encoder, codec
        self.by_frame = isinstance(encoder, WholeEncoder) and encoder.by_frame

    def check(self, block: Block) -> None:
        if isinstance(self._encoder, WholeEncoder):
            self._encoder.check(block)

    def save(self, spool: Spool, file: IO[bytes]) -> None:
        packer = _Packer(self._codec, {})
        with scratch_file() as plain:
            if isinstance(encoder := self._encoder, WholeEncoder):
                encoder.save(spool, plain)
            else:
                plain.writelines(map(encoder.encode, _with_breaks(spool)))
                plain.write(encoder.footer())
                file.write(packer.add(encoder.revised_header()))
            plain.seek(0)
            file.writelines(map(packer.add, iter(partial(plain.read, _PIECE_BYTES), b"")))
        file.write(packer.end())


def _with_breaks(spool: Spool) -> Iterator[Block]:
    ends, rows = set(accumulate(spool.frames)), 0
    for block in spool:
        rows += block.rows
        yield replace(block, ends=rows in ends)
