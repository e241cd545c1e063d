"""Input that is compressed with gzip or zstd. It is unpacked in small pieces, so its size does not matter."""

import sys
import zlib
from collections.abc import Iterable, Iterator
from pathlib import PurePath
from typing import IO, Any, TypeVar

from streamfilt.node import InputError, import_extra
from streamfilt_nodes.io.transports.base import Inlet, Lost

SUFFIXES = {".gz": "gzip", ".zst": "zstd"}
MAX_UNPACKED_BYTES = 1 << 30
"""For a format that must be unpacked to disk before it can be read."""
_STARTS = {
    b"\x1f\x8b\x08": "gzip",
    b"\x28\xb5\x2f\xfd": "zstd",
    b"\x50\x2a\x4d\x18": "zstd",
}  # the last is pzstd's
_PIECE_BYTES = 1 << 18
_GZIP_WINDOW = 16 + zlib.MAX_WBITS
_Chunk = TypeVar("_Chunk", bytes, bytes | Lost)


def zstd() -> Any:
    return import_extra("compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd", "zstd")


def codec_of(place: str) -> str | None:
    return SUFFIXES.get(PurePath(place).suffix.lower())


def plain_name(place: str) -> str:
    """`log.csv` for `log.csv.gz`."""
    return place.rpartition(".")[0] if codec_of(place) else place


def codec_in(head: bytes) -> str | None:
    return next((codec for start, codec in _STARTS.items() if head.startswith(start)), None)


def unpacked(chunks: Iterable[_Chunk], inlet: Inlet) -> Iterator[_Chunk]:
    """An inlet's chunks, unpacked if their first bytes, or those after a `Lost`, show that they need it."""
    head: bytes | None = b""
    unpacker = None
    for chunk in chunks:
        if isinstance(chunk, Lost):
            yield from filter(None, [head])
            head, unpacker = b"", None
            yield chunk
            continue
        if head is not None:
            head += chunk
            if not (codec := codec_in(head)) and any(start.startswith(head) for start in _STARTS):
                yield b""
                continue
            chunk, head, unpacker = head, None, _Unpacker(codec, inlet.name) if codec else None
        yield from unpacker.pieces(chunk) if unpacker and chunk else [chunk]
    yield from filter(None, [head])
    if unpacker and not inlet.stopped:
        unpacker.require_end()


def unpack_into(file: IO[bytes], chunks: Iterable[bytes], inlet: Inlet) -> None:
    for piece in unpacked(chunks, inlet):
        if file.tell() + len(piece) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{inlet.name} unpacks past the limit of {MAX_UNPACKED_BYTES:,} bytes: unpack it first"
            )
        file.write(piece)
    file.seek(0)


class _Unpacker:
    """Of any number of gzip members or zstd frames, end to end."""

    def __init__(self, codec: str, name: str) -> None:
        self._codec, self._name = codec, name
        self._error = zlib.error if codec == "gzip" else zstd().ZstdError
        self._member: Any = None
        self._size = 0

    def pieces(self, data: bytes) -> Iterator[bytes]:
        while self._member or (data := data.lstrip(b"\0")):  # Tapes and loggers pad with zeros.
            if not self._member:
                self._member = (
                    zlib.decompressobj(_GZIP_WINDOW) if self._codec == "gzip" else zstd().ZstdDecompressor()
                )
            try:
                piece = self._member.decompress(data, _PIECE_BYTES)
            except self._error as error:
                raise InputError(
                    f"{self._name} is damaged {self._codec} after {self._size:,} unpacked bytes: {error}"
                ) from None
            self._size += len(piece)
            if piece:
                yield piece
            if self._member.eof:
                data, self._member = self._member.unused_data, None
            elif not (data := getattr(self._member, "unconsumed_tail", b"")) and not piece:
                return

    def require_end(self) -> None:
        if self._member:
            tool = "zcat" if self._codec == "gzip" else "zstdcat"
            raise InputError(
                f"{self._name} is cut short: its {self._codec} ends after {self._size:,} unpacked bytes, "
                f"which {tool} can still give"
            )
